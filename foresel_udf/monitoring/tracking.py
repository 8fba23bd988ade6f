"""Each series beside the last run: how its published forecasts have done, and how far this run moved it.

For each recent period, `tracking` keeps the forecast that was published last before it. Each refresh scores
those against today's actuals, so revisions count, and no run but the last is read.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import stdtrit

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.monitoring.group_history import WHOLE_TABLE, Grouping, by_label
from foresel_udf.monitoring.recent import OF_CALENDAR, REJECTED
from foresel_udf.options import Options
from foresel_udf.series.arrow_columns import lists, to_digits, typed, with_nulls
from foresel_udf.series.free_names import free_name
from foresel_udf.series.joining import Parts, keys_in, matrix, places_of_keys
from foresel_udf.series.keys import plain
from foresel_udf.series.source import KEY, TIME, Named
from foresel_udf.times.clock import NO_TIME

# The last run's tables in a join. The first has `step`, `forecast` and the `deviation` that its bands imply.
LAST_FORECASTS, LAST_TRACKING = "last forecasts", "last tracking"
CARRIED = ("volume", "past_forecasts")
# The names of what a join gives.
ROWS, SUMMARY = "rows", "summary"
# Classes A and B end at these shares of the volume. Volumes that agree to so many digits are in one class.
CLASSES, VOLUME_DIGITS = (0.8, 0.95), 4
# The chance that errors without any bias are called biased, and the fewest that are judged.
FALSE_BIAS, FEWEST_ERRORS = 0.01, 4
LARGEST_CHANGES = 25
# A smaller share of the earlier sum is rounding.
ROUNDING = 1e-6
# Of the last run's forecasts. For the table's last period: the actual, the forecast and its variance. For all
# periods that have passed: the sizes of the actual, the forecast and the error, and its deviation. For those
# to come: the forecast, today's, and its deviation squared over all steps together.
VERSUS = ACTUAL, FORECAST, VARIANCE, SIZE, SAID, MISS, DEVIATION, BEFORE, NOW, SPREAD = range(10)

_FIELDS = [
    ("volume", pa.float64()),
    ("abc", pa.string()),
    ("actuals", pa.int64()),
    *typed(["wape", "bias", "bias_percent", "tracking_signal"], pa.float64()),
    ("biased", pa.string()),
    *typed(["change", "change_percent"], pa.float64()),
    *typed(["past_forecasts", "last_forecasts"], pa.list_(pa.float64())),
]
_SCHEMA = pa.schema([(KEY, pa.string()), *_FIELDS])


@dataclass
class Comparison:
    """What the driver learns from a join. Its size does not grow with the table."""

    sums: dict[Grouping, pd.DataFrame] = field(default_factory=dict)  # by label, of VERSUS
    volumes: pd.Series = field(
        default_factory=lambda: pd.Series(dtype=float)
    )  # their sums, by rounded volume
    changes: list[dict[str, Any]] = field(default_factory=list)  # the largest first
    misses: list[dict[str, Any]] = field(default_factory=list)  # the same
    counts: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))  # shared, gone, high and low
    gone: list[tuple[float, str]] = field(
        default_factory=list
    )  # the largest one's negated volume, and its key
    advance: int = 0  # the most periods that a series has gained
    starts: tuple[int, int] = (NO_TIME, NO_TIME)  # the latest first step of the last run, and of this one

    def merge(self, other: "Comparison") -> "Comparison":
        return Comparison(
            {
                grouping: reduce(_plus, (one.sums[grouping] for one in (self, other) if grouping in one.sums))
                for grouping in self.sums | other.sums
            },
            _plus(self.volumes, other.volumes),
            sorted(self.changes + other.changes, key=_by_size)[:LARGEST_CHANGES],
            sorted(self.misses + other.misses, key=_by_miss)[:LARGEST_CHANGES],
            _plus(self.counts, other.counts),
            sorted(self.gone + other.gone)[:1],
            max(self.advance, other.advance),
            (max(self.starts[0], other.starts[0]), max(self.starts[1], other.starts[1])),
        )

    def count(self, name: str) -> int:
        return int(self.counts.get(name, 0))

    def least_volumes(self) -> Floats:
        """Of the classes A and B. A series is in A if the larger ones have less than A's share."""
        sums = self.volumes[self.volumes.index > 0].sort_index(ascending=False)
        ahead = sums.cumsum().to_numpy() - sums.to_numpy()
        return np.array([min(sums.index[ahead < share * sums.sum()], default=np.inf) for share in CLASSES])


