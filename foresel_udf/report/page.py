"""The report: one HTML page, made from a run's record alone, that loads nothing."""

import json
import sys
from collections.abc import Sequence
from datetime import datetime
from importlib import resources
from itertools import zip_longest
from typing import Any

import pandas as pd

from foresel_udf.methods.registry import CANDIDATES
from foresel_udf.output.summary import REPAIR_LINES, SALES_ADVICE, describe
from foresel_udf.publishing.series_rows import Row, bands_of, cut, with_earlier
from foresel_udf.report import style, why
from foresel_udf.report.explain import NO_PARTS, about_history, about_methods, heaviest_first, rule_of
from foresel_udf.report.learned import cohorts
from foresel_udf.report.past import past_panels
from foresel_udf.report.totals import total_entries, total_panels
from foresel_udf.report.weights import method_colours, weight_panels
from foresel_udf.report.wording import compared, label, number, part_name, share

# plotly.js takes 5 MB of the 10 that a mail server lets through.
MAX_SERIES_BYTES = 4_000_000
LONGEST_ID = 200
# The lists of series that need attention: a title, and what puts a series there.
ATTENTION = {
    "changed": ("Changed most since the last run", "Sums over the periods that both runs forecast."),
    "worst_error": ("Largest errors", "Hard to forecast. At stake is the usual error, over the horizon."),
    "far_from_history": ("Far from history", "The forecast leaves the range of recent values by this much."),
    "ended": ("Ended", "Demand has stopped, or fallen to a trickle. At stake is its earlier volume."),
    "shifted": ("Shifted", "The forecast follows a new level. At stake is the difference."),
    "shocked": ("Shocks set aside", "A slump, boom or stock-out has passed. At stake is the forecast."),
    "fallback": ("Fallbacks", "Too short, or the usual forecast was implausible. At stake is the forecast."),
    "rejected": ("Rejected", "No forecast could be made."),
}


