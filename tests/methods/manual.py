"""The tables of docs/methods.md and docs/features.md, as the registries have them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from foresel_udf.features.registry import FEATURES
from foresel_udf.methods.registry import METHODS
from foresel_udf.selectors.registry import SELECTORS

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = re.compile(r"(?<=<!-- generated -->\n).*(?=<!-- end -->)", re.DOTALL)
SEASONS = ((), (4,), (12,), (365.25 / 7,), (7, 365.25), (24, 168))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(str(cell) for cell in line)} |\n" for line in lines)


def method_table() -> str:
    default = {name for periods in SEASONS for name in SELECTORS["auto"].pool(periods)}
    rows = [[f"`{name}`{' †' if name in default else ''}", method.model] for name, method in METHODS.items()]
    return markdown(["Method", "Model"], rows)


def feature_table() -> str:
    rows = [[f"`{name}`", family.features[name]] for name, family in FEATURES.items()]
    return markdown(["Feature", "Definition"], rows)
