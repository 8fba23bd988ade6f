"""What a method is, and the driver that runs one over many histories."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import types

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import allocating_kernel, compiled_for, inner, kernel
from foresel_udf.methods.candidate import Candidate, Prediction
from foresel_udf.methods.origins import Origins
from foresel_udf.options import Options

# kernel(y, periods, settings, forecast, fit) -> whether it could fit.
#   y         one history: finite, not constant, at least `min_length` long, of order 1. Read only.
#   periods   its seasonal periods, shortest first, padded with 0. They need not be whole.
#   settings  the constants of the registry entry. A kernel's file names them in a `NamedTuple`.
#   forecast  to fill, one value per step.
#   fit       to fill where it applies: LIKELIHOOD, then from PARAMETERS on the entry's parameters.
#             All NaN on entry, unless the entry `holds` and is told to keep given parameters.
Kernel = Callable[[Floats, Floats, Floats, Floats, Floats], bool]
LIKELIHOOD = 0
PARAMETERS = 1

# Errors below this share of a history's size are rounding. All exact fits then tie.
MIN_VARIANCE = 1e-14
# A history whose mean squared distance from its first value is at most this is a constant.
CONSTANT_VARIANCE = MIN_VARIANCE**1.5
# Added in recursions so that a decaying term never becomes a denormal number, which is slow.
JITTER = 1e-100
# The method that errors are compared with.
BENCHMARK = "seasonal_naive"
# The method that can forecast any series.
FALLBACK = "naive"
BESIDE_POOL = (BENCHMARK, FALLBACK)


@dataclass(frozen=True)
class Method(Candidate[None]):
    """A candidate that is a kernel, and its needs."""

    name: str
    kernel: Kernel
    model: str  # one line for `foresel methods` and the manual
    source: str
    view: View = View.CLASSICAL  # what the kernel is shown; its forecasts are turned back
    min_length: int = 1
    settings: tuple[float, ...] | Callable[[Options], tuple[float, ...]] = ()
    parameters: tuple[str, ...] = ()  # free of units, since the kernel sees a rescaled series
    likelihood: str | None = None  # methods with the same name here have likelihoods that compare
    parameter_count: int = 0  # the q of an information criterion
    holds: bool = False  # the kernel keeps parameters that it finds in `fit`
    sparse: bool = False  # it forecasts the mean of intermittent demand
    needs: str = ""  # anything else without which the kernel refuses, in words
    departure: str = ""  # where we depart from the source

    def forecast(self, origins: Origins, learned: None) -> Prediction:
        fixed = origins.fixed if self.holds else None
        spared = origins.needs_rates_only & (not self.sparse and self.name not in BESIDE_POOL)
        held = self.run(fixed.views, origins.options)[1][fixed.serves, PARAMETERS:] if fixed else None
        forecasts, fits = self.run(origins.views, origins.options, held, spared)
        _keep_between(forecasts, *origins.plausible)
        return Prediction(origins.removed.at_steps(forecasts), fits)

    def run(
        self, views: Views, options: Options, held: Floats | None = None, spared: Flags | None = None
    ) -> tuple[Floats, Floats]:
        """Fit every history of `views`, and forecast `options.horizon` steps.

        `held` has parameters, a row per history, which a method that `holds` keeps instead of fitting.
        Histories that are `spared` are not fitted.

        Returns the forecasts (history by step, in units of each history's scale) and the fits (history
        by LIKELIHOOD and parameters). The forecasts of a history that the method refuses are NaN.
        """
        histories, shown = views.histories, views[self.view]
        settings = self.settings(options) if callable(self.settings) else self.settings
        forecasts = np.full((len(histories), options.horizon), np.nan)
        fits = np.full((len(histories), PARAMETERS + len(self.parameters)), np.nan)
        if held is not None and self.holds:
            fits[:, PARAMETERS:] = held
        usable = shown.usable & (np.diff(shown.offsets) >= self.min_length)
        if spared is not None:
            usable &= ~spared
        compiled_for(_run_each, _RUN_EACH)(
            self.kernel,
            shown.values,
            shown.offsets,
            shown.lead,
            shown.periods,
            usable,
            np.array(settings, np.float64),
            forecasts,
            fits,
        )
        fits[:, LIKELIHOOD] += shown.jacobian
        return shown.restore(forecasts), fits


@inner
def log_likelihood(squares: float, n: int) -> float:
    """The Gaussian log-likelihood of `n` errors with that sum of squares, at the best variance."""
    variance = squares / n if squares > n * MIN_VARIANCE else MIN_VARIANCE
    return -0.5 * n * (np.log(2 * np.pi * variance) + 1)


_VECTOR, _MATRIX, _INTS = types.float64[::1], types.float64[:, ::1], types.int64[::1]
_KERNEL = types.FunctionType(types.boolean(_VECTOR, _VECTOR, _VECTOR, _VECTOR, _VECTOR))
_RUN_EACH = types.void(_KERNEL, _VECTOR, _INTS, _INTS, _MATRIX, types.boolean[::1], _VECTOR, _MATRIX, _MATRIX)


@allocating_kernel
def _run_each(
    method: Kernel,
    values: Floats,
    offsets: Ints,
    lead: Ints,
    periods: Floats,
    usable: Flags,
    settings: Floats,
    forecasts: Floats,
    fits: Floats,
) -> None:
    horizon = forecasts.shape[1]
    for case in range(len(usable)):
        if not usable[case]:
            continue
        y = values[offsets[case] : offsets[case + 1]]
        spread = 0.0
        for t in range(len(y)):
            spread += (y[t] - y[0]) * (y[t] - y[0])
        if spread <= len(y) * CONSTANT_VARIANCE:
            # Every method continues a constant, and most estimators are undefined on one.
            fits[case, LIKELIHOOD] = log_likelihood(0.0, len(y))
            for step in range(horizon):
                forecasts[case, step] = y[len(y) - 1]
            continue
        path = np.empty(lead[case] + horizon)
        if method(y, periods[case], settings, path, fits[case]):
            for step in range(horizon):
                forecasts[case, step] = path[lead[case] + step]
        else:
            fits[case, LIKELIHOOD] = np.nan


@kernel
def _keep_between(forecasts: Floats, low: Floats, high: Floats) -> None:
    """A forecast that strays outside at any step has NaN at all."""
    cases, steps = forecasts.shape
    for case in range(cases):
        inside = 0
        for step in range(steps):
            inside += (low[case] <= forecasts[case, step]) & (forecasts[case, step] <= high[case])
        for step in range(steps if inside < steps else 0):
            forecasts[case, step] = np.nan
