"""The last check: a forecast or bound far beyond anything that its series has done gives way to a plain one.

It is a net under the models, and should all but never catch anything.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from foresel_udf.arrays import Flags, Floats
from foresel_udf.hierarchy.summing import ENDED
from foresel_udf.histories.movement import naive_error
from foresel_udf.methods.method import BENCHMARK, FALLBACK
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.intervals.bands import DEGREES_OF_FREEDOM
from foresel_udf.pipeline.intervals.cumulative import in_order
from foresel_udf.pipeline.intervals.rounding import rounded
from foresel_udf.times.dates import WEEK

IMPLAUSIBLE = (
    "implausible: its forecast or a bound was far beyond all its history, or no number, so it repeats "
    "its last week or period, without drivers. Check its latest values and its planned drivers."
)
# A forecast may be this many times the greatest value, times what growth and drivers give evidence for.
BEYOND = 3.0
# Growth counts up to this factor, and drivers up to the same.
MOST_EVIDENCE = 10.0
# A 95% band may reach this many times as far. A wider one may reach further in proportion.
BAND_BEYOND = 5.0
# Under this share of a series' scale, any number is rounding.
ROUNDING = 1e-3


def checked(item: Decided, options: Options) -> Decided:
    """With a plain forecast for the series that fail, and 0 for those that a hierarchy knows have ended."""
    failed = _is_implausible(item, options)
    if failed.any():
        item = _repeating(item, failed, options)
        reasons = np.where(failed, IMPLAUSIBLE, item.decision.reasons)
        item = replace(item, decision=replace(item.decision, reasons=reasons))
    if (ended := item.batch.by_series.get(ENDED, np.zeros(0, bool))).any():
        nothing = np.zeros(item.decision.forecasts.shape)
        item = _replaced(item, ended, FALLBACK, nothing, nothing, options)
    return item


def _is_implausible(item: Decided, options: Options) -> Flags:
    decision, sizes, offsets = item.decision, np.abs(item.batch.values), item.batch.offsets
    lengths, greatest = np.diff(offsets), np.fmax.reduceat(sizes, offsets[:-1])
    is_late = np.repeat(offsets[1:], lengths) - np.arange(len(sizes)) <= options.horizon
    earlier = np.fmax.reduceat(np.where(is_late, np.nan, sizes), offsets[:-1])
    asked = np.abs(np.minimum(np.maximum(0.0, decision.floor), options.ceiling))
    tails = -stdtrit(DEGREES_OF_FREEDOM, (100 - np.array([95, *options.levels])) / 200)
    with np.errstate(all="ignore"):
        # It may grow as it did over its last horizon, or along a line from 0.
        growth = np.fmax(greatest / earlier, 1 + options.horizon / lengths).clip(max=MOST_EVIDENCE)
        limit = (BEYOND * growth * greatest + ROUNDING * item.facts.scale + asked)[:, None]
        limit = limit * np.fmin(np.fmax(item.facts.effects.sure_factor, 1), MOST_EVIDENCE)
        reach = BAND_BEYOND * np.maximum(tails[1:] / tails[0], 1)[:, None, None] * limit[:, None, None]
    # A history of a few values has wide bands for good reason, and is a fallback already.
    is_far = (np.abs(decision.within_bounds(decision.forecasts, options.ceiling)) > limit).any(axis=1) | (
        (np.abs(decision.bounds) > reach).any(axis=(1, 2, 3)) & ~decision.fell_back
    )
    numbers = (decision.forecasts, decision.plain, decision.distribution, decision.cumulative_bounds)
    return is_far | ~np.all([np.isfinite(one).reshape(len(one), -1).all(axis=1) for one in numbers], axis=0)


def _repeating(item: Decided, chosen: Flags, options: Options) -> Decided:
    """With the seasonal naive forecast on days and hours. Elsewhere that is a year old, so with the naive."""
    batch, cycle, method = item.batch, 1, FALLBACK
    known = np.where(np.isnan(batch.values), 0, np.arange(len(batch.values)))
    plain = batch.values[np.maximum.reduceat(known, batch.offsets[:-1])][:, None] + np.zeros(options.horizon)
    if batch.dating and batch.dating.step < WEEK and batch.periods:
        cycle, method, benchmark = round(batch.periods[0]), BENCHMARK, item.decision.benchmark
        plain = np.where(np.isfinite(benchmark), benchmark, plain)
    deviation = np.nan_to_num(naive_error(replace(batch, periods=(cycle,)), 2))
    with np.errstate(over="ignore"):
        spreads = deviation[:, None] * np.sqrt(1 + np.arange(options.horizon) // cycle)
    return _replaced(item, chosen, method, plain, spreads, options)


def _replaced(
    item: Decided, chosen: Flags, method: str, plain: Floats, spreads: Floats, options: Options
) -> Decided:
    """The `chosen` series get that method's `plain` forecast, with normal errors of those `spreads`."""
    decision, largest = item.decision, np.finfo(float).max
    lowest, highest = np.maximum(decision.floor, -largest), np.full(len(plain), min(options.ceiling, largest))
    forecasts = np.minimum(np.maximum(plain, lowest[:, None]), highest[:, None])
    sides = ndtri(0.5 + np.array(item.layout.levels) / 200)[:, None, None] * np.array([[-1], [1]])
    steps, is_whole = decision.cumulative.shape[1], decision.is_whole
    with np.errstate(over="ignore", invalid="ignore"):
        distribution = forecasts[:, None, None] + sides * spreads[:, None, None].clip(max=largest)
        read = item.layout.read(distribution, is_whole, forecasts, lowest, highest)
        totals = forecasts[:, :steps].cumsum(axis=1).clip(-largest, largest)
        apart = np.hypot.accumulate(spreads[:, :steps], axis=1)
        through = rounded(totals[:, None, None] + sides[item.layout.summed] * apart[:, None, None], is_whole)
        total_bounds = in_order(through, totals, item.layout, read, is_whole, (lowest, highest))
    is_method = (np.array(item.methods) == method)[:, None]
    is_final = (np.arange(decision.spreads.shape[1]) == 0)[:, None]
    changes = {
        "weights": 1.0 * is_method,
        "candidates": np.where(is_method, plain[:, None], np.nan),
        "forecasts": plain,
        "typical": plain,
        "plain": plain,
        **read,
        "cumulative": totals,
        "cumulative_bounds": total_bounds.clip(-largest, largest),
        "spreads": np.where(is_final, spreads[:, None], decision.spreads),
    }
    decision = replace(decision, **decision.changed(chosen, changes))
    return replace(item, decision=decision, facts=item.facts.plain(chosen))
