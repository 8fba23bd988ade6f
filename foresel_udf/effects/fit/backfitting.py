"""Backfitting by robust quasi-likelihood IRLS, with spike-and-slab priors on the coefficients.

Each sweep updates the level and season, the slopes and the lifts, each given the others. The package's
docstring has the model and its sources. A *case* is one window of one series.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.design.indicator_kinds import FAMILIES, FLAGS, NUMBERS
from foresel_udf.effects.design.indicators import IndicatorArrays
from foresel_udf.effects.design.terms import TermArrays
from foresel_udf.effects.fit import lifts as lift_fit
from foresel_udf.effects.fit import slopes as slope_fit
from foresel_udf.effects.fit.baseline import QUADRATIC, TINY, FitState, flat_state, refit_base, reweigh
from foresel_udf.effects.fit.closing_flags import find_closures
from foresel_udf.effects.fit.guessed import Guessed, guessed_of
from foresel_udf.effects.fit.lifts import LIFT, CaseIndicators, apply_lifts, exposure_at, floored
from foresel_udf.effects.fit.one_step import is_slow, takes_lifts
from foresel_udf.effects.fit.slopes import IN_USE, MAX_MOVE, MOVE, SLOPE, factors_of, fill_matrix
from foresel_udf.histories.cutting import goes_below_zero
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH

# With fewer values than this, the table's effects apply as they are.
MIN_VALUES = 5
# A series whose negative values add up to this share of its positive ones has no natural 0.
NEGATIVE_SHARE = 0.02
# An offset raises its lowest value to this many times its range, where ratios are nearly differences.
OFFSET_RANGES = 1.0
# A series was not on sale in a run of zeros that is this many times the level's reach, and in which it would
# otherwise have sold this many times.
ABSENT_REACHES = 1.5
ABSENT_SALES = 8.0
# A day of rest is taken to be at most this many times as busy as another.
MAX_REST_GAP = 4.0
# One Newton step from the table's slopes is near enough if it moves no factor's logarithm by more than this.
SMALL_MOVE = 0.4


class FitData(NamedTuple):
    """All series end to end, each followed by its horizon."""

    values: Floats  # NaN where absent, and in the horizon
    periods: Ints  # the place of each in the arrays of indicators and patterns
    phase: Ints
    rest_phase: Ints  # see `Phases`
    signals: Floats
    reliability: Floats  # see `Signals`
    shut: Flags  # whether a regressor that the values are proportional to is 0
    patterns: Floats
    horizon: int


class FitWindows(NamedTuple):
    """What to fit, by case: periods `start:end` of the data, with effects projected up to `stop`."""

    start: Ints
    end: Ints
    stop: Ints
    offsets: Ints  # of `start:stop` in the estimates that are by period
    bins: Ints  # phases in the short season
    prior: Ints  # which of `Priors` it has. A series that needs an offset gets the first, the default.
    shifts: Floats  # case by main term: what its groups add to its prior's mean
    sweeps: Ints


class Priors(NamedTuple):
    slopes: Floats  # prior, row, term
    lifts: Floats  # prior, row, indicator
    closed: Flags  # prior, main signal, value
    suffices: Flags  # by prior: whether a slow item may go without backfitting


class Weighting(NamedTuple):
    level_decay: float  # the weight of a period in the level of the next
    memory_decay: float  # the same in the estimates of effects
    per_occurrence: float  # how many periods count as one independent occurrence of an indicator


class Estimates(NamedTuple):
    factors: Floats  # family by period: its factor, 0 where closed
    variance: Floats  # by period after the history: the variance of the logarithm of all factors
    expected: Floats  # by period of the history: the level, season and response, in the data's units
    precision: Floats  # the same: 1 over the variance of a value's ratio to that
    rest_gap: Floats  # see `CaseIndicators`
    offset: Floats  # by case: what was added to the values first
    size: Floats  # their mean then
    unreliability: Floats  # the greatest `Guessed.unreliability`
    significance: Floats  # case, family: that of its large effects in the series alone, from 0 to 1
    out_of_range: Ints  # periods after the history until a regressor was out of range, or -1
    slopes: Floats  # case, row, term
    lifts: Floats  # case, row, indicator
    equations: Floats  # by case: the slopes' normal equations without priors, with the right side last
    closed: Ints  # case, main signal, value: OPEN, UNTOLD or CLOSED
    ahead: Floats  # case, main signal, step after the history: the logarithm of the factor of its terms


class _CaseModel(NamedTuple):
    matrix: Floats  # the model matrix: see `slopes.py`
    guessed: Guessed
    indicators: CaseIndicators
    rest_phase: Ints
    slope_prior: Floats
    lift_prior: Floats


def fit_windows(
    data: FitData,
    cases: FitWindows,
    arrays: IndicatorArrays,
    terms: TermArrays,
    priors: Priors,
    weighting: Weighting,
) -> Estimates:
    """Fit each case, and project its effects past its end."""
    count, periods, mains = len(cases.start), cases.offsets[-1], terms.main.sum()
    width = -(-len(terms.main) // WIDTH) * WIDTH
    out = Estimates(
        factors=np.ones((len(FAMILIES), periods)),
        variance=np.zeros(periods),
        expected=np.zeros(periods),
        precision=np.zeros(periods),
        rest_gap=np.zeros(periods),
        offset=np.zeros(count),
        size=np.zeros(count),
        unreliability=np.zeros(count),
        significance=np.zeros((count, len(FAMILIES))),
        out_of_range=np.zeros(count, np.int64),
        slopes=np.zeros((count, slope_fit.ROWS, width)),
        lifts=np.zeros((count, lift_fit.ROWS, len(arrays.chance))),
        equations=np.zeros((count, len(terms.main) + 1, width)),
        closed=np.zeros((count, mains, 2), np.int64),
        ahead=np.zeros((count, mains, data.horizon)),
    )
    fit_cases(data, cases, arrays, terms, priors, weighting, out)
    return out


@allocating_kernel
def fit_cases(
    data: FitData,
    cases: FitWindows,
    arrays: IndicatorArrays,
    terms: TermArrays,
    priors: Priors,
    weighting: Weighting,
    out: Estimates,
) -> None:
    for case in range(len(cases.start)):
        start, stop, first = cases.start[case], cases.stop[case], cases.offsets[case]
        n, reach, bins, width = cases.end[case] - start, stop - start, cases.bins[case], out.slopes.shape[2]
        values, signals = data.values[start : start + n], data.signals[start:stop]
        offset = out.offset[case] = _offset_of(values)
        prior = 0 if offset else cases.prior[case]
        closed = np.empty(reach, np.bool_)
        for t in range(reach):
            closed[t] = data.shut[start + t]
        find_closures(values, signals, terms.is_flag, priors.closed[prior], out.closed[case], closed)
        state, size = _start(values, offset, closed, data.phase[start:stop], bins, weighting.memory_decay)
        _leave_out_stops(state, ABSENT_REACHES / (1 - weighting.level_decay))
        periods, rest_gap = data.periods[start:stop], out.rest_gap[first : first + reach]
        indicators = CaseIndicators(
            arrays, periods, rest_gap, weighting.per_occurrence, weighting.level_decay
        )
        matrix, slopes, lifts = np.zeros(reach * width), out.slopes[case], out.lifts[case]
        out.out_of_range[case] = fill_matrix(signals, data.patterns, periods, terms, state.weight, matrix)
        _leave_out_closures(matrix, terms, out.closed[case], reach)
        guessed = guessed_of(values, data.reliability[start : start + n], terms, matrix, width)
        for of_term in guessed.unreliability:
            out.unreliability[case] = max(out.unreliability[case], of_term)
        slope_prior = _shifted(priors.slopes[prior], cases.shifts[case], not offset)
        lift_prior = priors.lifts[prior]
        model = _CaseModel(matrix, guessed, indicators, data.rest_phase[start:stop], slope_prior, lift_prior)
        noise, covariance = np.nan, np.zeros((len(terms.main), width))
        if priors.suffices[prior] and is_slow(state):
            noise = _one_step(state, model, slopes, lifts, out.equations[case], covariance)
        if noise != noise:
            state = flat_state(state.y, state.weight, state.phase, bins)
            noise = _backfit(state, model, cases.sweeps[case], slopes, lifts, out.equations[case], covariance)
        out.size[case] = size
        for t in range(n):
            mean = state.base[t] * state.response[t]
            out.expected[first + t] = size * mean
            out.precision[first + t] = (state.weight[t] > 0) * mean / (1 + QUADRATIC * mean) / noise
        _project_slopes(matrix, terms, slopes, closed, first, out)
        _add_variance(matrix[n * width :], covariance, out.variance[first + n : first + reach])
        _by_signal(matrix[n * width :], terms, slopes, out.ahead[case])
        _project_lifts(indicators, lifts, n, first, out)
        _family_significance(arrays, terms, slopes, lifts, out.significance[case])


@inner
def _offset_of(values: Floats) -> float:
    below, above, low, high = 0.0, 0.0, 0.0, -np.inf
    for t in range(len(values)):
        y = values[t]
        below, above = below - (y if y < 0 else 0.0), above + (y if y > 0 else 0.0)
        low, high = y if y < low else low, y if y > high else high
    if below > NEGATIVE_SHARE * above and goes_below_zero(values):
        return OFFSET_RANGES * (high - low if high > low else -low) - low
    return 0.0


@allocating_inner
def _start(
    values: Floats, offset: float, closed: Flags, phase: Ints, bins: int, decay: float
) -> tuple[FitState, float]:
    """The history scaled to a mean of 1, and that mean. Periods before its first sale have no weight."""
    n = len(values)
    y, weight, own_phase = np.zeros(n), np.zeros(n), np.empty(len(phase), np.int64)
    total, count, launched = 0.0, 0, False
    for t in range(n):
        launched |= abs(values[t] + offset) > 0
        if launched and values[t] == values[t] and not closed[t]:
            y[t], weight[t] = values[t] + offset if values[t] + offset > 0 else 0.0, 1.0
            total, count = total + y[t], count + 1
    size, fade = total / count if total > 0 else 1.0, 1.0 if count >= MIN_VALUES and total > 0 else 0.0
    for t in range(n - 1, -1, -1):
        y[t], weight[t], fade = y[t] / size, weight[t] * fade, fade * decay
    for t in range(len(phase)):
        own_phase[t] = phase[t] if phase[t] < bins else phase[t] % bins
    return flat_state(y, weight, own_phase, bins), size


@inner
def _leave_out_stops(state: FitState, shortest: float) -> None:
    """Give no weight to long, unlikely runs of zeros. A price that changed meanwhile did not end them."""
    y, n, sales, counted, run = state.y, len(state.y), 0.0, TINY, 0
    for t in range(n):
        sales, counted = sales + (y[t] > 0), counted + (state.weight[t] > 0)
    for t in range(n + 1):
        if t < n and y[t] == 0:
            run += 1
            continue
        zeros = 0
        for earlier in range(t - run, t):
            zeros += state.weight[earlier] > 0
        if zeros >= shortest and zeros * sales >= ABSENT_SALES * (counted - zeros):
            for earlier in range(t - run, t):
                state.weight[earlier] = 0.0
        run = 0


@inner
def _leave_out_closures(matrix: Floats, terms: TermArrays, closed: Ints, reach: int) -> None:
    """A flag that means "closed" has no other effect while it lasts."""
    width = len(matrix) // reach
    for term in range(len(terms.signal)):
        signal = terms.signal[term]
        if signal < len(closed) and (closed[signal, 0] > 0 or closed[signal, 1] > 0):
            for t in range(reach):
                matrix[t * width + term] = 0.0


@allocating_inner
def _shifted(prior: Floats, shifts: Floats, applies: bool) -> Floats:
    own = np.empty(prior.shape)
    for row in range(len(prior)):
        for term in range(prior.shape[1]):
            own[row, term] = prior[row, term]
    for term in range(len(shifts) if applies else 0):
        own[slope_fit.MEAN, term] += shifts[term]
    return own


@allocating_inner
def _from_priors(state: FitState, model: _CaseModel, slopes: Floats, lifts: Floats) -> None:
    """Give every slope and lift its prior's mean, and fit the level and season to those."""
    prior, indicators = model.slope_prior, model.indicators
    count = prior.shape[1]
    for t in range(len(indicators.rest_gap)):
        indicators.rest_gap[t] = 0.0
    for term in range(count):
        slopes[SLOPE, term] = prior[slope_fit.MEAN, term]
        slopes[IN_USE, term] = prior[slope_fit.SPIKE, term]
        slopes[IN_USE, term] += prior[slope_fit.CHANCE, term] * prior[slope_fit.SLAB, term]
    for j in range(lifts.shape[1]):
        lifts[LIFT, j] = model.lift_prior[lift_fit.MEAN, j]
    if count:
        factors_of(model.matrix, slopes[SLOPE], state.response)
    apply_lifts(indicators, lifts, state.lift)
    refit_base(state, indicators.level_decay)


