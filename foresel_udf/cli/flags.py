"""Flags, TOML keys and help, all generated from the option sets."""

import logging
import shlex
import tomllib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click
from pydantic import Field
from pydantic.fields import FieldInfo

from foresel_udf import progress
from foresel_udf.errors import ForeselError, WrongColumns, unknown_name
from foresel_udf.evaluation.backtest import BacktestOptions
from foresel_udf.kernels.cores import using_cores
from foresel_udf.option_set import OptionSet
from foresel_udf.options import Options
from foresel_udf.publishing.publish_options import RefreshOptions
from foresel_udf.reading.files.file_options import FileOptions

Chosen = TypeVar("Chosen", bound=OptionSet)


class EngineOptions(OptionSet):
    """Where a command computes. In Python, the kind of frame decides."""

    engine: Literal["spark", "local"] | None = Field(
        None, description="Where to compute. If unset, local for small files."
    )
    cores: int | None = Field(
        None, ge=1, le=4096, description="The cores of this machine to use. If unset, all that are allowed."
    )


OPTION_SETS = (Options, BacktestOptions, RefreshOptions, FileOptions, EngineOptions)
# `--help` describes these, and only names the rest.
_EVERYDAY = {
    *("horizon", "id_col", "time_col", "value_col", "freq", "selector", "methods", "levels", "pool_by"),
    *("selectors", "windows", "run_id", "keep", "checks", "compare", "engine"),
}
_PLACEHOLDERS = {int: "N", float: "X", str: "TEXT"}
_SWITCH = "[true|false]"
_SWITCH_VALUES = ("true", "false", "t", "f", "yes", "no", "y", "n", "on", "off", "1", "0")
_ARGUMENTS = "foresel.arguments"
_SHOW_ALL = "foresel.show_all"


class Given:
    """The options of one call: those of the TOML file, under those of the command line."""

    def __init__(self, flags: dict[str, Any], config: str | None) -> None:
        self._values = {} if config is None else read_config(config)
        for name, value in flags.items():
            if value not in (None, ()):
                self._values[name] = ",".join(value) if isinstance(value, tuple) else value

    def within(self, *sets: type[OptionSet]) -> dict[str, Any]:
        return {name: v for name, v in self._values.items() if any(name in s.model_fields for s in sets)}

    def parsed(self, option_set: type[Chosen]) -> Chosen:
        return option_set.parse(self.within(option_set))


def read_config(path: str) -> dict[str, Any]:
    """One file serves every command: each takes the keys that it knows."""
    try:
        values = tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ForeselError(f"Cannot read {path}: {error.strerror}. Check --config.") from None
    except ValueError as error:
        raise ForeselError(f"{path} is not TOML: {error}. Write lines such as horizon = 18.") from None
    known = [name for option_set in OPTION_SETS for name in option_set.model_fields]
    for name, value in values.items():
        if isinstance(value, dict):
            raise ForeselError(f"{path} has a section [{name}]. Put every option at the top level.")
        if name in ("input", "output"):
            raise ForeselError(f"{path} sets {name}, which differs by command. Give it on the command line.")
        if name not in known:
            raise ForeselError(f"{path}: {unknown_name('option', name, known)}")
    return values


