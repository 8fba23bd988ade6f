"""Error measures. Each has one definition, here, which selectors, backtests and studies share.

Every measure in `MEASURES` takes the same arguments, so that one can be chosen by its name:

    actual    the values that came true
    forecast  their forecasts
    scale     the history's typical change; only the scaled measures read it
    axis      the axes to reduce, by default the last

Arguments broadcast against each other, `scale` too, and the result is reduced over `axis`; `axis=()`
gives the measure of every single forecast. A NaN actual is left out, as is a term that the measure
does not define. A NaN forecast of a known actual makes the result NaN, and so does having no term.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from foresel_udf.arrays import Flags, Floats

Axis = int | tuple[int, ...] | None
Measure = Callable[[ArrayLike, ArrayLike, ArrayLike, Axis], Floats]

# Losses this close, relative to their size, differ only by rounding.
TIE = 1e-9


def mae(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Mean absolute error."""
    error, known = _errors(actual, forecast)
    return _mean(np.abs(error), known, axis)


def mse(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Mean squared error."""
    error, known = _errors(actual, forecast)
    with np.errstate(over="ignore"):
        return _mean(error * error, known, axis)


def rmse(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Root mean squared error."""
    return np.sqrt(mse(actual, forecast, axis=axis))


def mape(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Mean of 100 |error| / |actual|. Zero actuals are left out."""
    error, known = _errors(actual, forecast, np.abs(_floats(actual)))
    return 100 * _mean(np.abs(error), known, axis)


def mdape(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Median of 100 |error| / |actual|. Zero actuals are left out."""
    error, known = _errors(actual, forecast, np.abs(_floats(actual)))
    return 100 * _median(np.abs(error), known, axis)


def smape(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Mean of 200 |error| / (|actual| + |forecast|), a term being 0 where both are 0."""
    size = np.abs(_floats(actual)) + np.abs(_floats(forecast))
    error, known = _errors(actual, forecast, np.where(size > 0, size, 1.0))
    return 200 * _mean(np.abs(error), known, axis)


def mase(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike, axis: Axis = -1) -> Floats:
    """Mean of |error| / scale, the history's mean absolute difference. A scale of 0 is left out."""
    error, known = _errors(actual, forecast, scale)
    return _mean(np.abs(error), known, axis)


def rmsse(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike, axis: Axis = -1) -> Floats:
    """Root mean square of error / scale, the history's root mean squared difference. 0 is left out."""
    error, known = _errors(actual, forecast, scale)
    with np.errstate(over="ignore"):
        return np.sqrt(_mean(error * error, known, axis))


def grmse(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Geometric root mean squared error, the geometric mean of |error|. It is 0 once any error is."""
    error, known = _errors(actual, forecast)
    with np.errstate(divide="ignore"):
        return np.exp(_mean(np.log(np.abs(error)), known, axis))


def bias(actual: ArrayLike, forecast: ArrayLike, scale: ArrayLike = 1.0, axis: Axis = -1) -> Floats:
    """Mean of forecast less actual: positive where forecasts run high."""
    return _mean(*_errors(actual, forecast), axis)


MEASURES: dict[str, Measure] = {
    measure.__name__: measure for measure in (mae, mse, rmse, mape, mdape, smape, mase, rmsse, grmse, bias)
}
# The measures that read `scale`, which is (mean |difference| ** power) ** (1 / power) in the history.
SCALE_POWER: dict[str, int] = {"mase": 1, "rmsse": 2}


def coverage(actual: ArrayLike, low: ArrayLike, high: ArrayLike, axis: Axis = -1) -> Floats:
    """The percentage of actuals inside their interval, ends included."""
    actual, low, high = _floats(actual), _floats(low), _floats(high)
    inside = np.where(np.isnan(low) | np.isnan(high), np.nan, (low <= actual) & (actual <= high))
    return 100 * _mean(inside, ~np.isnan(actual), axis)


def msis(
    actual: ArrayLike, low: ArrayLike, high: ArrayLike, scale: ArrayLike, level: float, axis: Axis = -1
) -> Floats:
    """Mean scaled interval score at `level` percent, on MASE's scale. A scale of 0 is left out."""
    under, known = _errors(actual, low, scale)
    over, _ = _errors(actual, high, scale)
    outside = np.maximum(under, 0) + np.maximum(-over, 0)
    with np.errstate(invalid="ignore"):
        return _mean(over - under + 200 / (100 - level) * outside, known, axis)


def pinball(
    actual: ArrayLike, quantile: ArrayLike, scale: ArrayLike, percent: float, axis: Axis = -1
) -> Floats:
    """Mean scaled pinball loss of the quantile at `percent`, on MASE's scale. A scale of 0 is left out."""
    error, known = _errors(actual, quantile, scale)
    return _mean(np.maximum((1 - percent / 100) * error, -percent / 100 * error), known, axis)


def ranks(losses: ArrayLike, axis: int = -1) -> Floats:
    """Ranks of the methods along `axis`, from 1 for the least loss. Ties share the mean; NaN has none."""
    losses = np.moveaxis(_floats(losses), axis, 0)
    ranked = np.where(np.isnan(losses), np.nan, 0.5)
    for other in losses:
        ranked += np.where(_tied(other, losses), 0.5, other < losses)
    return np.moveaxis(ranked, 0, axis)


def average_rank(losses: ArrayLike, axis: int = -1) -> Floats:
    """The mean rank of each method along `axis`, over every case in which it has a loss."""
    ranked = np.moveaxis(ranks(losses, axis), axis, -1)
    return _mean(ranked, ~np.isnan(ranked), tuple(range(ranked.ndim - 1)))


def performance_index(losses: ArrayLike, axis: int = -1, best: ArrayLike | None = None) -> Floats:
    """Meade's index: each loss over the least along `axis`, or over `best` if that is given.

    Where the least is 0, the index is 1 for a loss of 0 and infinite for any other.
    """
    losses = _floats(losses)
    least = np.fmin.reduce(losses, axis=axis, keepdims=True) if best is None else _floats(best)
    with np.errstate(all="ignore"):
        return np.where(losses == least, 1.0, losses / least)


def wins(
    first: ArrayLike, second: ArrayLike, axis: Axis = -1, tolerance: float = TIE
) -> tuple[Floats, Floats, Floats]:
    """The percentages of cases in which the first loss is less, the second is, and they tie."""
    first, second = _floats(first), _floats(second)
    known = ~(np.isnan(first) | np.isnan(second))
    tied = _tied(first, second, tolerance)
    won, lost = (first < second) & ~tied, (second < first) & ~tied
    return 100 * _mean(won, known, axis), 100 * _mean(lost, known, axis), 100 * _mean(tied, known, axis)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float64)


def _tied(first: Floats, second: Floats, tolerance: float = TIE) -> Flags:
    with np.errstate(invalid="ignore"):
        close = np.abs(first - second) <= tolerance * np.minimum(np.abs(first), np.abs(second))
    return close | (first == second)


def _errors(actual: ArrayLike, forecast: ArrayLike, divisor: ArrayLike | None = None) -> tuple[Floats, Flags]:
    """Forecast less actual, over a divisor if there is one, and where that is a term of the measure."""
    actual = _floats(actual)
    with np.errstate(all="ignore"):
        error = _floats(forecast) - actual
        if divisor is None:
            return error, ~np.isnan(actual)
        return error / _floats(divisor), ~np.isnan(actual) & (_floats(divisor) > 0)


def _mean(terms: Floats, known: Flags, axis: Axis) -> Floats:
    terms = np.where(known, terms, 0.0)
    with np.errstate(all="ignore"):
        return terms.sum(axis=axis) / np.broadcast_to(known, terms.shape).sum(axis=axis)


def _median(terms: Floats, known: Flags, axis: Axis) -> Floats:
    """numpy's nanmedian would hide a NaN forecast, warn where nothing is known, and loop in Python."""
    terms, known = np.broadcast_arrays(terms, known)
    axes = tuple(range(terms.ndim)) if axis is None else (axis,) if isinstance(axis, int) else axis
    count = known.sum(axis=axes)
    if not known.any():
        return np.full(count.shape, np.nan)
    moved = np.moveaxis(np.where(known, terms, np.nan), axes, range(-len(axes), 0))
    ordered = np.sort(moved.reshape(*count.shape, -1), axis=-1)
    places = np.maximum(np.stack([(count - 1) // 2, count // 2, count - 1], axis=-1), 0)
    picked = np.take_along_axis(ordered, places, axis=-1)
    return np.where(np.isnan(picked[..., 2]), np.nan, picked[..., 0] / 2 + picked[..., 1] / 2)
