"""Why a series needs attention, and how much is at stake: an amount of its own units, over the horizon."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from foresel_udf.publishing.series_rows import Row
from foresel_udf.report import why
from foresel_udf.report.wording import about, counted, unit_of

# By kind, what the page's filter calls it. The first ones ask for a look, and the others only describe.
URGENT = {
    "missed": "Missed most by the last run",
    "changed": "Changed most since the last run",
    "biased": "Keep missing on one side",
    "worst_error": "Hard to forecast",
    "far_from_history": "Far from recent history",
    "shifted": "Shifted lately",
    "ended": "Ended lately",
    "shocked": "Had a shock lately",
    "fallback": "Fallbacks",
    "rejected": "Rejected",
}
KINDS = URGENT | {
    "overridden": "Overridden",
    "new": "New or young",
    "stockout": "Had stock-outs",
    "order": "To order",
}

# A forecast that moved by less than this share is no concern, however large it is.
SMALL_CHANGE = 0.05

Id = tuple[str | None, ...]


class Concern(NamedTuple):
    kind: str
    stake: float
    text: str


def listed_in(record: dict[str, Any]) -> dict[Id, dict[str, Any]]:
    """The series that the whole run ranked highest: by kind, the stake or the refresh's facts."""
    sample, refresh, found = record["sample"], record.get("refresh", {}), dict[Id, dict[str, Any]]()
    for kind in URGENT.keys() & sample["lists"].keys():
        stakes = sample.get("stakes", {}).get(kind) or [0.0] * len(sample["lists"][kind])
        for position, stake in zip(sample["lists"][kind], stakes, strict=True):
            found.setdefault(tuple(sample["series"][position]["id"]), {})[kind] = stake or 0.0
    for kind, name in (("missed", "misses"), ("changed", "changes")):
        for one in refresh.get(name, ()):
            found.setdefault(tuple(one["id"]), {})[kind] = one
    return found


def concerns_of(row: Row, listed: dict[str, Any], horizon: int) -> list[Concern]:
    """The urgent ones first, and those by their stake. `listed` is the series' entry of `listed_in`."""
    found = [*_ranked(row, listed, horizon), *_of_its_tables(row, horizon)]
    # Misses all on one side give "missed" and "biased" one stake, but for rounding. The miss says more.
    return sorted(found, key=lambda one: (one.kind not in URGENT, -float(f"{one.stake:.4g}")))


def _ranked(row: Row, listed: dict[str, Any], horizon: int) -> Iterator[Concern]:
    unit, breaks = unit_of(row["calendar"] or ""), why.found_in_history(row)
    if miss := listed.get("missed"):
        text = (
            f"The last run forecast {about(miss['forecast'])} over {counted(miss['periods'], unit)}, "
            f"and {about(miss['actual'])} sold"
        )
        more = f"; it was off by {about(miss['error'])} per {unit}" if miss["periods"] > 1 else ""
        yield Concern("missed", miss["error"] * horizon, f"{text}{more}.")
    if (change := listed.get("changed")) and abs(change["now"] - change["before"]) > SMALL_CHANGE * abs(
        change["before"]
    ):
        text = (
            f"Its forecast went from {about(change['before'])} to {about(change['now'])} since the last run"
        )
        yield Concern(
            "changed",
            abs(change["now"] - change["before"]),
            f"{text}, over {counted(change['periods'], unit)}.",
        )
    if "worst_error" in listed:
        error = about(row["backtest_mae"] or 0)
        yield Concern(
            "worst_error",
            listed["worst_error"],
            f"It is hard to forecast: the usual error is {error} per {unit}.",
        )
    if "far_from_history" in listed:
        yield Concern(
            "far_from_history",
            listed["far_from_history"],
            "Its forecast leaves the range of its recent values.",
        )
    yield from (Concern(kind, listed[kind], text) for kind, text in breaks.items() if kind in listed)
    if row["status"] in ("fallback", "rejected"):
        opening = (
            "It has no forecast" if row["status"] == "rejected" else "Only the simplest methods forecast it"
        )
        yield Concern(
            row["status"], listed.get(row["status"], 0.0), f"{opening}: {row['reason'].partition(':')[0]}."
        )


def _of_its_tables(row: Row, horizon: int) -> Iterator[Concern]:
    tracking, order, unit = row.get("tracking", {}), row.get("orders", {}), unit_of(row["calendar"] or "")
    if side := tracking.get("biased"):
        text = (
            f"Its forecasts keep running {side}, by {about(abs(tracking['bias']))} per {unit} over "
            f"{counted(int(tracking['actuals']), unit)}."
        )
        yield Concern("biased", abs(tracking["bias"]) * horizon, text)
    if row.get("statistical") and row["statistical"] != row["forecast"]:
        before, now = sum(row["statistical"]), sum(row["forecast"])
        yield Concern(
            "overridden",
            abs(now - before),
            f"Overrides take its forecasts from {about(before)} to {about(now)}.",
        )
    if row.get("peers") or row["status"] == "new":
        yield Concern("new", 0.0, "")
    if row.get("stockout_periods"):
        yield Concern("stockout", 0.0, "")
    if order.get("order") is not None:
        opening = f"Order {order['order']:,.10g} now" if order["order"] else "Order nothing now"
        text = (
            f"{opening}. About {about(order['expected_stock'])} should be left when an order arrives, "
            f"and the chance of then running out is {order['stockout_chance']:.0%}."
        )
        yield Concern("order" if order["order"] else "stocked", 0.0, text)
