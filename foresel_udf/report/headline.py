"""The first screen: whether the run can be trusted, what it covers, and how large its errors are."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from foresel_udf.publishing.series_rows import Row
from foresel_udf.report.wording import compared, counted, dated, number, unit_of
from foresel_udf.series.counts import agreeing

# The verdict gives this many reasons. The rest are further down the page.
REASONS = 4


class Verdict(NamedTuple):
    tone: str  # good, mixed or bad
    title: str
    reasons: list[str]
    more: int


class Tile(NamedTuple):
    title: str
    figure: str
    note: str


def verdict_of(record: dict[str, Any]) -> Verdict:
    refresh = record.get("refresh", {})
    checks = refresh.get("checks", {"made": 0, "failed": 0, "failures": []})
    failures, others = [f"{one['message']}." for one in checks["failures"]], list(_to_know(record))
    reasons = failures + others
    more = max(checks["failed"] + len(others) - REASONS, 0)
    if failures:
        title = f"Check the data before you act: {checks['failed']:,} of {checks['made']:,} checks failed"
        return Verdict("bad", title, reasons[:REASONS], more)
    title = (
        f"This run passed all {checks['made']:,} checks"
        if checks["made"]
        else "No fault was found in the input"
    )
    if not checks["made"] and reasons:
        title = "Read this before you act"
    return Verdict("mixed" if reasons else "good", title, reasons[:REASONS], more)


def _to_know(record: dict[str, Any]) -> Iterator[str]:
    refresh, counts = record.get("refresh", {}), record["counts"]
    has_failed = any(one["check"] == "series_kept" for one in refresh.get("checks", {}).get("failures", ()))
    if (gone := refresh.get("gone", [0])[-1]) and not has_failed:
        yield agreeing("{gone:,} series of the last run are no longer forecast.", gone=gone)
    if counts["rejected"]:
        yield agreeing("{rejected:,} series have no forecast. Needs attention says why.", **counts)
    yield from record.get("cautions", ())
    if (backtest := record["backtest"]) and backtest["mase"] > 1.1 * backtest["seasonal_naive_mase"]:
        yield "On the recent past, these forecasts did worse than repeating the last season."


def tiles_of(record: dict[str, Any], rows: Sequence[Row]) -> Iterator[Tile]:
    """The dates are those of the largest series among the `rows`, where the record lacks them."""
    counts, refresh, horizon = record["counts"], record.get("refresh", {}), record["options"]["horizon"]
    calendar = next(iter(record["calendars"]))
    end = record.get("data_end") or next(
        (row["history_times"][-1] for row in rows if row["history_times"]), None
    )
    forecast = f"{counts['series'] - counts['rejected']:,} of {counts['series']:,} series are forecast."
    if end is not None:
        yield Tile("Data through", dated(end, calendar), forecast)
    for row in [row for row in rows if row["times"] and not row.get("behind")][:1]:
        ends = dict.fromkeys(dated(time, row["calendar"]) for time in (row["times"][0], row["times"][-1]))
        figure = " to ".join(ends) if len(row["times"]) == horizon else f"From {next(iter(ends))}"
        yield Tile("Forecast", figure, f"{counted(horizon, unit_of(calendar)).capitalize()} ahead.")
    yield _usual_error(record["backtest"])
    if "changes" in refresh:
        wape = refresh.get("last_wape")
        missed = (
            "None of its forecasts can be scored yet."
            if wape is None
            else "Its error on what has sold since."
        )
        shared = (
            "" if refresh.get("shared", 1) else " The two runs share no period, so no change can be shown."
        )
        yield Tile(
            "The last run",
            "Not scored" if wape is None else f"Off by {_percent(wape)} of sales",
            missed + shared,
        )
    if orders := record.get("orders"):
        yield Tile(
            "To order",
            number(orders["units"]),
            "For {ordered:,} of the {series:,} series in stock.".format(**orders),
        )


def _usual_error(backtest: dict[str, Any] | None) -> Tile:
    if not backtest:
        return Tile(
            "Usual error", "Unknown", "No series has enough history, or enough change in it, to be scored."
        )
    wape, verdict = backtest.get("wape"), compared(backtest["mase"], backtest["seasonal_naive_mase"])
    figure = f"{number(backtest['mase'])} MASE" if wape is None else f"{_percent(wape)} of sales"
    return Tile(
        "Usual error",
        figure,
        f"By series and period, on the recent past. That is {verdict} repeating the last season.",
    )


def _percent(value: float) -> str:
    return f"{value:,.0f}%" if value >= 10 else f"{value:.1f}%"
