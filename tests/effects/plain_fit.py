"""A plain twin of `fit_cases` for one history: dense matrices and numpy, and none of the kernels' code.

It has the model matrix, the level and season, the robust weights and the noise, the slopes with their
sandwich variances, the lifts, and the spike-and-slab priors of both. It leaves out what picks or shifts the
values first (offsets, closing flags, long runs of zeros), guessed regressors, lifts that are measured against
a monthly season, and the significance of families. Only constants are imported.
"""

import numpy as np
from scipy.special import expit, softmax
from scipy.stats import norm

from foresel_udf.effects.design.indicator_kinds import DATES, EVENTS
from foresel_udf.effects.design.terms import BY_SIGNAL, DRIFT
from foresel_udf.effects.fit import lifts as lift_limits
from foresel_udf.effects.fit import slopes as slope_limits
from foresel_udf.effects.fit.backfitting import MAX_REST_GAP
from foresel_udf.effects.fit.baseline import CAP, LEAST_NOISE, OUTLIER, TINY


def model_matrix(signals, patterns, terms, weight):
    """Period by term, for the history that `weight` covers and the periods after it."""
    n, weight, columns, limits = len(weight), weight + TINY, [], slope_limits
    age = (n - np.arange(len(signals))).clip(0)
    drift = (1 - 1 / (1 + limits.DRIFT_SHARE * n)) ** age - limits.DRIFT_SHARE
    for signal, deviations, pattern in zip(terms.signal, terms.knot, terms.pattern, strict=True):
        past, size = signals[:n, signal], terms.size[signal]
        mean, low, high = np.average(past, weights=weight), past.min(), past.max()
        if terms.is_flag[signal]:
            usual = float(mean > limits.USUALLY_ON)
        else:
            usual = 0.0 if low == 0 and mean < high / 4 else np.median(past[n // 2 :])
        beyond = limits.BEYOND_RANGE * (high - low), terms.range[signal] - (high - low), terms.margin[signal]
        x = signals[:, signal].clip(low - max(beyond), high + max(beyond))
        column = x - usual
        if not np.isnan(deviations):
            variance, least = np.average((past - mean) ** 2, weights=weight), 0.1 * size**2
            knot = mean + deviations * np.sqrt(variance + least)
            above, prior = (x - knot).clip(0), limits.PRIOR_VARIATION**2 * (variance + least)
            covariance = np.average((past - mean) * above[:n], weights=weight)
            line = (covariance + prior * expit(-1.7 * deviations)) / (variance + prior)
            column = (above - max(usual - knot, 0) - line * column) * min(variance / least, 1)
        if pattern <= BY_SIGNAL:
            other, scale = signals[:, BY_SIGNAL - pattern], 2 * terms.size[BY_SIGNAL - pattern]
            gap = (other - np.average(other[:n], weights=weight)) / scale
            column *= gap.clip(-limits.MAX_GAP, limits.MAX_GAP)
        columns.append(column * (drift if pattern == DRIFT else patterns[:, pattern] if pattern >= 0 else 1))
    return np.reshape(columns, (len(columns), len(signals))).T


def slab_probability(gap, variance, spike, slab, chance):
    of_spike, of_slab = (norm.logpdf(gap, scale=np.sqrt(part + variance)) for part in (spike, slab))
    return expit(np.log(chance / (1 - chance)) + of_slab - of_spike)


def floored(factor):
    return np.maximum(factor, lift_limits.LEAST_FACTOR)


class PlainFit:
    """The arguments are those of `fit_cases`, and the number of the case to fit."""

    def __init__(self, data, cases, arrays, terms, priors, weighting, case):
        span, n = slice(cases.start[case], cases.stop[case]), cases.end[case] - cases.start[case]
        values, periods, bins = data.values[span][:n], data.periods[span], cases.bins[case]
        counted = np.isfinite(values) & (np.cumsum(values > 0) > 0)
        self.n, self.size, self.arrays, self.weighting = n, values[counted].mean(), arrays, weighting
        self.y = np.where(counted, values, 0) / self.size
        self.weight, self.robust = counted * weighting.memory_decay ** np.arange(n)[::-1], np.ones(n)
        self.phase, self.season, self.base = data.phase[span] % bins, np.ones(bins), np.ones(n)
        self.in_phase = np.eye(bins)[self.phase[:n]].T
        self.lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        self.neighbours = weighting.level_decay**self.lags - np.eye(n)
        self.matrix = model_matrix(data.signals[span], data.patterns[periods], terms, self.weight)
        self.slope_prior, self.lift_prior = priors.slopes[cases.prior[case]], priors.lifts[cases.prior[case]]
        self.slopes, spike, slab, chance = self.slope_prior.copy()
        self.normal_prior, self.covariance = spike + chance * slab, np.zeros((len(spike), len(spike)))
        # The indicators as dense dummy variables: whether each is on in each period, and its value there.
        self.layer = np.repeat(np.arange(len(arrays.family)), np.diff(arrays.starts))
        self.on = arrays.active[self.layer][:, periods] == np.arange(len(self.layer))[:, None]
        resting = arrays.like_rest[self.layer]
        self.x = self.on * arrays.exposure[self.layer][:, periods] * ~resting[:, None]
        self.lifts, self.lift_variances = self.lift_prior[0].copy(), np.zeros(len(self.layer))
        self.freedom = {"slopes": 0.0, "lifts": 0.0}

        self.fit_base()
        for sweep in range(-1, cases.sweeps[case]):
            if len(self.slopes) and sweep < 3:
                self.fit_base()
                self.fit_weights()
                self.fit_slopes(sweep)
            if len(self.lifts) and sweep >= 0:
                if sweep < 2:
                    rest = np.where(data.rest_phase[span] < bins, data.rest_phase[span], self.phase)
                    gap = (self.season[rest] + TINY) / (self.season[self.phase] + TINY) - 1
                    self.x[resting] = self.on[resting] * gap.clip(max=MAX_REST_GAP)
                self.fit_base()
                self.fit_weights()
                self.fit_lifts(sweep)
        self.fit_base()

    def response(self):
        return np.exp(self.matrix @ self.slopes)

    def effect(self):
        return (self.response() * floored(1 + self.x * self.lifts[:, None]).prod(axis=0))[: self.n]

    def fit_base(self):
        effect, phase = self.effect(), self.phase[: self.n]
        weight = self.weight * self.robust**2 / (1 + self.base * effect)
        near = self.neighbours * weight
        level = (near @ self.y + TINY**2) / (near @ (effect * self.season[phase]) + TINY**2) + TINY
        if len(self.season) > 1:
            self.season = (self.in_phase * weight) @ self.y / ((self.in_phase * weight) @ (effect * level))
            self.season += TINY
        self.base = level * self.season[phase]

    def fit_weights(self):
        mean = self.base * self.effect()
        roots = 4 * (np.sqrt(self.y) - np.sqrt(mean)) ** 2 / (1 + mean)
        count, scale = self.weight @ (mean / (mean + 0.01)) + TINY, np.inf
        for _ in range(4):
            scale = self.weight @ np.minimum(roots, CAP**2 * scale) / count
        scale += LEAST_NOISE
        self.robust = np.minimum(OUTLIER * np.sqrt(scale / (roots + TINY**2)), 1)
        pearson = self.weight * (self.y - mean) ** 2 / ((mean + TINY) * (1 + mean))
        seen = np.count_nonzero(self.weight)
        free = max(seen - sum(self.freedom.values()) - len(self.season), seen / 4 + TINY)
        noise = np.minimum(pearson, 2 * CAP**2 * scale).sum() / count + LEAST_NOISE
        self.noise = noise * (seen + TINY) / free

    def fit_slopes(self, sweep):
        mean, shift = self.base * self.effect() + TINY, slope_limits.LOG_OFFSET
        weight = self.weight * mean / (1 + mean) * (self.robust if sweep >= 0 else 1)
        residual = self.y / mean - 1
        if sweep < 0:
            residual = (1 + shift) * np.log1p(residual / (1 + shift))
        net = self.matrix[: self.n]
        for smoother in (self.in_phase.T @ self.in_phase * weight, self.neighbours * weight):
            net = net - smoother @ net / smoother.sum(axis=1, keepdims=True)
        information, scores = (net.T * weight) @ net / self.noise, (net.T * weight * residual) / self.noise
        sandwich = np.diag(scores @ self.weighting.level_decay ** (4 * self.lags) @ scores.T)
        inflation = sandwich / (np.diag(information) + (TINY / self.noise) ** 2)
        inflation = np.maximum(inflation * (sweep >= 0), 1)
        centre, spike, slab, chance = self.slope_prior
        for is_last in (False, False, True) if sweep > 0 else (True,):
            precision = inflation / self.normal_prior
            covariance = np.linalg.inv(information + np.diag(precision))
            step = covariance @ (scores.sum(axis=1) + precision * (centre - self.slopes))
            borrowed = np.minimum(np.diag(covariance) * precision, 1 - TINY)
            if not is_last:
                gap = (self.slopes + step - centre) / (1 - borrowed)
                variance = self.normal_prior * borrowed / (1 - borrowed)
                wide = slab + spike + gap**2 * (1 - borrowed) / 2
                p = slab_probability(gap, variance, spike, wide, chance)
                share = (1 - p) * spike / (spike + variance) + p * wide / (wide + variance)
                self.normal_prior = variance * share / (1 - share + TINY**2)
        largest = np.abs(net @ step)[self.weight > 0].max().clip(slope_limits.MAX_MOVE, slope_limits.MAX_LOG)
        self.slopes = self.slopes + step * slope_limits.MAX_MOVE / largest
        self.covariance = covariance * np.sqrt(np.outer(inflation, inflation))
        self.freedom["slopes"] = (1 - borrowed).sum()

    def fit_lifts(self, sweep):
        arrays, gains = self.arrays, np.zeros(len(self.arrays.family))
        if sweep == 0:
            own, _, cautious = self.own_lifts(range(len(self.lifts)))
            evidence = (own - self.lifts) ** 2 / cautious + 2 * np.log(arrays.chance)
            np.add.at(gains, self.layer, evidence.clip(0))
            gains[arrays.like_rest | (arrays.family == EVENTS)] = np.inf
        shares = [self.fit_layer(layer) for layer in np.argsort(-gains, kind="stable")]
        self.freedom["lifts"] = sum(shares) / self.weighting.per_occurrence

    def own_lifts(self, indicators):
        mean = self.base * self.effect()
        return np.array([self.own_lift(j, mean) for j in indicators]).T

    def own_lift(self, j, mean):
        """Its estimate without a prior, the variance of that, and the variance that picks spike or slab."""
        at, limits = np.flatnonzero(self.on[j, : self.n] & (self.weight > 0)), lift_limits
        x, robust, each, count = self.x[j, at], self.robust[at], self.weighting.per_occurrence, len(at)
        without = mean[at] / floored(1 + x * self.lifts[j])
        weight, ratio = self.weight[at] * without / (1 + without), self.y[at] / (without + TINY) - 1
        if not (robust * weight) @ x**2 > TINY**2:
            return 0.0, np.inf, np.inf
        effective = robust.sum() ** 2 / (robust @ robust)
        if self.arrays.repeats[j] and effective < limits.REPEATED * (2 * each if each > 1 else 1):
            return 0.0, np.inf, np.inf
        own = (robust * weight) @ (x * ratio) / ((robust * weight) @ x**2)
        squares = (robust * weight) @ (ratio - own * x) ** 2 / robust.mean() / each
        usual = floored(1 + x.mean() * self.lift_prior[0, j])
        expected, prior_count = self.noise * (0.1 + 0.9 * usual), limits.NOISE_OCCURRENCES
        noise = (prior_count * expected + squares) / (prior_count + (count - 1) / each)
        cautious = max(self.noise * floored(1 + x.mean() * own) ** 1.5, noise, expected)
        information, decay = weight @ x**2 * effective / count / each, self.weighting.level_decay
        runs = 1 + np.count_nonzero(~self.on[j, at[1:] - 1])
        if count > runs:
            left = (1 - decay ** (count / runs)) / (count / runs * (1 - decay))
            left += (1 - left) * (1 - (robust**2).mean())
            own, information = self.lifts[j] + (own - self.lifts[j]) / left, information * left
        if not self.arrays.like_rest[self.layer[j]] and 1 + x.mean() * own > usual:
            sales = (count + 2 * runs / (1 - decay)) * weight.mean() / self.noise
            credible = ((1 + x.mean() * own) / usual) ** (sales / (sales + limits.HALF_CREDIBLE))
            own = (usual * credible - 1) / x.mean()
        return own, noise / information, cautious / information

    def fit_layer(self, layer):
        """Returns the degrees of freedom used."""
        members, limits = np.flatnonzero(self.layer == layer), lift_limits
        (own, variance, cautious), chance = self.own_lifts(members), self.arrays.chance[members]
        mean, spike, loading = self.lift_prior[:, members]
        weight = loading / (spike + variance + 0.1 * chance * limits.SLAB)
        precision = 1 + weight @ loading
        mean, common = mean + loading * (weight @ (own - mean)) / precision, loading**2 / precision
        seen = np.isfinite(variance)
        gap, variance, cautious = (own - mean)[seen], variance[seen], cautious[seen]
        totals = cautious + np.outer(limits.SCALES, spike[seen])
        deviance = (np.minimum(gap**2 / totals, limits.MAX_SQUARE) + np.log(totals)).sum(axis=1)
        log_prior = -0.5 * np.abs(np.arange(len(limits.SCALES)) - 3)
        log_prior[0] = limits.NO_PATTERN_ODDS if self.arrays.family[layer] >= DATES else -2
        spike = spike * (softmax(log_prior - limits.TEMPER * deviance / 2) @ limits.SCALES)
        slab = limits.SLAB + spike[seen] + gap**2 / 2
        p = slab_probability(gap, cautious, spike[seen], slab, chance[seen])
        p = np.where(self.arrays.repeats[members][seen], 3 * p**2 - 2 * p**3, p)
        near, far = spike[seen] / (spike[seen] + variance), slab / (slab + variance)
        share = (1 - p) * near + p * far
        for k in np.flatnonzero(gap > 1):  # a geometric mean of the two factors
            low, high = (1 + mean[seen][k] + part[k] * gap[k] for part in (near, far))
            share[k] = (low ** (1 - p[k]) * high ** p[k] - 1 - mean[seen][k]) / gap[k]
        mean[seen] += share * gap
        self.lift_variances[members] = spike + common
        between = p * (1 - p) * ((far - near) * gap) ** 2
        self.lift_variances[members[seen]] = (1 - share) ** 2 * common[seen] + share * variance + between
        mean = mean.clip(*limits.LIKENESS) if self.arrays.like_rest[layer] else mean
        is_large = np.abs(mean) > limits.LEAST_LIFT
        self.lifts[members] = is_large * (mean - limits.LEAST_LIFT**2 / np.where(is_large, mean, 1))
        return share.sum()

    def factor(self):
        """Of all effects, by period of the history and after it."""
        return self.response() * (1 + self.x * self.lifts[:, None]).clip(0).prod(axis=0)

    def variance(self):
        """Of the logarithm of that factor, by the delta method."""
        gradient = (self.lifts[:, None] != 0) * self.x / floored(1 + self.x * self.lifts[:, None])
        return np.diag(self.matrix @ self.covariance @ self.matrix.T) + self.lift_variances @ gradient**2
