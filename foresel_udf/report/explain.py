"""In plain words, why a series' forecast is what it is, and how it came about."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.lookup import id_of
from foresel_udf.publishing.series_rows import Row, rows_from_tables
from foresel_udf.report import why
from foresel_udf.report.life_story import about_life
from foresel_udf.report.wording import compared, number, share
from foresel_udf.selectors.registry import SELECTORS
from foresel_udf.series.counts import id_text

METHODS_NAMED = 3
NO_PARTS = "Its parts were not stored. To keep those of every series and step, publish with details."
# Rules that are stated in a statistician's terms, and what to tell a planner instead.
_PLAIN_RULES = {
    "log-likelihood": "the method that fits the history best once each of its parameters is paid for",
    "performance index": "the method expected to err least, judging by series with like features",
    "predicted index": "the mean of the methods expected to err little, judging by series with like features",
    "multinomial logit": "the method likeliest to be best, judging by series with like features",
}
# With weights="none", by whether the series is in the report's sample, which has its weights.
_UNKEPT = {
    False: "Its weights were not kept, since the run had weights='none'.",
    True: "The methods' own errors were not measured, since the run had weights='none'.",
}
_REPAIRS = {
    "filled": "absent periods filled",
    "merged": "repeated rows merged",
    "set_aside": "rows set aside",
    "trimmed": "leading zeros trimmed",
    "behind": "periods behind the table's end",
}


def explain(record: dict[str, Any], id: Any, step: int, frames: Mapping[str, Any]) -> str:
    """For any series of the run, from its tables."""
    options = record["options"]
    if not isinstance(step, Integral) or not 1 <= step <= options["horizon"]:
        raise ForeselError(
            f"step is {step!r}. Give a whole number from 1 to the horizon, {options['horizon']}."
        )
    (row,) = rows_from_tables(record, [id_of(id, record)], frames)
    if row.get("parts") and len(row["parts"][0][2]) < step:
        row["parts"] = None
    lines = [f"Series {id_text(row['id'])}"]
    if row["status"] == "rejected":
        return "\n".join([*lines, *about_history(row)])
    lines += [why.sentence(row, step), *about_history(row), ""]
    lines += _part_table(row, step) if row.get("parts") else [NO_PARTS]
    lines += ["", *about_methods(row, options)]
    if row["methods"]:
        width = max(map(len, ["method", *row["methods"]]))
        lines += ["", f"{'method':{width}}  weight  backtest MAE"]
        lines += [
            f"{name:{width}}  {share(w):>6}  {number(error):>12}" for name, w, error in heaviest_first(row)
        ]
    return "\n".join(lines)


def _part_table(row: Row, step: int) -> list[str]:
    (_, level, _), *others = why.steps_of(row, step)
    forecast = row["forecast"][step - 1]
    # Enough decimals for four digits of the larger end, and the same in every line.
    size = max(abs(level), abs(forecast))
    decimals = next((count for count in range(9) if size * 10**count >= 1000 or not size), 9)
    cells = [("usual level", f"{level:,.{decimals}f}", "")]
    cells += [
        (name, f"{n:+,.{decimals}f}", "" if part is None else f"{part:+.1%}")
        for name, n, part in others
        if round(n, decimals)
    ]
    cells += [("forecast", f"{forecast:,.{decimals}f}", "")]
    names, amounts = (max(len(cell[column]) for cell in cells) for column in (0, 1))
    return [f"{name:{names}}  {amount:>{amounts}}  {part:>7}".rstrip() for name, amount, part in cells]


def about_history(row: Row) -> list[str]:
    """What was found or repaired in the history, and how forecasts did at earlier origins."""
    if row["status"] == "rejected":
        return [f"It has no forecast. The cause is {row['reason']}"]
    repairs = "; ".join(f"{text}: {row[name]:,.0f}" for name, text in _REPAIRS.items() if row.get(name))
    lines = [
        f"That is a fallback. The cause is {row['reason']}" if row["status"] == "fallback" else None,
        *about_life(row),
        *why.found_in_history(row).values(),
        None if row["status"] == "new" else _backtest(row),
        f"{repairs.capitalize()}." if repairs else None,
    ]
    return list(filter(None, lines))


def about_methods(row: Row, options: dict[str, Any]) -> list[str]:
    """The effects that were learned, who has the weight, and by what rule."""
    if row["status"] == "rejected":
        return []
    methods, is_alone = heaviest_first(row), len(set(options["methods"] or ())) == 1
    rule = "It is the only method that the run was given." if is_alone else rule_of(options["selector"])
    lines = [
        _effects(row.get("effects")),
        _weights(methods) if methods else f"The leading method is {row['method']}.",
        _UNKEPT[bool(methods)] if options.get("weights") == "none" else None,
        rule if row["status"] == "ok" and not row.get("peers") else None,
        _best(methods),
    ]
    return list(filter(None, lines))


def rule_of(selector: str) -> str:
    if selector not in SELECTORS:
        return f"The selector is {selector}."
    rule = SELECTORS[selector].rule
    for term, plain in _PLAIN_RULES.items():
        rule = plain if term in rule else rule
    return f"The selector {selector} takes {rule[0].lower()}{rule[1:]}."


def heaviest_first(row: dict[str, Any]) -> list[tuple[str, float, float | None]]:
    methods = zip(row["methods"] or (), row["weights"], row["method_errors"], strict=True)
    return sorted(methods, key=lambda method: (-round(method[1], 6), method[0]))


def _effects(effects: list[dict[str, Any]] | None) -> str | None:
    """None for a run without drivers."""
    if not effects:
        return None if effects is None else "No driver has a clear effect on it."
    named = ", ".join(f"{one['driver']} ({_size(one['effect'], one['unit'])})" for one in effects)
    return f"The clearest effects of its drivers: {named}."


def _size(effect: float, unit: str) -> str:
    kind, _, per = unit.partition(" ")
    sign = "+" if effect > 0 else ""
    if kind == "lift":
        return f"{sign}{number(100 * effect)}% {per}".strip()
    if kind == "change":
        return f"{sign}{number(effect)} {per}".strip()
    return unit if kind == "closed" else f"{unit} {number(effect)}"


def _weights(methods: list[tuple[str, float, float | None]]) -> str:
    if len(methods) == 1:
        return f"The forecast is that of {methods[0][0]}."
    if methods[0][1] - methods[-1][1] < 1e-6:
        return f"The forecast weighs {len(methods)} methods equally."
    named = ", ".join(f"{name} ({share(weight)})" for name, weight, _ in methods[:METHODS_NAMED])
    return f"The forecast combines {len(methods)} methods, led by {named}."


def _best(methods: list[tuple[str, float, float | None]]) -> str | None:
    scored = [(error, name) for name, _, error in methods if error is not None]
    if len(scored) < 2 or min(scored)[0] == max(scored)[0]:
        return None
    return f"Of these methods, {min(scored)[1]} erred least on this series."


def _backtest(row: dict[str, Any]) -> str:
    if row["backtest_mae"] is None:
        return "Its history is too short to test the forecast on."
    error = number(row["backtest_mae"])
    text = f"Tried on its recent past, such forecasts were off by {error} on average"
    if row["backtest_mase"] is None or row["seasonal_naive_mase"] is None:
        return f"{text}."
    return (
        f"{text}, {compared(row['backtest_mase'], row['seasonal_naive_mase'])} the seasonal naive forecast."
    )
