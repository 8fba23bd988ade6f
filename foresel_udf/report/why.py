"""Why a forecast is what it is, from a row of the sample: its parts, and what was left out of its history."""

from collections.abc import Iterator

from foresel_udf.effects.by_driver import SET_ASIDE
from foresel_udf.publishing.series_rows import Row, moment_of
from foresel_udf.report.wording import about, counted, number, part_name, unit_of, when

# A sentence names a part that moves the forecast by this share, and at most this many.
NAMED_SHARE = 0.01
PARTS_NAMED = 5
# A part that multiplies the forecast by more than this is given as an amount.
MAX_RISE = 10
# Kinds of parts that the plan, the calendar or a planner brings about.
DRIVEN = ("regressor", "holiday", "event", "override")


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


def most_driven_step(row: Row) -> int | None:
    """The step that drivers move furthest, if they move any notably."""
    driven = [amounts for kind, _, amounts in row.get("parts") or () if kind in DRIVEN]
    moves = [abs(sum(amount or 0 for amount in step)) for step in zip(*driven, strict=True)]
    if not moves or max(moves) <= NAMED_SHARE * abs(row["parts"][0][2][0] or 0):
        return None
    return moves.index(max(moves)) + 1


def found_in_history(row: Row) -> Iterator[str]:
    """A run of format 1 has none of these columns."""
    if row.get("ended_at"):
        yield f"The series ended {when(row['ended_at'], row['calendar'])}."
    if row.get("shifted_at"):
        size = "" if row["shift_ratio"] is None else f", to {number(row['shift_ratio'])} times what it was"
        yield f"Its level shifted {when(row['shifted_at'], row['calendar'])}{size}."
    if row.get("shock_from"):
        yield _shock(row)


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
