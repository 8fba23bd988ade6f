"""Why a forecast is what it is, from a row of the sample: its parts, and what was left out of its history."""

from foresel_udf.effects.by_driver import SET_ASIDE
from foresel_udf.publishing.series_rows import Row, moment_of
from foresel_udf.report.wording import about, counted, number, part_name, unit_of, when

# A sentence names a part that moves the forecast by this share, and at most this many.
NAMED_SHARE = 0.01
PARTS_NAMED = 5
# A part that multiplies the forecast by more than this is given as an amount.
MAX_RISE = 10


def steps_of(row: Row, step: int) -> list[tuple[str, float, float | None]]:
    """Each part's name, its amount at that step (from 1), and if it has one its share of the sum before."""
    steps, running = [], 0.0
    for kind, driver, amounts in row["parts"]:
        amount = amounts[step - 1] or 0.0
        has_share = running > 0 and -1 - 1e-6 <= amount / running <= MAX_RISE
        if amount or kind == "level":
            share = amount / running if has_share else None
            steps.append((part_name(kind, driver, row["calendar"]), amount, share))
        running += amount
    return steps


def sentence(row: Row, step: int) -> str:
    """Such as "About 1,240 in the week of 25 March 2024: a usual 800, up 30% for promo and 19% for ..."."""
    forecast = row["forecast"][step - 1]
    opening = f"About {about(forecast)} {when(row['times'][step - 1], row['calendar'])}"
    if not row.get("parts"):
        return f"{opening}."
    (_, level, _), *others = steps_of(row, step)
    if forecast == 0 and level > 0 and (cause := _closing(row, step)):
        return f"Nothing is forecast {when(row['times'][step - 1], row['calendar'])}, {cause}."
    notable = [one for one in others if abs(one[1]) >= NAMED_SHARE * max(abs(level), abs(forecast))]
    largest = sorted(notable, key=lambda one: -abs(one[1]))[:PARTS_NAMED]
    phrases, direction = [], ""
    for name, amount, part in (one for one in notable if one in largest):
        size = about(abs(amount)) if part is None else f"{abs(part):.0%}"
        way = "up" if amount > 0 else "down"
        phrases.append(f"{'' if way == direction else f'{way} '}{size} for {name}")
        direction = way
    if not phrases:
        return f"{opening}, which is its usual level."
    listed = " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))
    return f"{opening}: a usual {about(level)}, {listed}."


def _closing(row: Row, step: int) -> str | None:
    """Why a forecast is 0: the last part that took something off."""
    kind, driver, _ = next(
        (part for part in row["parts"][::-1] if (part[2][step - 1] or 0) < 0), row["parts"][0]
    )
    name = part_name(kind, driver, row["calendar"])
    causes = {
        "regressor": f"since the column {name} says that it is closed",
        "holiday": f"since it is closed for {name}",
        "event": f"since it is closed for {name}",
        "availability": "since it is not on sale",
        "override": f"because of {name}",
        "season": "since it usually sells nothing then",
    }
    return causes.get(kind)


def found_in_history(row: Row) -> dict[str, str]:
    """By kind of break. A run of format 1 has none of these columns."""
    found = {}
    if row.get("ended_at"):
        found["ended"] = f"The series ended {when(row['ended_at'], row['calendar'])}."
    if row.get("shifted_at"):
        size = "" if row["shift_ratio"] is None else f", to {number(row['shift_ratio'])} times what it was"
        found["shifted"] = f"Its level shifted {when(row['shifted_at'], row['calendar'])}{size}."
    if row.get("shock_from"):
        found["shocked"] = _shock(row)
    return found


def _shock(row: Row) -> str:
    times, values = list(map(str, row.get("history_times") or ())), row.get("history") or []
    first, last, calendar = row["shock_from"], row["shock_to"], row["calendar"]
    if first not in times[1:] or last not in times:
        return f"Unusual values were set aside: {' to '.join(dict.fromkeys([first, last]))}."
    start, stop = times.index(first), times.index(last) + 1
    seen = [value for value in values[start:stop] if value is not None]
    before = next((value for value in reversed(values[:start]) if value is not None), 0)
    what = "at zero" if not any(seen) else "of a slump" if sum(seen) < before * len(seen) else "of a surge"
    moment, unit = moment_of(first), unit_of(calendar)
    place = f"from {first}"
    if moment and unit != "year":
        place = f"{'in' if first[:7] == last[:7] else 'from'} {moment:%B %Y}"
    stock = ", as when out of stock," if what == "at zero" else ""
    others = sum(kind == SET_ASIDE for kind, *_ in row.get("marks") or ()) > 1
    return (
        f"{counted(stop - start, unit).capitalize()} {what} {place}{stock} "
        f"{'was' if stop - start == 1 else 'were'} set aside{', like other such periods' * others}."
    )
