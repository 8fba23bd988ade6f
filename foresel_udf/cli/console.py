"""What the command prints beside its results, and how it ends."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

import click

from foresel_udf import progress
from foresel_udf.cli.commands import foresel
from foresel_udf.cli.progress_bar import ProgressBar
from foresel_udf.errors import ChecksFailed, ForeselError

FAILURE = 1
BAD_INPUT = 2
CHECKS_FAILED = 3
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success, since Databricks takes any exit, even with 0, for a failed task."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with _progress_on_stderr():
            foresel.main(arguments or ["--help"], "foresel", standalone_mode=False)
    except ChecksFailed as error:
        _end(CHECKS_FAILED, str(error))
    except ForeselError as error:
        _end(BAD_INPUT, str(error))
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "foresel"
        _end(BAD_INPUT, f"{error.format_message()} See {command} --help.")
    except click.Abort:
        _end(INTERRUPTED, "Interrupted.")
    except Exception as error:
        traceback.print_exc()
        first_line = str(error).strip().partition(os.linesep)[0]
        _end(FAILURE, f"Failed with {type(error).__name__}: {first_line}")


def _end(code: int, message: str) -> NoReturn:
    click.echo(f"foresel: {' '.join(message.splitlines())}", err=True)
    raise SystemExit(code)


@contextmanager
def _progress_on_stderr() -> Iterator[None]:
    """Standard output is kept for the result, so that it can be piped."""
    log, on_terminal = logging.getLogger("foresel"), sys.stderr.isatty()
    handler = ProgressBar() if on_terminal else logging.StreamHandler()
    level, propagate = log.level, log.propagate
    progress.LOG.setLevel(logging.DEBUG if on_terminal else logging.NOTSET)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()
        progress.LOG.setLevel(logging.NOTSET)
        log.setLevel(level)
        log.propagate = propagate