def _plus(one: Any, other: Any) -> Any:
    return one.add(other, fill_value=0)


def _by_size(change: dict[str, Any]) -> tuple[float, str]:
    return -abs(change["now"] - change["before"]), json.dumps(change["id"])


def _by_miss(miss: dict[str, Any]) -> tuple[float, str]:
    return -miss["error"], json.dumps(miss["id"])


def tracking_schema(options: Options) -> pa.Schema:
    return pa.schema([(KEY, pa.string()), *((free_name(name, options), kind) for name, kind in _FIELDS)])


def classified(rows: pa.Table, least: Floats, schema: pa.Schema) -> Iterator[pa.Table]:
    """With the class, which takes the whole table to know."""
    volume = to_digits(rows["volume"].to_numpy(), VOLUME_DIGITS)
    classes = np.select(
        [volume >= least[0], volume >= least[1], volume >= 0], ["A", "B", "C"], np.array(None)
    )
    rows = rows.set_column(rows.column_names.index("abc"), "abc", pa.array(classes, pa.string()))
    yield pa.table(rows.columns, schema=schema)


def compared(bucket: Parts, checked: frozenset[Grouping]) -> Iterator[Named]:
    """The rows of `tracking`, and one `Comparison` with the sums of the `checked` groups."""
    last, tracked = bucket.get(LAST_FORECASTS), bucket.get(LAST_TRACKING)
    found = Comparison()
    today = {
        name.removeprefix(OF_CALENDAR): rows for name, rows in bucket.items() if name.startswith(OF_CALENDAR)
    }
    for calendar, recent in today.items():
        pairing = _Pairing(recent, last, tracked)
        with np.errstate(all="ignore"):
            columns, versus = pairing.columns(), pairing.versus()
        yield Named(ROWS, with_nulls(columns, _SCHEMA))
        labels = {n.removeprefix("label "): recent[n] for n in recent.column_names if n.startswith("label ")}
        sums = {
            (calendar, name): by_label(versus, plain(cells).to_numpy(zero_copy_only=False))
            for name, cells in (labels | {WHOLE_TABLE: pa.nulls(len(recent), pa.string())}).items()
            if (calendar, name) in checked
        }
        found = found.merge(pairing.summary(columns, versus, sums))
    if REJECTED in bucket:
        count = len(bucket[REJECTED])
        empty = {
            "actuals": np.zeros(count, np.int64),
            **dict.fromkeys(["past_forecasts", "last_forecasts"], lists(np.empty((count, 0)))),
        }
        yield Named(ROWS, with_nulls({KEY: plain(bucket[REJECTED][KEY])} | empty, _SCHEMA))
    yield Named(SUMMARY, found if last is None else found.merge(_gone(list(today.values()), last, tracked)))


def _gone(today: list[pa.Table], last: pa.Table, tracked: pa.Table | None) -> Comparison:
    """The series that the last run forecast and this one does not. One that sold nothing is not missed."""
    firsts = last.filter(pc.equal(last["step"], 1))
    is_kept = np.logical_or.reduce([places_of_keys(firsts, one) >= 0 for one in today], initial=False)
    volumes = np.abs(firsts["forecast"].to_numpy())
    if tracked is not None:
        volumes = np.nan_to_num(np.append(tracked["volume"].to_numpy(), 0)[places_of_keys(firsts, tracked)])
    is_gone = ~is_kept & (volumes > 0)
    return Comparison(
        counts=pd.Series({"kept": (is_kept & (volumes > 0)).sum(), "gone": is_gone.sum()}, dtype=float),
        gone=sorted(zip((-volumes[is_gone]).tolist(), keys_in(firsts)[is_gone], strict=True))[:1],
        starts=(int(firsts[TIME].to_numpy().max(initial=NO_TIME)), NO_TIME),
    )


