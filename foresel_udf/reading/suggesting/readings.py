"""Ways to make series of an export, the likeliest first.

A table with at most one row for each id and time is a *panel*, and keeps its ids. Other rows are *order
lines*, which are summed by product and place as finely as leaves enough sales to learn from.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.arrays import Ints
from foresel_udf.options import Options
from foresel_udf.pipeline.decide import MIN_OBSERVATIONS
from foresel_udf.reading.suggesting.column_meanings import Meanings, Topic, is_key, is_named_as_sales
from foresel_udf.reading.suggesting.periods import RowTimes, letter_of
from foresel_udf.series.inputs.registry import series_names
from foresel_udf.times.clock import NO_TIME

Likely = dict[str, Any]

# A panel may repeat this share of its rows, if its series fill this share of their periods.
_REPEATS = 0.01
_DENSE = 0.2
# The typical row of a panel is in a series of this many rows, or of half of the table's times.
_PANEL_ROWS = 6
# Order lines are summed so that the typical line's series sells in this many periods, or in half of all.
_PERIODS = 24
# Their period is the shortest of which that series sells in this share.
_SELLING_SHARE = 0.5
# A notable share of periods that lack a row, or of series that stop before the table does.
_NOTABLE = 0.05
_ROLL_UP = {"aggregate": "sum", "missing": "zero", "origin": "common"}


def readings_of(table: pd.DataFrame, options: Options, is_whole: bool) -> Iterator[Likely]:
    """Options for the table, or for its start unless it `is_whole`. The user's own roll-up is kept."""
    export = _Export(table, options, is_whole)
    columns = {"time_col": export.meanings.time, "value_col": export.meanings.value}
    if export.meanings.value in options.value_col.split(","):
        columns["value_col"] = options.value_col
    for ids, rolled in export.readings():
        unset = {name: value for name, value in rolled.items() if name not in options.model_fields_set}
        yield ({"id_col": [name for name in table if name in ids]} if ids else {}) | columns | unset


