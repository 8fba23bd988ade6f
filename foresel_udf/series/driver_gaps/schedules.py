"""Schedules: the cells by date that several series share, as a state's stores share its benefit days.

Nobody says which series those are. They are found by agreeing wherever both have a cell.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints

# So many schedules are tried at once, and so many of the commonest are kept.
MOST_TRIED = 200
MOST_KEPT = 64
# A series may differ from its schedule in this share of its cells, which are slips.
SLIPS = 0.01
# Agreeing is no accident once both have changed together this many times.
CHANGES = 6
# Where this share of the series that can tell follow some schedule, those that cannot are taken to as well.
NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Schedules:
    times: Ints  # in order
    cells: Floats  # schedule by time, the commonest first: NaN where none of its series has one
    hold_for_all: bool

    def of_series(self, times: Ints, cells: Floats) -> Floats | None:
        """At these times of one series, the cells of the schedule that its own `cells` agree with."""
        places = np.searchsorted(self.times, times).clip(max=len(self.times) - 1)
        listed = self.times[places] == times
        known = listed & ~np.isnan(cells)
        number = _agreeing(self.cells[:, places[known]], cells[known], 0 if self.hold_for_all else CHANGES)
        return None if number is None else np.where(listed, self.cells[number, places], np.nan)


def find_schedules(times: Ints, cells: Floats, offsets: Ints) -> Schedules | None:
    """From the histories of a sample, with NaN for what is unknown. None if no two series share one."""
    distinct, places = np.unique(times, return_inverse=True)
    known = np.split(np.flatnonzero(~np.isnan(cells)), np.cumsum(_counts(~np.isnan(cells), offsets))[:-1])
    telling = [own for own in known if np.count_nonzero(cells[own][1:] != cells[own][:-1]) >= 2 * CHANGES]
    # Series with times of their own share nothing, and would make each schedule as long as the sample.
    if len(telling) < 2 or len(distinct) > 4 * np.diff(offsets).max():
        return None
    found: Floats = np.full((min(len(telling), MOST_TRIED), len(distinct)), np.nan)
    members: list[int] = []
    for own in sorted(telling, key=len, reverse=True):
        number = _agreeing(found[: len(members), places[own]], cells[own], CHANGES)
        if number is None:
            if len(members) == len(found):
                continue
            number = len(members)
            members.append(0)
        members[number] += 1
        found[number, places[own]] = cells[own]
    kept = [number for number in np.argsort(np.negative(members), kind="stable") if members[number] > 1]
    shared = sum(members[number] for number in kept[:MOST_KEPT])
    return Schedules(distinct, found[kept[:MOST_KEPT]], shared >= NEARLY_ALL * len(telling)) if kept else None


def _counts(chosen: Flags, offsets: Ints) -> Ints:
    return np.add.reduceat(chosen, offsets[:-1], dtype=np.int64)


def _agreeing(schedules: Floats, cells: Floats, changes: int) -> int | None:
    """The first schedule that agrees with the cells over so many changes, but for slips."""
    same = schedules == cells
    conflicts = (~same & ~np.isnan(schedules)).sum(axis=1)
    possible = np.flatnonzero((conflicts <= SLIPS * same.sum(axis=1)) & same.any(axis=1))
    for number in possible[np.argsort(conflicts[possible], kind="stable")].tolist():
        shared = cells[same[number]]
        if np.count_nonzero(shared[1:] != shared[:-1]) >= changes:
            return number
    return None