class _Pairing:
    """Series of one calendar, with what the last run said laid on their `times`."""

    def __init__(self, recent: pa.Table, last: pa.Table | None, tracked: pa.Table | None) -> None:
        self.recent, self.times = recent, matrix(recent["times"])
        self.actuals, self.now = matrix(recent["actuals"]), matrix(recent["forecasts"])
        self.past = past = self.actuals.shape[1]
        self.said, self.deviation, carried = np.full((3, *self.times.shape), np.nan)
        # Where the last run's first step lies among the times, which may be before them.
        self.origins = origins = np.full(len(recent), past)
        if last is not None:
            rows, series, places = self._placed(last)
            self.said[series, places] = last["forecast"].to_numpy()[rows]
            self.deviation[series, places] = np.nan_to_num(last["deviation"].to_numpy()[rows])
            origins[series] = places - (last["step"].to_numpy()[rows] - 1)
        if tracked is not None:
            arrays, owners = plain(tracked["past_forecasts"]), places_of_keys(tracked, recent)
            lengths = pc.list_value_length(arrays).fill_null(0).to_numpy().astype(np.int64)
            series = np.repeat(owners, lengths)
            places = origins[series] + np.arange(len(series)) - np.repeat(lengths.cumsum(), lengths)
            usable = (
                (series >= 0) & (places >= 0) & (places < past) & ~np.isnan(self.said).all(axis=1)[series]
            )
            carried[series[usable], places[usable]] = arrays.flatten().to_numpy(zero_copy_only=False)[usable]
        self.in_force = np.where(np.isnan(self.said), carried, self.said)[:, :past]

    def _placed(self, last: pa.Table) -> tuple[Ints, Ints, Ints]:
        """The rows that have a series here and one of its times; with that series, and the time's place."""
        series, (ranks, distinct) = places_of_keys(last, self.recent), pd.factorize(self.times.ravel())
        own = np.arange(len(self.times)).repeat(self.times.shape[1]) * len(distinct) + ranks
        times = last[TIME].to_numpy()
        theirs = pd.Index(distinct).get_indexer(times)
        rows = np.flatnonzero((series >= 0) & (theirs >= 0) & (times != NO_TIME))
        order, wanted = np.argsort(own), series[rows] * len(distinct) + theirs[rows]
        found = order[np.searchsorted(own, wanted, sorter=order).clip(max=len(own) - 1)]
        is_there = own[found] == wanted
        return rows[is_there], series[rows[is_there]], found[is_there] % self.times.shape[1]

    def columns(self) -> dict[str, Any]:
        errors = self.in_force - self.actuals
        known: Flags = ~np.isnan(errors)
        count, signed, absolute = (
            known.sum(axis=1),
            np.nansum(errors, axis=1),
            np.nansum(np.abs(errors), axis=1),
        )
        size = np.where(known, np.abs(self.actuals), 0).sum(axis=1)
        size = np.where(size > 0, size, np.nan)
        before, now = (
            np.where(self._is_shared, one, 0).sum(axis=1) for one in (self.said[:, self.past :], self.now)
        )
        change = np.where(np.abs(now - before) > ROUNDING * np.abs(before), now - before, 0.0)
        change = np.where(self._is_shared.any(axis=1), change, np.nan)
        is_kept = np.logical_or.accumulate(~np.isnan(self.in_force), axis=1)
        is_said = np.logical_or.accumulate(self._is_shared[:, ::-1], axis=1)[:, ::-1]
        return {
            KEY: plain(self.recent[KEY]),
            "volume": self.recent["volume"].to_numpy(),
            "actuals": count,
            "wape": 100 * absolute / size,
            "bias": signed / count,
            "bias_percent": 100 * signed / size,
            "tracking_signal": np.where(absolute > 0, signed / (absolute / count), signed / count),
            "biased": _biased(errors, self.actuals, count),
            "change": change,
            "change_percent": np.where(before != 0, 100 * change / np.abs(before), np.nan),
            "past_forecasts": lists(self.in_force[is_kept], offsets_of(is_kept.sum(axis=1))),
            "last_forecasts": lists(self.said[:, self.past :][is_said], offsets_of(is_said.sum(axis=1))),
        }

    @property
    def _is_shared(self) -> Flags:
        return ~np.isnan(self.said[:, self.past :])

    def versus(self) -> Floats:
        (said, ahead), (deviation, spread) = (
            np.hsplit(one, [self.past]) for one in (self.said, self.deviation)
        )
        known = ~np.isnan(said - self.actuals)
        is_last = known[:, -1] & (self.recent["behind"].to_numpy() == 0)
        of_last = (self.actuals[:, -1], said[:, -1], deviation[:, -1] ** 2)
        passed = (np.abs(self.actuals), np.abs(said), np.abs(said - self.actuals), deviation)
        before, now, spread = (
            np.where(self._is_shared, one, 0).sum(axis=1) for one in (ahead, self.now, spread)
        )
        return np.column_stack(
            [
                *(np.where(is_last, one, 0) for one in of_last),
                *(np.where(known, one, 0).sum(axis=1) for one in passed),
                before,
                now,
                spread**2,
            ]
        )

    def _misses(self) -> list[dict[str, Any]]:
        """The series with the largest mean error in the last run, if that passed its bands' deviation."""
        said, keys = self.said[:, : self.past], keys_in(self.recent)
        known = ~np.isnan(said - self.actuals)
        terms = (np.abs(said - self.actuals), self.deviation[:, : self.past], self.actuals, said)
        missed, usual, actual, forecast = (np.where(known, one, 0).sum(axis=1) for one in terms)
        periods = known.sum(axis=1)
        errors = np.where(missed > usual + ROUNDING * np.abs(actual), missed / np.maximum(periods, 1), 0)
        return [
            {"id": json.loads(keys[at]), "periods": int(periods[at]), "error": float(errors[at])}
            | {"actual": float(actual[at]), "forecast": float(forecast[at])}
            for at in np.lexsort((keys, -errors))[:LARGEST_CHANGES]
            if errors[at] > 0
        ]

    def summary(
        self, columns: dict[str, Any], versus: Floats, sums: dict[Grouping, pd.DataFrame]
    ) -> Comparison:
        keys, sizes, periods = (
            keys_in(self.recent),
            np.abs(np.nan_to_num(columns["change"])),
            self._is_shared.sum(1),
        )
        largest = [at for at in np.lexsort((keys, -sizes))[:LARGEST_CHANGES] if sizes[at] > 0]
        changes = [
            {"id": json.loads(keys[at]), "periods": int(periods[at]), "before": before, "now": now}
            for at, (before, now) in zip(largest, versus[largest][:, [BEFORE, NOW]].tolist(), strict=True)
        ]
        counts = {side: (columns["biased"] == side).sum() for side in ("high", "low")}
        return Comparison(
            sums,
            pd.Series(columns["volume"]).groupby(to_digits(columns["volume"], VOLUME_DIGITS)).sum(),
            changes,
            self._misses(),
            pd.Series(counts | {"shared": (periods > 0).sum()}, dtype=float),
            advance=int(max(self.past - self.origins.min(), 0)),
            starts=(NO_TIME, int(self.times[:, self.past].max())),
        )


def _biased(errors: Floats, actuals: Floats, count: Ints) -> Any:
    """By a t-test. Counts vary at least as Poisson's do, so a slow item's run of zeros proves little."""
    mean = np.nansum(errors, axis=1) / count
    variance = np.nansum((errors - mean[:, None]) ** 2, axis=1) / (count - 1)
    is_count = (np.nan_to_num(actuals) % 1 == 0).all(axis=1)
    least = np.where(is_count, np.nansum(np.abs(errors + actuals), axis=1) / count, 0)
    limit = stdtrit(np.maximum(count - 1, 1), 1 - FALSE_BIAS / 2) * np.sqrt(
        np.maximum(variance, least) / count
    )
    is_clear = (count >= FEWEST_ERRORS) & (
        np.abs(mean) > limit + ROUNDING * np.nansum(np.abs(actuals), axis=1) / count
    )
    return np.where(is_clear, np.where(mean > 0, "high", "low"), np.array(None))
