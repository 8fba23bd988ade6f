"""Evidence: what every method forecast at every origin of a batch of series, and what then happened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of, spans
from foresel_udf.effects.transform import Transform
from foresel_udf.jit import kernel
from foresel_udf.kernels.cores import on_all_cores
from foresel_udf.methods.method import BENCHMARK
from foresel_udf.methods.origins import Origins
from foresel_udf.methods.registry import METHODS

# How many origins back a series' own errors are read, for the default weights and for intervals.
RECENT_ORIGINS = 5
# A shift has settled when this many values have followed it.
SETTLING = 3
# Above this share of zeros a series is intermittent.
SPARSE = 0.2
# The forecasts in a block of `in_blocks`.
BLOCK_NUMBERS = 400_000

# Rows of `Evidence.effects`, which only the methods of `Evidence` read.
_FACTOR, _OFFSET, _STANDARD_ERROR, _CYCLE_BEFORE, _BENCHMARK, _ROWS = range(6)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Evidence:
    """Arrays over series (S), origins (O), methods (M), steps (H) and features (F).

    Origin 0 is the final one and later columns lie ever further back. Series that have fewer
    origins are padded at the end: length 0, and NaN elsewhere. Nothing at an origin but `actuals`
    depends on later data. All values of a series are divided by its `unit`, a power of two, which
    keeps squares finite and changes no digit. The effects of dates and drivers, as each origin knew them,
    are taken out of its forecasts and actuals.
    """

    methods: tuple[str, ...]  # simplest first
    feature_names: tuple[str, ...]
    periods: tuple[float, ...]  # of the calendar
    hashes: Ints  # S: of the id, not negative, the same on every engine
    unit: Floats  # S
    lengths: Ints  # S, O: periods from the series' start to the origin
    used: Ints  # S, O: values that the methods were fitted on, the n of a likelihood
    lead: Ints  # S, O: periods from the last value to the origin
    scale: Floats  # S, O: mean absolute change per period, above 0 even for a constant
    # The next four are of the history after its breaks were repaired.
    level: Floats  # S, O: mean absolute value of the latest periods
    noise: Floats  # S, O, 2: recent mean absolute change net of season, over one step and over the horizon
    zeros: Floats  # S, O: the share of the latest periods that are 0 or nearly
    stray_zeros: Floats  # S, O: the share of 0 among periods that had demand a cycle earlier; 1 if none had
    floor: Floats  # S, O: the lower bound, or minus infinity
    forecasts: Floats  # S, O, M, H: before clipping; all NaN where a method refused or was implausible
    actuals: Floats  # S, O, H: NaN where not observed, so at all of origin 0
    likelihoods: Floats  # S, O, M: NaN where a method has none
    features: Floats  # S, O, F
    landmarks: Floats  # S, O, any: see `Outline`
    shape: Floats  # S, O, any: see `Outline`
    dispersion: Floats  # S, O, the columns in `histories/dispersion.py`; none unless a mean is needed
    breaks: Floats  # S, O, 3: the ages of the latest shift and shock, and that shock's length; 0 for none
    effects: Floats  # S, O, the rows above, H. A calendar without effects has no rows, which saves a third.
    values: (
        Floats  # the series themselves, effects included, NaN in gaps; origin o knows the first lengths[s, o]
    )
    offsets: Ints

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def available(self) -> Flags:
        """S, O, M: whether the method has a forecast."""
        return ~np.isnan(self.forecasts[..., 0])

    def cycle_before(self) -> Floats:
        """S, O, H: the latest known value a whole number of the longest season before each step, or NaN."""
        if self.has_effects:
            return self.effects[:, :, _CYCLE_BEFORE]
        return cycle_before(self.values, self.offsets, self.lengths, self.periods, self.actuals.shape[-1])

    def followed(self) -> Floats:
        """S, O, H: the actuals with their effects, also in periods that an origin took to be closed."""
        return values_after(self.values, self.offsets, self.lengths, self.actuals.shape[-1])

    @property
    def has_effects(self) -> bool:
        return self.effects.shape[2] > 0

    @property
    def transform(self) -> Transform:
        """By S, O and H: between the forecasts and actuals, and the series as it is."""
        return (
            Transform(*self.effects[:, :, :_STANDARD_ERROR].transpose(2, 0, 1, 3))
            if self.has_effects
            else Transform()
        )

    def effect_errors(self, forecasts: Floats) -> Floats:
        """S, O, H: the standard deviation that the effects' own uncertainty adds to these forecasts."""
        if not self.has_effects:
            return np.zeros(forecasts.shape)
        return self.effects[:, :, _STANDARD_ERROR] * (forecasts + self.effects[:, :, _OFFSET])

    def benchmark(self) -> Floats:
        """S, O, H: the seasonal naive forecast of the series as it is."""
        if self.has_effects:
            return self.effects[:, :, _BENCHMARK]
        return self.forecasts[:, :, self.methods.index(BENCHMARK)]

    def with_effects(self, origins: Origins) -> "Evidence":
        """With the way back, and with actuals from which each origin's own effects are taken out."""
        removed, options = origins.removed, origins.setting.options
        if removed.transform.is_identity:
            return self
        unit, raw = self.unit[origins.series, None], origins.raw
        offsets = np.append(removed.starts, len(removed.values))
        before = cycle_before(
            removed.values, offsets, removed.lengths[:, None], self.periods, options.horizon
        )
        effects = np.full((*self.lengths.shape, _ROWS, options.horizon), np.nan)
        for row, by_history in {
            _FACTOR: removed.transform.factor,
            _OFFSET: removed.transform.offset / unit,
            _STANDARD_ERROR: removed.standard_error,
            _CYCLE_BEFORE: before[:, 0] / unit,
            _BENCHMARK: METHODS[BENCHMARK].run(raw, options)[0] * raw.histories.scale[:, None] / unit,
        }.items():
            effects[:, :, row][self.lengths > 0] = by_history
        evidence = replace(self, effects=effects)
        return replace(evidence, actuals=evidence.transform.informative(self.actuals))

    def undisturbed(self, origin: int, earlier: slice) -> Flags:
        """S, `earlier`, H: the errors that say how large ordinary errors are, as far as `origin` knew.

        Left out are those of a forecast that was made before its latest shift or shock had settled,
        for a period after that began.
        """
        shift, shock, span = np.nan_to_num(self.breaks[:, origin]).T[..., None, None]
        behind = (self.lengths[:, origin, None] - self.lead[:, origin, None] - self.lengths[:, earlier])[
            ..., None
        ]
        ago = behind - np.arange(self.actuals.shape[-1])
        by_shift = (shift > 0) & (ago <= shift) & (behind > shift - SETTLING)
        by_shock = (shock > 0) & (ago <= shock) & (behind > shock - span - 1)
        return ~(by_shift | by_shock & ((ago > shock - span) | (behind < shock)))

    def ordinary(self) -> Flags:
        """S, O, H: the errors that are known, and that no break found at any origin has disturbed."""
        ordinary = np.isfinite(self.actuals)
        for origin in range(ordinary.shape[1]):
            ordinary &= self.undisturbed(origin, slice(None))
        return ordinary

    def earlier_mean(self, losses: Floats, depth: int) -> tuple[Floats, Floats]:
        """The mean of `losses` (S, O, any, H) that each origin had seen, over the `depth` origins before it.

        It is 0 where none was seen. Also returns (S, O) how many horizons those origins reach back.
        """
        series, origins, _, horizon = losses.shape
        means, windows = np.zeros(losses.shape[:3]), np.zeros((series, origins))
        _earlier_mean(np.ascontiguousarray(losses), np.ascontiguousarray(self.lengths), depth, means, windows)
        return means, windows / horizon

    def only(self, methods: tuple[str, ...], features: tuple[str, ...]) -> "Evidence":
        if (methods, features) == (self.methods, self.feature_names):
            return self
        columns = [self.methods.index(name) for name in methods]
        return replace(
            self,
            methods=methods,
            feature_names=features,
            forecasts=self.forecasts.take(columns, axis=2),
            likelihoods=self.likelihoods.take(columns, axis=2),
            features=self.features[..., [self.feature_names.index(name) for name in features]],
        )

    def without_earlier(self, methods: tuple[str, ...]) -> "Evidence":
        """As if these methods had been run at the final origin alone."""
        forecasts = self.forecasts.copy()
        forecasts[:, 1:, [self.methods.index(name) for name in methods]] = np.nan
        return replace(self, forecasts=forecasts)

    def latest(self, count: int) -> "Evidence":
        """The first `count` origins."""
        by_origin = {name: array[:, :count] for name in _BY_SERIES if (array := getattr(self, name)).ndim > 1}
        return replace(self, **by_origin)

    def take(self, index: Ints) -> "Evidence":
        positions, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        arrays: dict[str, Any] = {name: getattr(self, name)[index] for name in _BY_SERIES}
        return replace(self, values=self.values[positions], offsets=offsets, **arrays)

    def part(self, start: int, stop: int) -> "Evidence":
        """The series from `start` up to `stop`, without a copy."""
        offsets = self.offsets[start : stop + 1]
        arrays: dict[str, Any] = {name: getattr(self, name)[start:stop] for name in _BY_SERIES}
        values = self.values[offsets[0] : offsets[-1]]
        return replace(self, values=values, offsets=offsets - offsets[0], **arrays)

    def in_blocks(self, function: Callable[["Evidence"], Result]) -> list[Result]:
        """`function` of a few series at a time, in order. That uses every core, and needs less memory."""
        count = max(1, min(len(self), 1 + self.forecasts.size // BLOCK_NUMBERS))
        edges = (len(self) * block // count for block in range(count + 1))
        return on_all_cores(lambda edge: function(self.part(*edge)), pairwise(edges))

    @staticmethod
    def join(parts: Sequence["Evidence"]) -> "Evidence":
        origins = max(part.lengths.shape[1] for part in parts)
        arrays: dict[str, Any] = {
            name: np.concatenate([_padded(getattr(part, name), origins) for part in parts])
            for name in _BY_SERIES
        }
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        return replace(parts[0], values=np.concatenate([p.values for p in parts]), offsets=offsets, **arrays)


_BY_SERIES = [
    f.name
    for f in fields(Evidence)
    if f.name not in ("methods", "feature_names", "periods", "values", "offsets")
]


def cycle_before(
    values: Floats, offsets: Ints, lengths: Ints, periods: tuple[float, ...], horizon: int
) -> Floats:
    """As `Evidence.cycle_before`, for origins at `lengths` (series by origin) in a ragged array."""
    steps = np.arange(horizon)
    if not periods:
        return np.full((*lengths.shape, horizon), np.nan)
    period = round(periods[-1] / periods[0]) * periods[0]
    times = lengths[..., None] + steps - np.rint((steps // round(period) + 1) * period).astype(np.int64)
    known = (times >= 0) & (times < lengths[..., None])
    return np.where(known, values[offsets[:-1, None, None] + times * known], np.nan)


def values_after(values: Floats, offsets: Ints, lengths: Ints, horizon: int) -> Floats:
    """Series by origin by step: what followed the first `lengths` periods, or NaN."""
    positions = (offsets[:-1, None] + lengths)[..., None] + np.arange(horizon)
    inside = (positions < offsets[1:, None, None]) & (lengths > 0)[..., None]
    return np.where(inside, values[np.where(inside, positions, 0)], np.nan)


def _padded(array: Floats, origins: int) -> Floats:
    if array.ndim == 1 or array.shape[1] == origins:
        return array
    widths = [(0, origins - array.shape[1] if axis == 1 else 0) for axis in range(array.ndim)]
    return np.pad(array, widths, constant_values=np.nan if array.dtype.kind == "f" else 0)


@kernel
def _earlier_mean(losses: Floats, lengths: Ints, depth: int, means: Floats, reach: Floats) -> None:
    series, origins, columns, horizon = losses.shape
    for s in range(series):
        for origin in range(origins):
            for column in range(columns):
                total, count = 0.0, 0
                for earlier in range(origin + 1, origin + 1 + depth):
                    if earlier >= origins or lengths[s, earlier] == 0:
                        break
                    behind = lengths[s, origin] - lengths[s, earlier]
                    reach[s, origin] = behind
                    for step in range(behind if behind < horizon else horizon):
                        loss = losses[s, earlier, column, step]
                        total += loss if loss == loss else 0.0
                        count += loss == loss
                means[s, origin, column] = total / count if count else 0.0