def flag_name(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def default_text(field: FieldInfo) -> str:
    """As a user would type it; empty where there is none."""
    if field.is_required() or field.default is None:
        return ""
    values = field.default if isinstance(field.default, tuple) else (field.default,)
    return ",".join(f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values)


def placeholder(field: FieldInfo) -> str:
    """What the option takes, such as N, TEXT,... or sum|mean."""
    if isinstance(field.json_schema_extra, dict):
        return str(field.json_schema_extra["takes"])
    kinds = list(_kinds(field.annotation))
    if bool in kinds:
        return _SWITCH
    if choices := [kind for kind in kinds if isinstance(kind, str)]:
        return "|".join(choices)
    single = next((_PLACEHOLDERS[kind] for kind in kinds if kind in _PLACEHOLDERS), "TEXT")
    return f"{single},..." if tuple in kinds else single


def _kinds(annotation: Any) -> Iterator[Any]:
    """Every type and literal that an annotation mentions."""
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _kinds(argument)


def _flag(name: str, field: FieldInfo) -> click.Option:
    """Values stay text: the option set checks them, with the messages that Python users get."""
    default, takes = default_text(field), placeholder(field)
    return click.Option(
        [flag_name(name)],
        metavar=takes,
        multiple=takes.endswith("..."),
        help=f"{field.description} [{default}]" if default else field.description,
    )


class TableCommand(click.Command):
    """A command that reads INPUT. Its function gets the flags of `sets` as one `given`."""

    def __init__(self, name: str, sets: tuple[type[OptionSet], ...], **details: Any) -> None:
        super().__init__(name, **details)
        every: list[type[OptionSet]] = [Options, *sets, EngineOptions, FileOptions]
        fields = {name: field for option_set in every for name, field in option_set.model_fields.items()}
        self._generated = list(fields)
        self.params[:0] = [click.Argument(["location"], metavar="INPUT")]
        self.params += [
            *(_flag(name, field) for name, field in fields.items()),
            click.Option(["--config"], metavar="FILE", help="Options in TOML. Flags override it."),
            click.Option(["--json", "as_json"], is_flag=True, help="Print the result as JSON."),
            click.Option(["--quiet"], is_flag=True, help="Print no progress."),
            click.Option(
                ["--help-all"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all,
                help="Describe every option.",
            ),
        ]

    def invoke(self, ctx: click.Context) -> Any:
        flags = {name: ctx.params.pop(name) for name in self._generated}
        ctx.params["given"] = Given(flags, ctx.params.pop("config"))
        if ctx.params.pop("quiet"):
            for log in (logging.getLogger("foresel"), progress.LOG):
                log.setLevel(logging.WARNING)
        with using_cores(ctx.params["given"].parsed(EngineOptions).cores):
            try:
                return super().invoke(ctx)
            except WrongColumns as error:
                if not error.likely:
                    raise
                raise ForeselError(f"{error.cause} Try: {_mended(ctx, error.likely)}") from None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_ARGUMENTS] = list(args)
        switches = [param.opts[0] for param in self.params if param.metavar == _SWITCH]
        # Click would take any next word for the value, even INPUT.
        valued = [
            f"{word}=true" if word in switches and following.lower() not in _SWITCH_VALUES else word
            for word, following in pairwise([*args, ""])
        ]
        return super().parse_args(ctx, valued)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rare = [] if ctx.meta.get(_SHOW_ALL) else [name for name in self._generated if name not in _EVERYDAY]
        records = [param.get_help_record(ctx) for param in self.params[1:] if param.name not in rare]
        with formatter.section("Options"):
            formatter.write_dl([record for record in records if record], col_max=22)
        if rare:
            with formatter.section("More options"):
                # Wrapped as names with underscores, since text breaks at hyphens.
                text = click.wrap_text(" ".join(f"__{name}" for name in rare), formatter.width, "  ", "  ")
                formatter.write(text.replace("_", "-") + "\n")


def _mended(ctx: click.Context, likely: dict[str, Any]) -> str:
    """The command as it was typed, with the `likely` options in place of its own."""
    flags = [flag_name(name) for name in ("id_col", "time_col", "value_col", *likely)]
    words, typed = [], iter(ctx.meta[_ARGUMENTS])
    for word in typed:
        if word in flags:
            next(typed)
        elif word.partition("=")[0] not in flags:
            words.append(word)
    for name, columns in likely.items():
        words += [flag_name(name), columns if isinstance(columns, str) else ",".join(columns)]
    return f"{ctx.command_path} {shlex.join(words)}"


def _show_all(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        ctx.meta[_SHOW_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()
