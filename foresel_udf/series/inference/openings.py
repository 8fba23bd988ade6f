"""Opening days and hours that have changed. The forecast follows those of the present."""

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.series.timeline import Timeline, changes

# A day of the week has changed after this many weeks. Holidays can fall on it three weeks running.
WEEKS_TO_CHANGE = 4
# An hour of the day has changed after this many open days: more than a week of holiday hours.
DAYS_TO_CHANGE = 10
# The negative log-likelihood of a slot's empty run, past which it is no accident: odds of 1 in 20,000.
_NO_ACCIDENT = 10.0
# A slot that was less full than this needs twice the evidence: in a series with gaps, the share of turns
# that have a row drifts with demand, and is known only roughly.
_RELIABLY_FULL = 0.8
# A slot that has come back from a pause is expected back from one up to this many times as long.
_LONGER_PAUSE = 1.25


def at_present(slots: Timeline, is_open: Flags, cycles: int, may_close: bool) -> Flags:
    """`is_open`, which is series by slot of a cycle, as each series' last `cycles` cycles show it.

    A closed slot opens if it had a row in all of those cycles but one. If `may_close`, an open slot closes
    if it had a row in none, and that is too unlikely to be chance.
    """
    cycle = is_open.shape[1]
    recent = _rows_after(slots, slots.last - cycles * cycle, cycle)
    idle = is_open & (recent == 0) & (slots.last - slots.first >= (cycles + 1) * cycle)[:, None]
    is_open = is_open | (recent >= cycles - 1)
    if may_close and len(index := np.flatnonzero(idle.any(axis=1))):
        is_open[index] &= ~_has_closed(slots.take(index), is_open[index], idle[index])
    return is_open


def _has_closed(slots: Timeline, is_open: Flags, idle: Flags) -> Flags:
    """Which `idle` slots have been empty too long, given how full they were and the others still are."""
    cycle = is_open.shape[1]
    place, first, last = np.arange(cycle), slots.first[:, None], slots.last[:, None]
    rows = _rows_after(slots, slots.first - 1, cycle)
    latest = np.repeat(first - 1, cycle, axis=1)
    np.maximum.at(latest, (slots.owner, slots.times % cycle), slots.times)
    missed = _turns(latest, last, place, cycle)
    # The slots that go on are judged since the last of the idle ones fell empty.
    since = np.where(idle, latest, first - 1).max(axis=1)
    going = is_open & ~idle
    seen = (_rows_after(slots, since, cycle) * going).sum(axis=1)
    possible = (_turns(since[:, None], last, place, cycle) * going).sum(axis=1)
    # Each share counts one more empty turn, so that none is certain.
    fullness = np.minimum(
        rows / (_turns(first - 1, latest, place, cycle) + 1), (seen / (possible + 1))[:, None]
    )
    surprise = -missed * np.log1p(-fullness)
    needed = np.where(fullness >= _RELIABLY_FULL, _NO_ACCIDENT, 2 * _NO_ACCIDENT)
    return idle & (surprise >= needed) & (missed > _LONGER_PAUSE * _longest_pause(slots, cycle))


def _longest_pause(slots: Timeline, cycle: int) -> Ints:
    """Series by place: the most cycles that it missed between two of its rows, while others had rows."""
    places = slots.owner * cycle + slots.times % cycle
    order = np.argsort(places, kind="stable")
    places, turns = places[order], np.cumsum(changes(slots.owner, slots.times // cycle))[order]
    pauses = np.where(changes(slots.owner[order], places), 0, np.diff(turns, prepend=0) - 1)
    longest = np.zeros(len(slots) * cycle, np.int64)
    np.maximum.at(longest, places[pauses > 0], pauses[pauses > 0])
    return longest.reshape(-1, cycle)


def _rows_after(slots: Timeline, after: Ints, cycle: int) -> Ints:
    """Series by place in the cycle: how many rows lie after the given slot."""
    chosen = np.flatnonzero(slots.times > slots.each(after))
    places = slots.owner[chosen] * cycle + slots.times[chosen] % cycle
    return np.bincount(places, minlength=len(slots) * cycle).reshape(-1, cycle)


def _turns(after: Ints, until: Ints, place: Ints, cycle: int) -> Ints:
    """How often each place of the cycle comes round after one slot, up to and including another."""
    return (until - place) // cycle - (after - place) // cycle