class _Export:
    def __init__(self, table: pd.DataFrame, options: Options, is_whole: bool) -> None:
        self.meanings, self._options, self._is_whole = Meanings.of(table, options), options, is_whole
        times = RowTimes.of(table[self.meanings.time])
        dated = np.flatnonzero(times.times != NO_TIME)
        self._table, self._times = table.iloc[dated], times.take(dated)
        self._values = (
            pd.to_numeric(self._table[self.meanings.value], errors="coerce").astype(float).to_numpy()
        )
        self._labels = self.meanings.labels
        self._codes: dict[str, Ints] = {}

    def readings(self) -> Iterator[tuple[list[str], Likely]]:
        if not len(self._table):
            return
        given = [name for name in self._options.id_col if name in self._labels]
        ids = self._panel_ids(given) if self._options.aggregate is None else None
        # Who names a store in a table of stores and items is asking for each store's sum.
        if ids is not None and (len(given) < len(self._options.id_col) or len(ids) == len(given)):
            yield self._with_described(ids), self._panel_options(ids)
        if self._is_loaded_twice():
            return
        freqs = self._freqs()
        for ids in self._line_ids(given, self._times.periods(freqs[-1])):
            ids = self._with_described(ids)
            typical = {freq: self._typical_share(ids, self._times.periods(freq)) for freq in freqs}
            freq = next((freq for freq in freqs if typical[freq] >= _SELLING_SHARE), freqs[-1])
            rolled = ({"freq": freq} if freq else {}) | _ROLL_UP
            is_summed = self._is_whole and freq != self._times.step
            if is_summed and (cutoff := self._times.cutoff(self._options.freq or freq)):
                yield ids, rolled | {"cutoff": cutoff}
            yield ids, rolled

    def _panel_ids(self, given: list[str]) -> list[str] | None:
        """The fewest labels that tell the rows of one time apart, if their series are long enough."""
        if not self._times.is_regular:
            return None
        periods, chosen = self._times.periods(None), list(given)
        least = min(_PANEL_ROWS, (periods.max() + 1) / 2)
        for topics in ((), ("product", "place"), ("other",), ("customer",), ("code",)):
            # A label whose values do not recur, such as a row's number, would part every series.
            chosen += [
                n for n in self._named(*topics) if n not in chosen and self._typical([n], periods) >= least
            ]
            if (repeats := self._repeats(chosen, periods)) <= _REPEATS * len(periods) and (topics or given):
                break
        else:
            return None
        # The vaguest go first, and then the coarsest.
        order = {"code": 0, "other": 1}
        for name in sorted(chosen, key=lambda n: (order.get(self._labels[n], 2), self._code(n).max())):
            may_vary_later = (
                not self._is_whole and self._labels[name] not in order and not self._code(name).any()
            )
            rest = [other for other in chosen if other != name]
            if name not in given and not may_vary_later and self._repeats(rest, periods) <= repeats:
                chosen = rest
        is_dense = self._typical_share(chosen, periods) >= _DENSE
        is_plain = not repeats and all(self._labels[name] != "code" for name in chosen)
        if self._typical(chosen, periods) < least or not (is_dense or is_plain):
            return None
        return chosen

    def _panel_options(self, ids: list[str]) -> Likely:
        """Sales with rows only for what sold, and series that have stopped, need to be told so."""
        periods = self._times.periods(None)
        has_value = ~np.isnan(self._values)
        spans = (
            pd.Series(periods[has_value]).groupby(self._series(ids)[has_value]).agg(["min", "max", "size"])
        )
        absent = 1 - spans["size"].sum() / max((spans["max"] - spans["min"] + 1).sum(), 1)
        # The start of a table may end within its last period, or within its last series.
        is_stopped = spans["max"] < spans["max"].max() - (not self._is_whole)
        has_stopped = is_stopped.sum() > max(_NOTABLE * len(spans), not self._is_whole)
        is_sales = is_named_as_sales(self.meanings.value) or not (self._values[has_value] % 1).any()
        likely: Likely = {}
        if self._repeats(ids, periods):
            likely["aggregate"] = "sum" if is_sales else "mean"
        lacks_zeros = absent > _NOTABLE and np.mean(self._values == 0) < absent / 2
        if is_sales and (lacks_zeros or has_stopped):
            is_daily_or_longer = self._times.is_dated and periods.max() == self._periods_with_rows("D") - 1
            likely |= ({"freq": self._times.step} if is_daily_or_longer else {}) | {"missing": "zero"}
        return likely | ({"origin": "common"} if "missing" in likely else {})

    def _is_loaded_twice(self) -> bool:
        """Summing such rows would hide the fault, and double the forecast."""
        copies = np.bincount(self._series(list(self._table)))
        return bool(np.mean(copies % 2 == 0) > 1 - _NOTABLE)

    def _freqs(self) -> Sequence[str | None]:
        """The periods to sum over, from the rows' own to the longest that leaves enough of them."""
        step, asked = self._times.step, self._options.freq
        if asked or step not in ("D", "W"):
            return [letter_of(asked) if asked else step]
        longer = "DWM"["DWM".index(step) + 1 :]
        return [step, *(freq for freq in longer if self._times.periods(freq).max() + 1 >= _PERIODS)]

    def _line_ids(self, given: list[str], periods: Ints) -> Iterator[list[str]]:
        """The user's, or else the finest product and then the finest place. Ever fewer follow."""
        least = min(_PERIODS, (periods.max() + 1) / 2)

        def finest(ids: list[str], *topics: Topic) -> list[str]:
            # An item's code goes before its description, which may have a few more spellings.
            for name in sorted(self._named(*topics), key=lambda n: -self._code(n).max() * (1 + is_key(n))):
                finer = [*ids, name]
                is_finer = self._series(finer).max() > self._series(ids).max()
                # One large market must not hide that the others would get series of a row or two.
                is_thin = bool(ids) and np.median(self._lengths(finer, periods)) < MIN_OBSERVATIONS
                if is_finer and not is_thin and self._typical(finer, periods) >= least:
                    return finer
            return ids

        if given and self._typical(given, periods) >= min(_PANEL_ROWS, least):
            yield given
        ids = finest(finest([], "product") or finest([], "other"), "place") or finest([], "customer")
        yield from (ids[:count] for count in range(len(ids), -1, -1))

    def _with_described(self, ids: list[str]) -> list[str]:
        """A column of `hierarchy` or `attributes` must have one value in a series, or else be an id."""
        described = [name for name in series_names(self._options) if name in self._table]
        for name in sorted(described, key=lambda name: -self._code(name).max()):
            if self._series([*ids, name]).max() > self._series(ids).max():
                ids = [*ids, name]
        return ids

    def _named(self, *topics: str) -> list[str]:
        return [name for name, topic in self._labels.items() if topic in topics]

    def _code(self, name: str) -> Ints:
        if name not in self._codes:
            self._codes[name] = pd.factorize(self._table[name], use_na_sentinel=False)[0]
        return self._codes[name]

    def _series(self, ids: list[str]) -> Ints:
        """The number of each row's series."""
        series = np.zeros(len(self._table), np.int64)
        for name in ids:
            series = pd.factorize(series * len(series) + self._code(name))[0]
        return series

    def _periods_with_rows(self, freq: str) -> int:
        return len(np.unique(self._times.periods(freq)))

    def _repeats(self, ids: list[str], periods: Ints) -> int:
        return len(periods) - len(pd.unique(self._series(ids) * (periods.max() + 1) + periods))

    def _typical(self, ids: list[str], periods: Ints) -> float:
        """In how many periods the series of the median row has rows."""
        return float(np.median(self._lengths(ids, periods)[self._series(ids)]))

    def _lengths(self, ids: list[str], periods: Ints) -> Ints:
        """By series: the periods in which it has rows."""
        span = periods.max() + 1
        return np.bincount(pd.unique(self._series(ids) * span + periods) // span)

    def _typical_share(self, ids: list[str], periods: Ints) -> float:
        return self._typical(ids, periods) / (periods.max() + 1)
