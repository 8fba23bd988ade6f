"""A run's record in a few plain lines."""

from typing import Any

from foresel_udf.pipeline.driver_checks import DRIVER_LINES
from foresel_udf.series.counts import agreeing, id_text

METHODS_SHOWN = 5
REPAIR_LINES = {
    "trimmed": "Trimmed {total:,} leading zeros from {series:,} series",
    "filled": "Filled {total:,} absent periods in {series:,} series",
    "merged": "Merged {total:,} repeated rows in {series:,} series",
    "set_aside": (
        "Set aside {total:,} rows that are null, stray or in an incomplete first period, in {series:,} series"
    ),
    "ended": "{series:,} series have ended",
    "shifted": "{series:,} series have shifted to a new level",
    "shocked": "Set aside a passing shock in {series:,} series",
    "stockouts": "Estimated the demand of {total:,} periods out of stock in {series:,} series",
    "out_of_stock": "{series:,} series end out of stock, and are forecast as on sale again",
    "peers": "{series:,} new or young series borrow from those like them",
    "predecessors": "{series:,} series inherit the history of others",
    "replaced_by": "{series:,} series are replaced",
    **DRIVER_LINES,
    "behind": "{series:,} series end before the table does",
    "borrowed": "{series:,} series have a group or calendar with no calibration of its own",
}
SALES_ADVICE = "These look like sales, where an absent period means none were made. If so, set missing=zero."
ORIGIN_ADVICE = (
    "Their forecasts start after their own last rows, and so in the past. To start all at the table's end, "
    "set origin=common{}."
)
SHORT_ADVICE = (
    "Most series have too few values to learn from. If id_col names an amount, or the number of an order or "
    "a row, take it out."
)


def describe(record: dict[str, Any]) -> str:
    counts, options = record["counts"], record["options"]
    new = f"{counts['new']:,} new, " if "new" in counts else ""
    lines = [
        f"{counts['series']:,} series, {options['horizon']:,} steps ahead: {counts['ok']:,} ok, {new}"
        f"{counts['fallback']:,} fallback, {counts['rejected']:,} rejected",
        "Calendars: "
        + ", ".join(f"{name} ({series:,})" for name, series in record["calendars"].items())
        + (f". The data ends in the period {record['data_end']}" if record.get("data_end") else ""),
    ]
    heaviest = list(record["weights"]["overall"].items())[:METHODS_SHOWN]
    lines.append(
        f"Weight under {options['selector']}: " + ", ".join(f"{n} {share:.0%}" for n, share in heaviest)
    )
    if backtest := record["backtest"]:
        covered = "".join(
            f"; the {level}% interval held {share:.0f}%" for level, share in backtest["coverage"].items()
        )
        lines.append(
            f"At earlier origins: MASE {backtest['mase']:.3f}, "
            f"seasonal naive {backtest['seasonal_naive_mase']:.3f}{covered}"
        )
    if hierarchy := record.get("hierarchy"):
        shares = ", ".join(f"{name} {share:.0%}" for name, share in hierarchy["shares"].items())
        lines.append(
            agreeing(
                "{totals:,} totals at {levels:,} levels",
                totals=hierarchy["totals"],
                levels=len(hierarchy["levels"]),
            )
            + f", reconciled by {shares}"
        )
    if overrides := record.get("overrides"):
        lines.append(
            agreeing("Overrides applied: {applied:,} of {rows:,}, to {series:,} series", **overrides)
        )
    if orders := record.get("orders"):
        lines.append(
            agreeing(
                "Orders of {units:,} units, for {ordered:,} of the {series:,} series in stock",
                **orders | {"units": round(orders["units"])},
            )
        )
    for name, line in REPAIR_LINES.items():
        # Of sales that all run to the table's end, it would only say who sold nothing lately.
        is_idle = name == "behind" and (options.get("missing"), options.get("origin")) == ("zero", "common")
        if not is_idle and (repair := record["repairs"].get(name)):
            lines.append(f"{agreeing(line, **repair)}, such as {id_text(repair['example'])}")
            if name == "behind" and options.get("origin") == "own":
                is_zero = options.get("missing") == "zero"
                lines.append(
                    ORIGIN_ADVICE.format("" if is_zero else ", with missing=zero if no row means none")
                )
    lines += [SALES_ADVICE] if _looks_like_sales(record) else []
    lines += [*record.get("cautions", []), *record.get("advice", [])]
    for cause in record["causes"]:
        lines.append(
            f"{cause['series']:,} {cause['status']}, such as {id_text(cause['example'])}: {cause['reason']}"
        )
        if cause["cause"] == "too short" and 2 * cause["series"] > counts["series"] > 1:
            lines.append(SHORT_ADVICE)
    return "\n".join(lines)


def _looks_like_sales(record: dict[str, Any]) -> bool:
    """Whether gaps were interpolated where 0 is likelier: among sums of rows, or in many series of counts."""
    repairs, options = record["repairs"], record["options"]
    if options.get("aggregate") == "sum" and options.get("missing") == "interpolate" and "filled" in repairs:
        return True
    return repairs.get("like_sales", {}).get("series", 0) * 4 >= record["counts"]["series"]
