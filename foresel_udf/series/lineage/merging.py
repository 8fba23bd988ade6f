"""The rows of several series, as those of one."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.options import Options
from foresel_udf.series.descriptions import described, descriptions_of
from foresel_udf.series.inputs.availability import AVAILABILITY
from foresel_udf.series.keys import key_of
from foresel_udf.series.lineage.links import Ids
from foresel_udf.series.rows import OWN_VALUES, PeriodRows, Rows
from foresel_udf.times.clock import NEVER, NO_TIME


@dataclass(frozen=True)
class Contribution:
    """What one series adds to a successor, or the successor to itself."""

    rows: Rows
    used: Flags  # by row
    values: Floats  # times the factors
    start: int  # from which the successor has this demand, or NO_TIME
    borrowed_until: int  # or NO_TIME if it was inherited by replacing

    @property
    def valued(self) -> Ints:
        """The times of its values."""
        return self.rows.times[self.used & ~np.isnan(self.values)]


def merged(ids: Ids, parts: list[Contribution], own: Rows | None, main: int, options: Options) -> Rows:
    """Rows of one time add up. Where the heir has no description or plan, it takes the `main` part's."""
    end = max(int(one.valued.max(initial=NO_TIME)) for one in parts)
    kept = [_history(one, end, one.rows is own) for one in parts]
    each = [(one.rows.times[rows], one.values[rows]) for one, rows in zip(parts, kept, strict=True)]
    times, values = (np.concatenate(column) for column in zip(*each, strict=True))
    copy = np.concatenate([_copies(own_times) for own_times, _ in each])
    # Repeats within one series stay apart, so that they are refused or aggregated as its own would be.
    distinct, place = np.unique(np.column_stack([times, copy]), axis=0, return_inverse=True)
    place = place.ravel()
    sums = np.bincount(place, np.where(np.isnan(values), 0.0, values), len(distinct))
    sums = np.where(np.bincount(place, ~np.isnan(values), len(distinct)) > 0, sums, np.nan)
    like = own or parts[main].rows
    if not len(sums):
        return replace(like, keys=np.array([key_of(ids)], object))
    rows = Rows(
        keys=np.array([key_of(ids)], object),
        offsets=np.array([0, len(sums)]),
        times=distinct[:, 0].copy(),
        values=sums,
        by_series=like.by_series,
        by_period=like.by_period,
    )
    if like.by_period.cells:
        past = _merged_cells(parts, kept, place, np.nan_to_num(values), rows.times)
        if OWN_VALUES in past.cells:
            is_own = np.repeat([one.rows is own for one in parts], [chosen.sum() for chosen in kept])
            past.cells[OWN_VALUES] = np.bincount(place, np.nan_to_num(values) * is_own, len(sums))[:, None]
        rows = replace(rows, by_period=_with_plan(past, own, parts[main].rows, end))
    given, lent = descriptions_of(like, options), descriptions_of(parts[max(main, bool(own))].rows, options)
    return described(
        rows,
        {name: np.where(np.equal(one, np.array(None)), lent[name], one) for name, one in given.items()},
        options,
    )


def _history(part: Contribution, end: int, is_own: bool) -> Flags:
    """Rows before the launch or after the delisting of one series say nothing of the others."""
    times, cells = part.rows.times, part.rows.by_period.cells.get(AVAILABILITY.option)
    kept = part.used & (times <= end) & ((times != NO_TIME) | ~np.isnan(part.values))
    if cells is not None:
        listed = times[~(cells[: len(times), 0] <= 0) & (times != NO_TIME) & (times <= end)]
        kept &= times >= listed.min(initial=NEVER) if is_own else times <= listed.max(initial=NO_TIME)
    return kept


def _copies(times: Ints) -> Ints:
    """For rising times: how many earlier rows have the same."""
    return np.arange(len(times)) - np.searchsorted(times, times)


def _merged_cells(
    parts: list[Contribution], kept: list[Flags], place: Ints, values: Floats, times: Ints
) -> PeriodRows:
    """A row has the cells of the series that sold most in it, and the greatest availability of any."""
    order = np.lexsort((-np.abs(values), place))
    heads = np.searchsorted(place[order], np.arange(len(times)))
    cells = {}
    for name in parts[0].rows.by_period.cells:
        each = (one.rows.by_period.cells[name][: len(own)][own] for one, own in zip(parts, kept, strict=True))
        stacked = np.concatenate(list(each))[order]
        cells[name] = np.maximum.reduceat(stacked, heads) if name == AVAILABILITY.option else stacked[heads]
    words = {number: word for one in parts for number, word in one.rows.by_period.words.items()}
    return PeriodRows(np.array([0, len(times)]), times, cells, np.zeros(len(times), bool), words)


def _with_plan(past: PeriodRows, own: Rows | None, main: Rows, end: int) -> PeriodRows:
    """A predecessor's planned regressors hold for its successor, and its delisting does not."""
    has_plan = own is not None and bool((own.by_period.times > end).any())
    plan = own.by_period if own and has_plan else main.by_period
    rows = plan.planned | (plan.times > end)
    cells = {name: one[rows] for name, one in plan.cells.items()}
    if OWN_VALUES in cells:
        cells[OWN_VALUES][:] = np.nan
    if AVAILABILITY.option in cells:
        cells[AVAILABILITY.option][~(has_plan & (plan.times[rows] > end))] = np.nan
    return replace(
        past,
        offsets=np.array([0, len(past.times) + rows.sum()]),
        times=np.concatenate([past.times, plan.times[rows]]),
        cells={name: np.concatenate([one, cells[name]]) for name, one in past.cells.items()},
        planned=np.concatenate([past.planned, plan.planned[rows]]),
    )