@allocating_inner
def _one_step(
    state: FitState, model: _CaseModel, slopes: Floats, lifts: Floats, equations: Floats, covariance: Floats
) -> float:
    """Take the priors' lifts, and one Newton step from their slopes. Returns the noise, or NaN.

    NaN means that the history has more to say than that, and needs backfitting.
    """
    matrix, indicators, count = model.matrix, model.indicators, len(covariance)
    decay = indicators.level_decay
    _from_priors(state, model, slopes, lifts)
    _rest_gaps(state, model.rest_phase, indicators.rest_gap)
    apply_lifts(indicators, lifts, state.lift)
    refit_base(state, decay)
    noise = reweigh(state, 0.0)
    if not takes_lifts(state, indicators, model.lift_prior, noise, lifts):
        return np.nan
    if count:
        net = np.empty(len(state.y) * slopes.shape[1])
        inflation = slope_fit.normal_equations(
            state, matrix, model.guessed, slopes[SLOPE], decay, noise, False, net, equations
        )
        slope_fit.step_slopes(equations, inflation, model.slope_prior, True, slopes, covariance)
        if _largest_move(state, net, slopes, 0.0) > SMALL_MOVE:
            return np.nan
        slope_fit.deflate(equations, inflation, slopes[SLOPE])
        for term in range(count):
            slopes[SLOPE, term] += slopes[MOVE, term]
        factors_of(matrix, slopes[SLOPE], state.response)
        refit_base(state, decay)
    return noise


