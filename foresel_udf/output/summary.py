"""A run's record in a few plain lines."""

from typing import Any

from foresel_udf.pipeline.driver_checks import DRIVER_LINES
from foresel_udf.series.counts import agreeing, id_text

METHODS_SHOWN = 5
REPAIR_LINES = {
    "trimmed": "Trimmed {total:,} leading zeros from {series:,} series",
    "filled": "Filled {total:,} absent periods in {series:,} series",
    "merged": "Merged {total:,} repeated rows in {series:,} series",
    "set_aside": "Set aside {total:,} rows with a null or stray time or value in {series:,} series",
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
    "Their forecasts start after their own last rows, and so in the past. If no row means that none sold, "
    "set origin=common."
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
            f"{hierarchy['totals']:,} totals at {len(hierarchy['levels'])} levels, reconciled by {shares}"
        )
    if overrides := record.get("overrides"):
        lines.append(
            agreeing("Overrides applied: {applied:,} of {rows:,}, to {series:,} series", **overrides)
        )
    if orders := record.get("orders"):
        lines.append(
            "Orders of {units:,.0f} units, for {ordered:,} of the {series:,} series in stock".format(**orders)
        )
    for name, line in REPAIR_LINES.items():
        if repair := record["repairs"].get(name):
            lines.append(f"{agreeing(line, **repair)}, such as {id_text(repair['example'])}")
            if name == "behind" and options.get("missing") == "zero" and options.get("origin") == "own":
                lines.append(ORIGIN_ADVICE)
    if record["repairs"].get("like_sales", {}).get("series", 0) * 4 >= counts["series"]:
        lines.append(SALES_ADVICE)
    lines += [*record.get("cautions", []), *record.get("advice", [])]
    for cause in record["causes"]:
        lines.append(
            f"{cause['series']:,} {cause['status']}, such as {id_text(cause['example'])}: {cause['reason']}"
        )
    return "\n".join(lines)
