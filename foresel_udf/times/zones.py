"""Instants and the wall clock of a zone, as microseconds since 1970, for any year."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.errors import ForeselError
from foresel_udf.times.dates import DAY, EARLIEST, LATEST, SECOND

_FIXED = re.compile(r"(?:UTC|GMT|UT)?(?:Z|([+-])(\d\d?)(?::?(\d\d))?)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Changes are looked up in blocks of days, so that a date in 9999 costs one block and not 8,000 years.
_BLOCK = 512 * DAY


def zone_of(name: str) -> tzinfo:
    """From a name such as Europe/Paris, or an offset such as +05:30."""
    try:
        if fixed := _FIXED.fullmatch(name):
            sign, hours, minutes = fixed.groups("0")
            return timezone((-1 if sign == "-" else 1) * timedelta(hours=int(hours), minutes=int(minutes)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ForeselError(f"Unknown time zone {name!r}. Use a name such as Europe/Paris.") from None


def offsets_at(instants: Ints, zone: str) -> Ints:
    """What the wall clock is ahead of UTC."""
    fixed = zone_of(zone).utcoffset(None)
    if fixed is not None or not instants.size:
        return np.full(instants.shape, int((fixed or timedelta()).total_seconds()) * SECOND)
    blocks = instants // _BLOCK
    lowest = blocks.min()
    present = np.flatnonzero(np.bincount((blocks - lowest).ravel())) + lowest
    starts, offsets = np.array([change for block in present.tolist() for change in _changes(zone, block)]).T
    return offsets[np.searchsorted(starts, instants, side="right") - 1]


def to_instants(walls: Ints, zone: str) -> Ints:
    """A time that comes twice is taken first, and one that is skipped moves forward."""
    before, after = offsets_at(walls - DAY, zone), offsets_at(walls + DAY, zone)
    near = before != after
    early, late = walls - before, (walls - after)[near]
    changed = (offsets_at(early[near], zone) != before[near]) & (offsets_at(late, zone) == after[near])
    early[near] = np.where(changed, late, early[near])
    return early


@lru_cache(maxsize=4096)
def _changes(zone: str, block: int) -> tuple[tuple[int, int], ...]:
    """The offset at the start of a block and each later one in it, with the instant it starts."""
    rules = zone_of(zone)

    def offset(instant: int) -> int:
        moment = _EPOCH + timedelta(microseconds=min(max(instant, EARLIEST + DAY), LATEST - 2 * DAY))
        return int((moment.astimezone(rules).utcoffset() or timedelta()).total_seconds()) * SECOND

    changes = [(block * _BLOCK, offset(block * _BLOCK))]
    for low in range(block * _BLOCK, (block + 1) * _BLOCK, DAY):
        high = low + DAY
        if offset(high) != changes[-1][1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == changes[-1][1] else (low, middle)
            changes.append((high, offset(high)))
    return tuple(changes)
