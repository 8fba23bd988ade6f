"""Writes foresel_udf/__init__.pyi, from which editors complete the options: python docs/stub.py"""

import inspect
import textwrap
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import foresel_udf as fs

STUB = Path(__file__).parents[1] / "foresel_udf" / "__init__.pyi"
INDENT = " " * 4
OPENING = """\
# Written by docs/stub.py. Change the definition of the function or option, then run `make options`.

from collections.abc import Iterable
from os import PathLike
from typing import Any, Literal

from foresel_udf import run as _run
from foresel_udf.errors import ChecksFailed, ForeselError
from foresel_udf.evaluation.result import Backtest
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.simulator import simulate

__version__: str
"""
# `load` has no options, but must return the `Run` of the stub.
FUNCTIONS = (fs.forecast, fs.calibrate, fs.backtest, fs.refresh, fs.load)


def type_text(kind: Any) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return " | ".join(sorted(map(type_text, arguments), key=lambda text: (text == "None", text.lower())))
    if origin is Literal:
        return f"Literal[{', '.join(map(value_text, arguments))}]"
    if origin is not None:
        return f"{origin.__name__}[{', '.join(map(type_text, arguments))}]"
    return "None" if kind in (None, NoneType) else kind.__name__


def value_text(value: Any) -> str:
    return repr(value).replace("'", '"')


def docstring(owner: Any) -> str:
    return textwrap.indent(f'"""{inspect.getdoc(owner)}\n"""\n', INDENT)


def function_text(function: Callable[..., Any], remark: str = "") -> str:
    signature, lines = inspect.signature(function), []
    for name, parameter in signature.parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        typed = name if name == "self" else f"{name}: {type_text(parameter.annotation)}"
        lines.append(
            typed if parameter.default is parameter.empty else f"{typed} = {value_text(parameter.default)}"
        )
    listed = "".join(f"{INDENT}{line},\n" for line in lines)
    returned = type_text(signature.return_annotation)
    return f"def {function.__name__}({remark}\n{listed}) -> {returned}:\n{docstring(function)}"


def stub() -> str:
    names = "".join(f'{INDENT}"{name}",\n' for name in fs.__all__)
    write = textwrap.indent(function_text(fs.Run.write, "  # type: ignore[override]"), INDENT)
    run = f"class Run(_run.Run):\n{docstring(fs.Run)}\n{write}"
    return "\n".join([f"{OPENING}__all__ = [\n{names}]\n", run, *map(function_text, FUNCTIONS)])


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
