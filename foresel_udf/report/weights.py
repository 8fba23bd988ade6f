"""Which methods carry the weight: overall, by step and by group."""

from typing import Any

from foresel_udf.report import charts
from foresel_udf.report.charts import Panel
from foresel_udf.report.style import OTHERS, PALETTE
from foresel_udf.report.wording import label

METHODS_SHOWN = 12
GROUPS_SHOWN = 20
LONGEST_LABEL = 24
REST = "others"


def method_colours(record: dict[str, Any]) -> dict[str, str]:
    """The heaviest methods keep one colour all over the page."""
    return dict(zip(record["weights"]["overall"], PALETTE, strict=False)) | {REST: OTHERS}


def weight_panels(record: dict[str, Any]) -> list[Panel]:
    weights, colours = record["weights"], method_colours(record)
    if not weights["overall"]:
        return []
    shares = list(weights["overall"].items())
    overall = dict(shares[:METHODS_SHOWN])
    if rest := shares[METHODS_SHOWN:]:
        overall[f"{len(rest)} more"] = sum(share for _, share in rest)
    bars = charts.bars(overall, ".0%", [colours.get(name, OTHERS) for name in overall])
    steps = charts.stacked_steps(_with_rest(weights["by_step"], colours), colours)
    panels = [
        Panel("Over all series", "Each method's share of all the weight.", bars),
        Panel("By step", "How the shares shift from the next period to the last.", steps),
    ]
    groups = sorted(weights["by_group"], key=lambda group: -group["series"])
    if shown := groups[:GROUPS_SHOWN]:
        # The rank keeps apart two long names that start alike.
        names = [
            f"{k}. {label(g['group'])[:LONGEST_LABEL]} ({g['series']:,})" for k, g in enumerate(shown, 1)
        ]
        by_method = {name: [g["weights"].get(name, 0) for g in shown] for name in weights["overall"]}
        which = f"The {len(shown)} largest of {len(groups):,} groups" if groups != shown else "Each group"
        figure = charts.stacked_bars(names, _with_rest(by_method, colours), colours)
        panels.append(Panel("By group", f"{which}, with the number of series.", figure, wide=True))
    return panels


def _with_rest(shares: dict[str, list[float]], colours: dict[str, str]) -> dict[str, list[float]]:
    named = {name: row for name, row in shares.items() if name in colours}
    rest = [row for name, row in shares.items() if name not in colours]
    return named | ({REST: [sum(column) for column in zip(*rest, strict=True)]} if rest else {})