def render(record: dict[str, Any], accuracy: pd.DataFrame | None, asked: Sequence[Row] = ()) -> str:
    """`asked` are rows of series that must be on the page."""
    try:
        import jinja2

        plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    except ImportError as error:
        raise style.needs_extra(str(error.name)) from None
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"label": _label, "number": number, "share": share, "count": "{:,}".format}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    options, backtest = record["options"], record["backtest"]
    rows, lists, stakes = _listed(record, asked)
    series = _series(rows, lists, options)
    learned, unshown = cohorts(record)
    return environment.get_template("page.html").render(
        record=record,
        finished=datetime.fromisoformat(record["finished_at"]),
        verdict=backtest and compared(backtest["mase"], backtest["seasonal_naive_mase"]),
        rule=None if len(set(options["methods"] or ())) == 1 else rule_of(options["selector"]),
        repairs=[
            (line.format(**repair), repair["example"])
            for name, line in REPAIR_LINES.items()
            if (repair := record["repairs"].get(name))
        ],
        advice=SALES_ADVICE in describe(record) and SALES_ADVICE,
        attention=_attention(record, rows, lists, stakes, series),
        weights=weight_panels(record),
        totals=total_panels(record),
        learned=learned,
        unshown=unshown,
        past=past_panels(accuracy),
        methods=dict.fromkeys(record["options"].get("extra_methods", ()), "One of your extra methods")
        | {name: CANDIDATES[name].model for name in record["weights"]["overall"] if name in CANDIDATES},
        series=series,
        data={
            "series": sorted(series.values(), key=lambda entry: (not entry["asked"], -entry["volume"])),
            "axes": record["sample"].get("axes", []),
            "totals": total_entries(record),
            "total_axis": record.get("hierarchy", {}).get("axis", []),
            "levels": sorted(options["levels"], reverse=True),
            "colours": method_colours(record),
            "max_rise": why.MAX_RISE,
        },
        style=style,
        assets={"plotly": plotly, "script": _asset("page.js")},
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets").joinpath(name).read_text("utf-8")


def _label(id: list[str | None]) -> str:
    text = label(id)
    return text if len(text) <= LONGEST_ID else f"{text[:LONGEST_ID]}…"


def _listed(
    record: dict[str, Any], asked: Sequence[Row]
) -> tuple[list[Row], dict[str, list[int]], dict[str, list[float]]]:
    """All rows; by list, the positions of its members; and the volume at stake in each."""
    refresh, sample = record.get("refresh", {}), record["sample"]
    rows = [*sample["series"], *refresh.get("changed_series", [])]
    places = {tuple(row["id"]): at for at, row in enumerate(rows)}
    lists: dict[str, list[int]] = {"asked": []}
    for row in asked:
        if (at := places.setdefault(tuple(row["id"]), len(rows))) == len(rows):
            rows.append(cut(row))
        lists["asked"].append(at)
    lists |= sample["lists"] | {"in_totals": [at for at, row in enumerate(rows) if row.get("totals")]}
    stakes = dict(sample.get("stakes", {}))
    if "changes" in refresh:
        changes = [one for one in refresh["changes"] if tuple(one["id"]) in places]
        lists["changed"] = [places[tuple(one["id"])] for one in changes]
        stakes["changed"] = [abs(one["now"] - one["before"]) for one in changes]
        for at, one in zip(lists["changed"], changes, strict=True):
            rows[at] = rows[at] | {"change": one}
    return [row | {"whole": with_earlier(row, record)} for row in rows], lists, stakes


def _series(
    rows: list[Row], lists: dict[str, list[int]], options: dict[str, Any]
) -> dict[int, dict[str, Any]]:
    """The series that fit on the page, by position. After those that must, the lists take turns."""
    needed = dict.fromkeys([*lists["asked"], *lists.get("largest", ())])
    turns = sorted((rank, position) for members in lists.values() for rank, position in enumerate(members))
    kept, size = {}, 0
    for position in needed | dict.fromkeys(position for _, position in turns):
        entry = _entry(rows[position], options) | {"key": position, "asked": position in lists["asked"]}
        # Six bytes stand for each character that could end a script.
        text = json.dumps(entry, separators=(",", ":"))
        size += len(text) + 5 * sum(map(text.count, "<>&'"))
        if size > MAX_SERIES_BYTES and position not in needed:
            break
        kept[position] = entry
    return dict(sorted(kept.items()))


def _entry(row: Row, options: dict[str, Any]) -> dict[str, Any]:
    steps = len(row["forecast"])
    facts = [row["calendar"], row["observations"] and f"{row['observations']:,.0f} values"]
    facts.append(0 < steps < options["horizon"] and f"first {steps} steps")
    facts.append(steps and not row["history"] and "history not stored")
    parts, volume = row.get("parts") or [], sum(abs(value) for value in row["forecast"])
    said = dict.fromkeys(filter(None, [steps and 1, why.most_driven_step(row)]))
    told = [*(why.sentence(row, step) for step in said), *about_history(row["whole"])]
    return (
        {name: row[name] for name in ("status", "method", "history_times", "history", "times", "forecast")}
        | {name: row.get(name) or [] for name in ("earlier", "marks", "totals")}
        | {
            "id": _label(row["id"]),
            "axis": row.get("axis"),
            "volume": min(volume, sys.float_info.max),
            "size": number(volume),
            "facts": " · ".join(filter(None, facts)),
            "why": [*told, *([NO_PARTS] if steps and not parts else [])],
            "how": " ".join(about_methods(row, options)),
            "parts": [[part_name(kind, driver, row["calendar"]), amounts] for kind, driver, amounts in parts],
            "bands": bands_of(row, options["levels"]),
            "methods": [
                [name, weight, share(weight), number(error)] for name, weight, error in heaviest_first(row)
            ],
        }
    )


def _attention(
    record: dict[str, Any],
    rows: list[Row],
    lists: dict[str, list[int]],
    stakes: dict[str, list[float]],
    series: dict[int, dict[str, Any]],
) -> list[dict[str, Any]]:
    """A refresh's changes, then rejections, whose volume is unknown, and then the most volume first."""
    cards = []
    for name in (name for name in ATTENTION if name in lists):  # a run of format 1 has fewer
        members = zip_longest(lists[name], stakes.get(name, ()))
        cards.append(
            {
                "name": name,
                "title": ATTENTION[name][0],
                "note": ATTENTION[name][1] if "stakes" in record["sample"] else "",
                "total": record["counts"].get(name) or record["repairs"].get(name, {}).get("series"),
                "stake": sum(stakes.get(name, ())),
                "members": [
                    (at, series[at]["id"], _detail(name, rows[at], stake))
                    for at, stake in members
                    if at in series
                ],
            }
        )
    first = ("changed", "rejected")
    return sorted(
        cards, key=lambda c: (not c["members"], *(c["name"] != name for name in first), -c["stake"])
    )


def _detail(name: str, row: Row, stake: float | None) -> str:
    if name == "changed":
        return f"{number(row['change']['before'])} → {number(row['change']['now'])}"
    dates = {"ended": "ended_at", "shifted": "shifted_at", "shocked": "shock_from"}
    cause = row["reason"].partition(":")[0] if name == row["status"] else ""
    what = row[dates[name]] if name in dates else cause
    return " · ".join(filter(None, [what, None if stake is None else number(stake)]))
