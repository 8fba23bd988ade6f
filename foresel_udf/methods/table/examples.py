"""The cases that the global model is trained on. Workers draw them, the same however the table is split."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.methods.origins import Origins
from foresel_udf.methods.table.census import Census
from foresel_udf.methods.table.spans import Spans
from foresel_udf.methods.table.windows import Windows
from foresel_udf.series.batch import take
from foresel_udf.series.keys import HASH_RANGE, hashes_of
from foresel_udf.series.slots import slots_at

# A model gets this many cases for each value of the table, within these limits.
CASES_PER_VALUE = 0.2
CASES = (100_000, 200_000)
# They come from a sample with about this many values, whose effects are fitted for the purpose.
SAMPLE_VALUES = 1_500_000
# A value this many years before the cutoff is drawn half as often.
HALF_LIFE = 2.0
# No value counts as more than this many times its level.
MAX_RATIO = 200.0


@dataclass(frozen=True)
class Draw:
    """How to draw one model's cases."""

    cutoff: int  # the last slot that it may read
    share: float  # of the series
    density: float  # cases for each value at the cutoff
    values: int  # about how many the sample has

    @staticmethod
    def of(census: Census, spans: Spans, cutoff: int, horizon: int, effort: float) -> "Draw":
        lengths, counts = np.array(sorted(census.lengths.items())).T
        share = min(effort * SAMPLE_VALUES / (lengths @ counts), 1.0)
        lengths = np.minimum(lengths, spans.training)
        values = lengths @ counts
        cases = effort * np.clip(CASES_PER_VALUE * values, *CASES)
        density = min(cases / (share * _mass(lengths, spans) @ counts), horizon)
        return Draw(cutoff, float(share), float(density), int(share * values))


@dataclass(frozen=True)
class Examples:
    hashes: Ints  # of each case's series
    inputs: dict[str, Floats]
    ratios: Floats  # what came true, over the level

    @staticmethod
    def join(parts: list["Examples"]) -> "Examples":
        hashes = np.concatenate([part.hashes for part in parts])
        order = np.argsort(hashes, kind="stable")
        inputs = {name: np.concatenate([p.inputs[name] for p in parts])[order] for name in parts[0].inputs}
        return Examples(hashes[order], inputs, np.concatenate([part.ratios for part in parts])[order])


def examples_of(whole: Origins, draw: Draw) -> list[Examples]:
    """From the sampled series of a batch, as they and their effects were known at the cutoff."""
    batch = whole.batch
    is_known = slots_at(batch, np.arange(len(batch.values))) <= draw.cutoff
    lengths, hashes = np.add.reduceat(is_known, batch.offsets[:-1], dtype=np.int64), hashes_of(batch.keys)
    chosen = np.flatnonzero((hashes < draw.share * HASH_RANGE) & (lengths > 1))
    if not len(chosen):
        return []
    setting = replace(whole.setting, batch=take(batch, chosen, lengths[chosen]))
    origins = replace(whole, setting=setting, lengths=lengths[chosen, None], tried=whole.tried[chosen])
    spans, horizon = Spans.of(batch.periods), setting.options.horizon
    windows = Windows(origins, np.arange(len(chosen)), spans.training + spans.memory + horizon)
    rows, target, step = _drawn(windows, hashes[chosen], draw.density, horizon)
    with np.errstate(all="ignore"):
        ratios = windows.values[rows, target] / windows.level(rows, target - step)
    kept = np.isfinite(ratios) & ~origins.views.histories.negative[rows]
    inputs = windows.inputs(rows[kept], (target - step)[kept], step[kept])
    return [Examples(hashes[chosen][rows[kept]], inputs, ratios[kept].clip(max=MAX_RATIO).astype(np.float32))]


def _mass(lengths: Ints, spans: Spans) -> Floats:
    """How many values so many latest ones count as."""
    decay = np.log(2) / (HALF_LIFE * spans.year)
    return -np.expm1(-decay * lengths) / decay


def _drawn(windows: Windows, hashes: Ints, density: float, horizon: int) -> tuple[Ints, Ints, Ints]:
    """Each case's row, the column of its target, and its step. Its origin knows at least one value."""
    spans, rows = windows.spans, np.arange(len(hashes))
    room = np.minimum(windows.lengths - 1, spans.training)
    rows = np.repeat(rows, (density * _mass(room, spans) + _uniform(hashes, rows * 0)).astype(np.int64))
    number = 1 + 2 * (np.arange(len(rows)) - np.searchsorted(rows, rows))
    decay = np.log(2) / (HALF_LIFE * spans.year)
    back = (-np.log1p(-_uniform(hashes[rows], number) * _mass(room[rows], spans) * decay) / decay).astype(int)
    step = (_uniform(hashes[rows], number + 1) * horizon).astype(np.int64)
    fits = back + step < windows.lengths[rows] - 1
    return rows[fits], windows.width - 1 - back[fits], step[fits]


def _uniform(hashes: Ints, numbers: Ints) -> Floats:
    """Each series' random number of that rank, from 0 up to 1. It needs no state, so no batch affects it."""
    return hashes_of(hashes_of(hashes) + numbers) / (HASH_RANGE * (1 + 1e-12))
