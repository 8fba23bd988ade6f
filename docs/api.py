"""Writes api.md from the docstrings of the public names: python docs/api.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import foresel_udf as fs

PAGE = Path(__file__).with_suffix(".md")
OPENING = """\
# Python API

<!-- Written by docs/api.py. Change the docstring, then run `make options`. -->

Everything here comes from `import foresel_udf as fs`. `**options` stands for the [options](options.md), which
`help` and editors list too. The [output tables](tables.md) have a page of their own.
"""
FUNCTIONS = ("forecast", "refresh", "backtest", "calibrate", "load", "simulate")
# Each class with the members that programs may rely on.
CLASSES = {
    "Run": ("run_id", "runs", "summary", "explain", "plot", "report", "write", "close"),
    "Backtest": ("summary", "close"),
    "Calibration": ("save", "load", "to_json", "from_json"),
    "ForeselError": (),
    "ChecksFailed": ("summary",),
}


def _call(name: str, function: Any) -> str:
    """As it is defined, without the options that its signature is given for `help`."""
    plain = getattr(function, "__func__", function)
    bare = type(plain)(plain.__code__, {}, argdefs=plain.__defaults__, closure=plain.__closure__)
    bare.__kwdefaults__ = plain.__kwdefaults__
    signature = inspect.signature(bare)
    own = [one for one in signature.parameters.values() if one.name not in ("self", "cls")]
    return f"{name}{signature.replace(parameters=own)}"


def _prose(documented: Any) -> Iterator[str]:
    text = (inspect.getdoc(documented) or "").partition("\n\nKeyword Args:")[0]
    for paragraph in text.split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        entries = [" ".join(entry.split()) for entry in re.split(r"\n(?= {4}\S)", body)]
        if title in ("Args", "Attributes"):
            yield "\n".join("- `{0}`: {2}".format(*entry.partition(": ")) for entry in entries)
        elif title in ("Returns", "Raises"):
            yield f"**{title}:** {' '.join(entries)}"
        else:
            yield paragraph


def _entry(heading: str, name: str, documented: Any) -> Iterator[str]:
    yield f"{heading} {name}"
    if inspect.isroutine(documented):
        yield f"`{_call(name, documented)}`"
    yield from _prose(documented)


def page() -> str:
    parts = [OPENING.rstrip()]
    for name in (*FUNCTIONS, *CLASSES):
        parts += _entry("##", name, getattr(fs, name))
        for member in CLASSES.get(name, ()):
            parts += _entry("###", f"{name}.{member}", getattr(getattr(fs, name), member))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
