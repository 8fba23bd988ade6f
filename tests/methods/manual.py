"""The tables of docs/methods.md and docs/features.md, as the registries have them."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from foresel_udf.features.registry import FEATURES
from foresel_udf.methods.method import Method
from foresel_udf.methods.registry import METHODS
from foresel_udf.selectors.registry import SELECTORS

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = re.compile(r"(?<=<!-- generated -->\n).*(?=<!-- end -->)", re.DOTALL)
SEASONS = ((), (4,), (12,), (365.25 / 7,), (7, 365.25), (24, 168))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(str(cell) for cell in line)} |\n" for line in lines)


def method_table(cost: Callable[[Method], str]) -> str:
    default = {name for periods in SEASONS for name in SELECTORS["auto"].pool(periods)}
    rows = []
    for name, method in METHODS.items():
        needs = [f"{method.min_length} values" if method.min_length > 1 else "", method.needs]
        rows.append(
            [
                f"`{name}`{' †' if name in default else ''}",
                method.model,
                method.source,
                method.view.value,
                "; ".join(filter(None, needs)),
                method.departure,
                cost(method),
            ]
        )
    return markdown(["Method", "Model", "Source", "Sees the series", "Needs", "Departures", "µs"], rows)


def feature_table(cost: Callable[[str], str]) -> str:
    rows = [
        [f"`{name}`", family.features[name], family.source, family.view.value, cost(name)]
        for name, family in FEATURES.items()
    ]
    return markdown(["Feature", "Definition", "Source", "Sees the series", "µs"], rows)
