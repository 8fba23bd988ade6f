"""For series without a history: the passes that find them a horizon, and the descriptions that they lack."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.errors import ForeselError
from foresel_udf.series import reasons
from foresel_udf.series.batch import COUNTS, Batch, Rejected
from foresel_udf.series.counts import SeriesCounts, id_text
from foresel_udf.series.descriptions import described, descriptions_of
from foresel_udf.series.keys import cells_of_keys
from foresel_udf.series.layout import Setting
from foresel_udf.series.regular import regularise
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import Shards
from foresel_udf.series.unlaunched import BORROWED_TIMES, has_no_history, planned_times, unlaunched

# The driver holds what is known of this many values of the id columns of new series.
MAX_LOOKED_UP = 200_000
_LEFT_OUT = (
    "{series:,} ids, such as {example}, are only in future, and are left out. To forecast them from series "
    "like them, set attributes or hierarchy, or name their predecessors."
)
# A position among the id columns, and a value there.
_IdValue = tuple[int, str]
# By those and a column of `Descriptions`: at most two of the texts that established series have there.
_Known = dict[tuple[int, str, tuple[str, str]], set[str]]
# By calendar: its series that are up to date; and of the longest, its rank and its last times.
_Calendars = dict[str, tuple[int, tuple[int, str], Ints]]


@dataclass(frozen=True)
class Launching:
    """What a worker needs to place the series without a history."""

    setting: Setting
    times: Ints | None  # the last of an established series, or None if there is none
    known: _Known = field(default_factory=dict)


def launching_of(
    rows: Shards[Rows], laid: Shards[Batch | Rejected], setting: Setting
) -> tuple[Launching, list[str]]:
    """With the cautions. `rows` are those without a history, among others; `laid` are the others."""
    options, calendars = setting.options, laid.reduce(_calendars_in, _merge_calendars, "Reading") or {}
    commonest = max(sorted(calendars), key=lambda name: calendars[name][0], default=None)
    launching = Launching(setting, None if commonest is None else calendars[commonest][2])
    if not options.has_peers:
        counts = rows.reduce(partial(_only_listed, launching=launching), SeriesCounts.merge, "Reading")
        found = counts.counts.values() if counts else ()
        return launching, [_LEFT_OUT.format(series=one.series, example=id_text(one.example)) for one in found]
    undescribed = partial(_undescribed, launching=launching)
    if len(options.id_col) == 1 or not (wanted := rows.reduce(undescribed, _united, "Reading")):
        return launching, []
    known = rows.reduce(partial(_look_up, wanted=wanted, setting=setting), _merge_known, "Reading") or {}
    return Launching(setting, launching.times, known), []


def without_history(rows: Rows, launching: Launching) -> Iterator[Batch | Rejected]:
    """None of the series has one. One that only `future` lists, and is not forecast, is left out."""
    setting, planned = launching.setting, _planned(rows, launching)
    others = np.setdiff1d(np.arange(len(rows.keys)), planned)
    if len(others) and rows.in_table:
        yield from regularise(rows.take(others), setting)
    if len(planned) and setting.options.has_peers and launching.times is not None:
        yield from unlaunched(_completed(rows.take(planned), launching), launching.times, setting)
    elif len(planned) and rows.in_table:
        counts = dict.fromkeys(COUNTS, np.zeros(len(planned), np.int64))
        why = np.full(len(planned), reasons.NO_HISTORY, object)
        yield Rejected(rows.keys[planned], why, counts | {"set_aside": np.diff(rows.offsets)[planned]})


def _planned(rows: Rows, launching: Launching) -> Ints:
    """The series without a history that have a row after the table's last period."""
    if launching.times is None:
        return np.empty(0, np.int64)
    is_new = has_no_history(rows, launching.setting.clock, launching.setting.options)
    if not launching.setting.options.has_peers:  # values after a cutoff are a cause of their own
        is_new &= ~rows.has_values
    if not rows.in_table:  # a row that leaves an id blank lists nothing
        is_new &= [None not in ids for ids in cells_of_keys(rows.keys).tolist()]
    return np.flatnonzero(is_new & (planned_times(rows)[1] > launching.times[-1]))


def _calendars_in(item: Batch | Rejected) -> _Calendars:
    if isinstance(item, Rejected) or not len(current := np.flatnonzero(item.counts["behind"] == 0)):
        return {}
    lengths = np.diff(item.offsets)
    longest = current[np.lexsort((item.keys[current], -lengths[current]))[0]]
    times = item.times[item.offsets[longest] : item.offsets[longest + 1]][-BORROWED_TIMES:]
    return {item.calendar: (len(current), (-int(lengths[longest]), item.keys[longest]), times)}


def _merge_calendars(one: _Calendars, other: _Calendars) -> _Calendars:
    for name, found in other.items():
        count = found[0] + (one[name][0] if name in one else 0)
        one[name] = (count, *min(found, one.get(name, found), key=lambda own: own[1])[1:])
    return one


def _only_listed(rows: Rows, launching: Launching) -> SeriesCounts:
    counts = SeriesCounts()
    if not rows.in_table:
        counts.add("", rows.keys[_planned(rows, launching)])
    return counts


def _undescribed(rows: Rows, launching: Launching) -> set[_IdValue]:
    if not len(planned := _planned(rows, launching)):
        return set()
    rows = rows.take(planned)
    columns = descriptions_of(rows, launching.setting.options).values()
    lacking = [None in texts for texts in zip(*columns, strict=True)]
    return {pair for ids in cells_of_keys(rows.keys)[lacking].tolist() for pair in enumerate(ids)}


def _united(one: set[_IdValue], other: set[_IdValue]) -> set[_IdValue]:
    if len(both := one | other) > MAX_LOOKED_UP:
        raise ForeselError(
            f"New series with over {MAX_LOOKED_UP:,} values of their ids lack an attribute or a place in the "
            "hierarchy. Give those columns in their planned rows."
        )
    return both


def _look_up(rows: Rows, wanted: set[_IdValue], setting: Setting) -> _Known:
    known: _Known = {}
    descriptions = descriptions_of(rows, setting.options)
    for series, ids in enumerate(cells_of_keys(rows.keys).tolist()):
        for pair in wanted.intersection(enumerate(ids)):
            for column, texts in descriptions.items():
                if texts[series] is not None and len(seen := known.setdefault((*pair, column), set())) < 2:
                    seen.add(texts[series])
    return known


def _merge_known(one: _Known, other: _Known) -> _Known:
    for name, texts in other.items():
        one[name] = set(sorted(one.get(name, set()) | texts)[:2])
    return one


def _completed(rows: Rows, launching: Launching) -> Rows:
    """A null takes the one value that all series of its item have there, or all those of its store."""
    options = launching.setting.options
    descriptions = descriptions_of(rows, options)
    for column, texts in descriptions.items():
        for series in (at for at, text in enumerate(texts) if text is None):
            seen = (
                launching.known.get((*pair, column), ()) for pair in enumerate(json.loads(rows.keys[series]))
            )
            implied = {text for own in seen if len(own) == 1 for text in own}
            texts[series] = implied.pop() if len(implied) == 1 else None
    return described(rows, descriptions, options)