@inner
def _largest_move(state: FitState, net: Floats, slopes: Floats, least: float) -> float:
    """Of the logarithm of the regressors' factor, under the latest step. It overwrites that factor."""
    slope_fit.apply_slopes(net, slopes[MOVE], state.response)
    largest = least
    for t in range(len(state.y)):
        change = abs(state.response[t])
        largest = change if change > largest and state.weight[t] else largest
    return largest


@allocating_inner
def _backfit(
    state: FitState,
    model: _CaseModel,
    sweeps: int,
    slopes: Floats,
    lifts: Floats,
    equations: Floats,
    covariance: Floats,
) -> float:
    """Start from the priors' means, and return the noise. `covariance` gets that of the slopes.

    Slopes get an extra first step, so that they have the first claim on what an indicator could also explain.
    """
    matrix, indicators, prior = model.matrix, model.indicators, model.slope_prior
    count, decay, net = len(covariance), indicators.level_decay, np.empty(len(state.y) * slopes.shape[1])
    _from_priors(state, model, slopes, lifts)
    noise, slopes_used, lifts_used = 1.0, 0.0, 0.0  # the last two are degrees of freedom
    for sweep in range(-1 if count else 0, sweeps):
        if count and sweep < 3:
            refit_base(state, decay)
            noise = reweigh(state, slopes_used + lifts_used)
            inflation = slope_fit.normal_equations(
                state, matrix, model.guessed, slopes[SLOPE], decay, noise, sweep < 0, net, equations
            )
            slopes_used = slope_fit.step_slopes(equations, inflation, prior, sweep > 0, slopes, covariance)
            slope_fit.deflate(equations, inflation, slopes[SLOPE])
            largest = _largest_move(state, net, slopes, MAX_MOVE)
            for term in range(count):
                slopes[SLOPE, term] += slopes[MOVE, term] * MAX_MOVE / largest
            factors_of(matrix, slopes[SLOPE], state.response)
        if sweep >= 0 and lifts.shape[1]:
            if sweep < 2:
                _rest_gaps(state, model.rest_phase, indicators.rest_gap)
                apply_lifts(indicators, lifts, state.lift)
            refit_base(state, decay)
            noise = reweigh(state, slopes_used + lifts_used)
            lifts_used = lift_fit.refit_lifts(state, indicators, model.lift_prior, noise, sweep == 0, lifts)
    refit_base(state, decay)
    return noise


