"""The kernel that fits the effects of one history after another, and carries them past its end.

The model is `y = level * season * exp(terms @ slopes) * product(1 + exposure * lift)`. Its parts are
fitted in turn, each given the others.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.design.indicator_kinds import FLAGS, NUMBERS
from foresel_udf.effects.design.indicators import MarkArrays
from foresel_udf.effects.design.terms import TermArrays
from foresel_udf.effects.fit import lifts as lift_rows
from foresel_udf.effects.fit import slopes as slope_rows
from foresel_udf.effects.fit.baseline import SPREAD, TINY, State, refit_base, reweigh
from foresel_udf.effects.fit.closing_flags import find_closures
from foresel_udf.effects.fit.guessed import Guessed, guessed_of
from foresel_udf.effects.fit.lifts import (
    LIFT,
    Marked,
    apply_lifts,
    exposure_at,
    floored,
    plainness,
    refit_lifts,
)
from foresel_udf.effects.fit.slopes import (
    IN_USE,
    MAX_MOVE,
    SLOPE,
    apply_slopes,
    deflate,
    factors_of,
    lay_terms,
    normal_equations,
    step_slopes,
)
from foresel_udf.histories.cutting import goes_below_zero
from foresel_udf.jit import allocating_inner, allocating_kernel, inner

# With fewer values than this, the table's effects apply as they are.
MIN_VALUES = 5
# A series whose negative values add up to this share of its positive ones has no natural 0.
NEGATIVE_SHARE = 0.02
# It is lifted until its lowest value is this many times its range, where ratios are nearly differences.
LIFTED = 1.0
# A series was not on sale in a run of zeros that is this many times the level's reach, and in which it would
# otherwise have sold this many times.
ABSENT_REACHES = 1.5
ABSENT_SALES = 8.0
# A day of rest is taken to be at most this many times as busy as another.
MAX_REST_GAP = 4.0


class EndToEnd(NamedTuple):
    """All series end to end, each followed by its horizon."""

    values: Floats  # NaN where absent, and in the horizon
    periods: Ints  # the place of each in the marks and patterns
    phase: Ints
    rest_phase: Ints  # that of the same time on the weekly day of rest
    signals: Floats
    reliability: Floats  # see `Signals`
    shut: Flags  # whether a regressor that the values are proportional to is 0
    patterns: Floats


class Stretches(NamedTuple):
    """What to fit: `timeline[start:end]`, with effects up to `stop`."""

    start: Ints
    end: Ints
    stop: Ints
    offsets: Ints  # of `start:stop` in the results
    bins: Ints  # phases in the short season
    prior: Ints  # the first index of `Priors`. A series without a natural 0 gets the first.
    sweeps: Ints


class Priors(NamedTuple):
    slopes: Floats  # prior, row, term
    lifts: Floats  # prior, row, mark
    closed: Flags  # prior, main signal, value


class Fading(NamedTuple):
    level_kept: float  # the weight of a period in the level of the next
    memory_kept: float  # the same in the effects
    per_occurrence: float


class Results(NamedTuple):
    parts: Floats  # family by period: its factor, 0 where closed
    doubt: Floats  # by period after the history: the variance of the logarithm of all factors
    expected: Floats  # by period of the history: the level, season and response, in the data's units
    precision: Floats  # the same: of the ratio to that
    rest_gap: Floats
    lifted: Floats  # by case: what was added to the values first
    size: Floats  # their mean then
    guesswork: Floats  # the greatest `Guessed.doubt`
    plain: Floats  # case, family: how far the series itself shows its large effects, from 0 to 1
    far: Ints  # periods after the history until a regressor was out of range, or -1
    slopes: Floats  # case, row, term
    lifts: Floats  # case, row, mark
    equations: Floats  # case, term and then the right side, term: what the data alone says of the slopes
    closed: Ints  # case, main signal, value
    ahead: Floats  # case, main signal, step after the history: the logarithm of the factor of its terms


@allocating_kernel
def fit_cases(
    line: EndToEnd,
    cases: Stretches,
    marks: MarkArrays,
    terms: TermArrays,
    priors: Priors,
    fading: Fading,
    out: Results,
) -> None:
    for case in range(len(cases.start)):
        start, stop, first = cases.start[case], cases.stop[case], cases.offsets[case]
        n, reach, bins = cases.end[case] - start, stop - start, cases.bins[case]
        values, signals = line.values[start : start + n], line.signals[start:stop]
        lifted = out.lifted[case] = _lifting(values)
        prior = 0 if lifted else cases.prior[case]
        closed = np.empty(reach, np.bool_)
        for t in range(reach):
            closed[t] = line.shut[start + t]
        find_closures(values, signals, terms.is_flag, priors.closed[prior], out.closed[case], closed)
        state, size = _start(
            values, lifted, closed, line.phase[start:stop], bins, fading.memory_kept, len(terms.signal)
        )
        _leave_out_stops(state, ABSENT_REACHES / (1 - fading.level_kept))
        marked = Marked(
            marks,
            line.periods[start:stop],
            out.rest_gap[first : first + reach],
            fading.per_occurrence,
            fading.level_kept,
        )
        count, slopes, lifts = len(terms.signal), out.slopes[case], out.lifts[case]
        laid, covariance = np.zeros(reach * slopes.shape[1]), np.zeros((count, slopes.shape[1]))
        out.far[case] = lay_terms(signals, line.patterns, marked.periods, terms, state.weight, laid)
        _leave_out_closures(laid, terms, out.closed[case], reach)
        guessed = guessed_of(values, line.reliability[start : start + n], terms, laid, slopes.shape[1])
        for doubt in guessed.doubt:
            out.guesswork[case] = max(out.guesswork[case], doubt)
        rest = line.rest_phase[start:stop]
        noise = _fit(
            state,
            marked,
            rest,
            laid,
            guessed,
            priors.slopes[prior],
            priors.lifts[prior],
            (fading.level_kept, cases.sweeps[case]),
            slopes,
            lifts,
            covariance,
            out.equations[case],
        )
        out.size[case] = size
        for t in range(n):
            mean = state.base[t] * state.response[t]
            out.expected[first + t] = size * mean
            out.precision[first + t] = (state.weight[t] > 0) * mean / (1 + SPREAD * mean) / noise
        _carry_slopes(laid, terms, slopes, covariance, closed, n, first, out)
        _by_signal(laid[n * slopes.shape[1] :], terms, slopes, out.ahead[case])
        _carry_lifts(marked, lifts, n, first, out)
        _plain_shares(marks, terms, slopes, lifts, out.plain[case])


@inner
def _lifting(values: Floats) -> float:
    below, above, low, high = 0.0, 0.0, 0.0, -np.inf
    for t in range(len(values)):
        y = values[t]
        below, above = below - (y if y < 0 else 0.0), above + (y if y > 0 else 0.0)
        low, high = y if y < low else low, y if y > high else high
    if below > NEGATIVE_SHARE * above and goes_below_zero(values):
        return LIFTED * (high - low if high > low else -low) - low
    return 0.0


@allocating_inner
def _start(
    values: Floats, lifted: float, closed: Flags, phase: Ints, bins: int, kept: float, terms: int
) -> tuple[State, float]:
    n = len(values)
    y, weight, own_phase = np.zeros(n), np.zeros(n), np.empty(len(phase), np.int64)
    total, count, launched = 0.0, 0, False
    for t in range(n):
        launched |= abs(values[t] + lifted) > 0
        if launched and values[t] == values[t] and not closed[t]:
            y[t], weight[t] = values[t] + lifted if values[t] + lifted > 0 else 0.0, 1.0
            total, count = total + y[t], count + 1
    size, fade = total / count if total > 0 else 1.0, 1.0 if count >= MIN_VALUES and total > 0 else 0.0
    ones = np.empty((4, n))
    for t in range(n - 1, -1, -1):
        y[t], weight[t], fade = y[t] / size, weight[t] * fade, fade * kept
        ones[0, t] = ones[1, t] = ones[2, t] = ones[3, t] = 1.0
    for t in range(len(phase)):
        own_phase[t] = phase[t] if phase[t] < bins else phase[t] % bins
    season = np.empty(bins)
    for k in range(bins):
        season[k] = 1.0
    work = np.empty((3, n + terms))
    return State(y, weight, ones[0], own_phase, season, ones[1], ones[2], ones[3], work), size


@inner
def _leave_out_stops(state: State, shortest: float) -> None:
    """Prices often change while an item is not on sale. Its return is then no effect of the price."""
    y, n, sales, run = state.y, len(state.y), 0.0, 0
    for t in range(n):
        sales += y[t] > 0
    counted = TINY
    for t in range(n):
        counted += state.weight[t] > 0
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
def _leave_out_closures(laid: Floats, terms: TermArrays, closed: Ints, reach: int) -> None:
    """A flag that means "closed" has no other effect while it lasts."""
    width = len(laid) // reach
    for term in range(len(terms.signal)):
        signal = terms.signal[term]
        if signal < len(closed) and (closed[signal, 0] > 0 or closed[signal, 1] > 0):
            for t in range(reach):
                laid[t * width + term] = 0.0


@allocating_inner
def _fit(
    state: State,
    marked: Marked,
    rest_phase: Ints,
    laid: Floats,
    guessed: Guessed,
    slope_prior: Floats,
    lift_prior: Floats,
    pace: tuple[float, int],
    slopes: Floats,
    lifts: Floats,
    covariance: Floats,
    equations: Floats,
) -> float:
    """Starts from the priors' means. Returns the noise. `pace` is the level's `kept`, and the sweeps."""
    n, count, width, (kept, sweeps) = len(state.y), len(covariance), slopes.shape[1], pace
    net, move = np.empty(n * width), np.zeros(width)
    for term in range(count):
        slopes[SLOPE, term] = slope_prior[slope_rows.MEAN, term]
        slopes[IN_USE, term] = slope_prior[slope_rows.NARROW, term]
        slopes[IN_USE, term] += slope_prior[slope_rows.CHANCE, term] * slope_prior[slope_rows.WIDE, term]
    for mark in range(lifts.shape[1]):
        lifts[LIFT, mark] = lift_prior[lift_rows.MEAN, mark]
    if count:
        factors_of(laid, slopes[SLOPE], state.response)
    apply_lifts(marked, lifts, state.lift)
    refit_base(state, kept)
    noise, by_slopes, by_lifts, steps = 1.0, 0.0, 0.0, 1 if count else 0
    for sweep in range(-steps, sweeps):
        if count and sweep < 3:
            refit_base(state, kept)
            noise = reweigh(state, by_slopes + by_lifts)
            normal_equations(state, laid, guessed, slopes[SLOPE], kept, noise, sweep < 0, net, equations)
            by_slopes = step_slopes(
                equations, state.work[2], slope_prior, sweep > 0, slopes, covariance, move
            )
            deflate(equations, state.work[2], slopes[SLOPE])
            apply_slopes(net, move, state.response)
            largest = MAX_MOVE
            for t in range(n):
                largest = (
                    abs(state.response[t])
                    if abs(state.response[t]) > largest and state.weight[t]
                    else largest
                )
            for term in range(count):
                slopes[SLOPE, term] += move[term] * MAX_MOVE / largest
            factors_of(laid, slopes[SLOPE], state.response)
        if sweep >= 0 and lifts.shape[1]:
            if sweep < 2:
                _rest_gaps(state, rest_phase, marked.rest_gap)
                apply_lifts(marked, lifts, state.lift)
            refit_base(state, kept)
            noise = reweigh(state, by_slopes + by_lifts)
            by_lifts = refit_lifts(state, marked, lift_prior, noise, sweep == 0, lifts)
    refit_base(state, kept)
    return noise


@inner
def _rest_gaps(state: State, rest_phase: Ints, out: Floats) -> None:
    season = state.season
    for t in range(len(out)):
        rest = rest_phase[t] if rest_phase[t] < len(season) else state.phase[t]
        gap = (season[rest] + TINY) / (season[state.phase[t]] + TINY) - 1
        out[t] = gap if gap < MAX_REST_GAP else MAX_REST_GAP


@allocating_inner
def _carry_slopes(
    laid: Floats,
    terms: TermArrays,
    slopes: Floats,
    covariance: Floats,
    closed: Flags,
    n: int,
    first: int,
    out: Results,
) -> None:
    count, width, reach = len(terms.main), slopes.shape[1], len(closed)
    if not count:
        return
    own = np.zeros((2, width))
    for term in range(count):
        own[1 if terms.is_flag[terms.signal[term]] else 0, term] = slopes[SLOPE, term]
    by_flags = out.parts[FLAGS, first : first + reach]
    factors_of(laid, own[0], out.parts[NUMBERS, first : first + reach])
    factors_of(laid, own[1], by_flags)
    for t in range(reach):
        by_flags[t] = 0.0 if closed[t] else by_flags[t]
    for t in range(n, reach):
        row = laid[t * width : t * width + count]
        for term in range(count):
            total = 0.0
            for other in range(count):
                total += covariance[term, other] * row[other]
            out.doubt[first + t] += total * row[term]


@inner
def _by_signal(laid: Floats, terms: TermArrays, slopes: Floats, out: Floats) -> None:
    width = slopes.shape[1]
    for step in range(min(out.shape[1], len(laid) // width) if width else 0):
        for term in range(len(terms.signal)):
            out[terms.parent[terms.signal[term]], step] += slopes[SLOPE, term] * laid[step * width + term]


@allocating_inner
def _plain_shares(marks: MarkArrays, terms: TermArrays, slopes: Floats, lifts: Floats, out: Floats) -> None:
    """By family: the mean plainness of its effects, of which the large ones count most."""
    sizes = np.zeros(len(out))
    for term in range(len(terms.main)):
        if terms.main[term]:
            signal, slope = terms.signal[term], slopes[SLOPE, term]
            family, size = FLAGS if terms.is_flag[signal] else NUMBERS, abs(slope) * terms.size[signal]
            sizes[family] += size * size
            out[family] += (
                size * size * plainness(slopes[slope_rows.OWN, term], slopes[slope_rows.OWN_VARIANCE, term])
            )
    for layer in range(len(marks.family)):
        for mark in range(marks.starts[layer], marks.starts[layer + 1]):
            size = lifts[LIFT, mark] * lifts[LIFT, mark] * (not marks.like_rest[layer])
            sizes[marks.family[layer]] += size * size
            out[marks.family[layer]] += size * size * lifts[lift_rows.PLAIN, mark]
    for family in range(len(out)):
        out[family] /= sizes[family] + TINY * TINY


@inner
def _carry_lifts(marked: Marked, lifts: Floats, n: int, first: int, out: Results) -> None:
    for layer in range(len(marked.arrays.family)):
        marks, part = marked.arrays.marks[layer], out.parts[marked.arrays.family[layer]]
        for t in range(len(marked.periods)):
            mark = marks[marked.periods[t]]
            if mark >= 0:
                x = exposure_at(marked, layer, t)
                factor = 1 + x * lifts[LIFT, mark]
                part[first + t] *= factor if factor > 0 else 0.0
                if t >= n and lifts[LIFT, mark] != 0:
                    out.doubt[first + t] += (
                        x * x * lifts[lift_rows.VARIANCE, mark] / (floored(factor) * floored(factor))
                    )