@inner
def _rest_gaps(state: FitState, rest_phase: Ints, out: Floats) -> None:
    season = state.season
    for t in range(len(out)):
        rest = rest_phase[t] if rest_phase[t] < len(season) else state.phase[t]
        gap = (season[rest] + TINY) / (season[state.phase[t]] + TINY) - 1
        out[t] = gap if gap < MAX_REST_GAP else MAX_REST_GAP


@allocating_inner
def _project_slopes(
    matrix: Floats, terms: TermArrays, slopes: Floats, closed: Flags, first: int, out: Estimates
) -> None:
    count, width, reach = len(terms.main), slopes.shape[1], len(closed)
    if not count:
        return
    own = np.zeros((2, width))
    for term in range(count):
        own[1 if terms.is_flag[terms.signal[term]] else 0, term] = slopes[SLOPE, term]
    by_flags = out.factors[FLAGS, first : first + reach]
    factors_of(matrix, own[0], out.factors[NUMBERS, first : first + reach])
    factors_of(matrix, own[1], by_flags)
    for t in range(reach):
        by_flags[t] = 0.0 if closed[t] else by_flags[t]


@inner
def _add_variance(matrix: Floats, covariance: Floats, out: Floats) -> None:
    count, width = covariance.shape
    for t in range(len(out)):
        for term in range(count):
            total = 0.0
            for other in range(count):
                total += covariance[term, other] * matrix[t * width + other]
            out[t] += total * matrix[t * width + term]


@inner
def _by_signal(matrix: Floats, terms: TermArrays, slopes: Floats, out: Floats) -> None:
    width = slopes.shape[1]
    for step in range(min(out.shape[1], len(matrix) // width) if width else 0):
        for term in range(len(terms.signal)):
            out[terms.parent[terms.signal[term]], step] += slopes[SLOPE, term] * matrix[step * width + term]


@allocating_inner
def _family_significance(
    arrays: IndicatorArrays, terms: TermArrays, slopes: Floats, lifts: Floats, out: Floats
) -> None:
    """By family: the mean significance of its effects, of which the large ones count most."""
    sizes = np.zeros(len(out))
    for term in range(len(terms.main)):
        if terms.main[term]:
            signal, slope = terms.signal[term], slopes[SLOPE, term]
            family, size = FLAGS if terms.is_flag[signal] else NUMBERS, abs(slope) * terms.size[signal]
            sizes[family] += size * size
            own, variance = slopes[slope_fit.OWN, term], slopes[slope_fit.OWN_VARIANCE, term]
            out[family] += size * size * lift_fit.significance_of(own, variance)
    for layer in range(len(arrays.family)):
        for j in range(arrays.starts[layer], arrays.starts[layer + 1]):
            size = lifts[LIFT, j] * lifts[LIFT, j] * (not arrays.like_rest[layer])
            sizes[arrays.family[layer]] += size * size
            out[arrays.family[layer]] += size * size * lifts[lift_fit.SIGNIFICANCE, j]
    for family in range(len(out)):
        out[family] /= sizes[family] + TINY * TINY


@inner
def _project_lifts(indicators: CaseIndicators, lifts: Floats, n: int, first: int, out: Estimates) -> None:
    for layer in range(len(indicators.arrays.family)):
        active, part = indicators.arrays.active[layer], out.factors[indicators.arrays.family[layer]]
        for t in range(len(indicators.periods)):
            j = active[indicators.periods[t]]
            if j >= 0:
                x = exposure_at(indicators, layer, t)
                factor = 1 + x * lifts[LIFT, j]
                part[first + t] *= factor if factor > 0 else 0.0
                if t >= n and lifts[LIFT, j] != 0:
                    square = floored(factor) * floored(factor)
                    out.variance[first + t] += x * x * lifts[lift_fit.VARIANCE, j] / square
