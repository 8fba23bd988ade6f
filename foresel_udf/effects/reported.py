"""What the output says of each series' effects at its final origin."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, spans
from foresel_udf.effects.by_driver import Driver, Stretch, driver_name, factors_by_driver, stretches_of
from foresel_udf.effects.confounding import confounded
from foresel_udf.effects.design import indicator_kinds as kinds
from foresel_udf.effects.design.driver_indicators import LIKE_REST_SUFFIX
from foresel_udf.effects.design.indicator_kinds import EVENTS, FLAGS, HOLIDAYS, NUMBERS
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.effect_priors import MAIN_SLOPE
from foresel_udf.effects.fit import lifts, slopes
from foresel_udf.effects.fit.backfitting import Estimates
from foresel_udf.effects.fit.closing_flags import CLOSED
from foresel_udf.effects.pooling.validation import shrunk
from foresel_udf.effects.removal import DriverFit, Removed
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.effects.transform import Transform

# A day near a holiday is listed if its lift is this many standard errors from 0.
LISTED = 2.0
CLOSED_UNITS = ["closed at 0", "closed at 1"]
# Counts for each series. `absent`: null regressors in its history. `unplanned`: those in its horizon.
DRIVER_COUNTS = ("absent", "unplanned", "unseen", "out_of_range", "no_holidays", "confounded")


@dataclass(frozen=True)
class EffectRows:
    """An entry for each row of the effects table, in order of series."""

    series: Ints
    driver: Texts
    unit: Texts
    numbers: Floats  # row by effect, standard error and borrowed share


_NO_ROWS = EffectRows(np.empty(0, np.int64), np.empty(0, object), np.empty(0, object), np.empty((0, 3)))


@dataclass(frozen=True)
class FinalEffects:
    """Arrays broadcast to series by step. Without drivers, the last five are empty."""

    usual: Transform  # had the drivers been as usual
    sure_factor: Floats  # of all effects, less two standard errors
    factors: dict[Driver, Floats] = field(default_factory=dict)  # with `usual`, they make the whole factor
    stretches: tuple[Stretch, ...] = ()  # for charts: where drivers were at work
    rows: EffectRows = _NO_ROWS
    counts: dict[str, Ints] = field(default_factory=dict)  # by series, under every name in DRIVER_COUNTS
    past: Floats | float = 1.0  # for peers: the drivers' factor for each value of the batch

    def without(self, chosen: Flags) -> "FinalEffects":
        """For a forecast of the `chosen` series that has none."""
        usual = replace(self.usual, factor=np.where(chosen[:, None], 1.0, self.usual.factor))
        factors = {driver: np.where(chosen[:, None], 1.0, one) for driver, one in self.factors.items()}
        return replace(self, usual=usual, factors=factors)


# For one driver: its name, its units, which series list it, and their numbers.
_Listed = tuple[str, Texts, np.ndarray, Floats]


def final_effects(setting: EffectSetting, removed: Removed, final: Ints, starts: Ints) -> FinalEffects:
    """`final` is each series' history at its final origin. The histories, end to end, have these `starts`."""

    def of_final(values: Any) -> Any:
        return values[final] if np.ndim(values) else values

    effects = FinalEffects(
        usual=Transform(of_final(removed.usual), of_final(removed.transform.offset)),
        sure_factor=of_final(removed.transform.factor * (1 - 2 * removed.standard_error)),
    )
    if not (setting.options.has_drivers and (fit := removed.drivers)):
        return effects
    return replace(
        effects,
        factors=factors_by_driver(setting, fit, final),
        stretches=tuple(stretches_of(setting, fit, final)),
        rows=_rows(setting, fit, final),
        counts=_counts(setting, fit.estimates, fit.case[final]),
        past=1.0
        if fit.past is None
        else fit.past[spans(starts[final], setting.lengths)[0]].astype(np.float32),
    )


def _rows(setting: EffectSetting, fit: DriverFit, final: Ints) -> EffectRows:
    estimates, cases, shrinkage = fit.estimates, fit.case[final], fit.shrinkage[..., final]
    listed = _of_regressors(setting.terms, estimates, cases, shrinkage, fit.idle[final])
    listed += _of_indicators(setting, estimates, cases, shrinkage)
    chosen = np.array([one[2] for one in listed], bool).reshape(len(listed), len(final)).T
    series, column = np.nonzero(chosen)
    units = np.array([one[1] for one in listed], object).reshape(chosen.T.shape)[column, series]
    numbers = np.array([one[3] for one in listed]).reshape(len(listed), 3, len(final))[column, :, series]
    # Where a series has no natural 0, a share of it means nothing.
    additive = (estimates.offset[cases] > 0)[series] & ~np.isin(units, CLOSED_UNITS)
    numbers[additive, :2] *= estimates.size[cases][series[additive], None]
    renamed = {"lift": "change", "lift per unit": "change per unit", "elasticity": "change per log unit"}
    units[additive] = [renamed.get(unit, unit) for unit in units[additive]]
    numbers[~np.isfinite(numbers).all(axis=1)] = 0  # its fit failed, and so its forecast has no effects
    drivers = np.array([one[0] for one in listed], object)[column]
    return EffectRows(series, drivers, units, numbers)


def _of_regressors(
    terms: Terms, estimates: Estimates, cases: Ints, shrinkage: Floats, idle: Flags
) -> list[_Listed]:
    listed = []
    for term, unit in enumerate(terms.units):
        own, closed = estimates.slopes[cases, :, term].T, (estimates.closed[cases, term] == CLOSED)
        family, size = (FLAGS, 1.0) if terms.arrays.is_flag[term] else (NUMBERS, terms.sizes[term])
        effect = shrunk(size * own[slopes.SLOPE], *shrinkage[family]) / size
        # An idle regressor is held at 0, but the data allows it a small effect.
        allowed = np.minimum(own[slopes.OWN_VARIANCE], (MAIN_SLOPE[1] / terms.sizes[term]) ** 2)
        error = np.sqrt(np.where(idle[:, term], allowed, own[slopes.VARIANCE]))
        error = np.hypot(error, effect - own[slopes.SLOPE])
        effect, error = effect / terms.divisors[term], error / terms.divisors[term]
        if unit != "elasticity":
            effect, error = np.expm1(effect.clip(max=50)), error * np.exp(effect.clip(max=50))
        numbers = np.where(closed.any(axis=1), [[-1], [0], [0]], [effect, error, own[slopes.BORROWED]])
        units = np.select([closed[:, 0], closed[:, 1]], CLOSED_UNITS, unit)
        listed.append((terms.names[term], units, np.ones(len(cases), bool), numbers))
    return listed


def _of_indicators(
    setting: EffectSetting, estimates: Estimates, cases: Ints, shrinkage: Floats
) -> list[_Listed]:
    """A holiday's lift includes its likeness to a day of rest, on the weekdays on which it has fallen."""
    indicators, fitted, arrays = setting.indicators, estimates.lifts[cases], setting.indicators.arrays
    listed: dict[str, tuple[Flags, Floats]] = {}
    for layer in np.flatnonzero(np.isin(arrays.family, (HOLIDAYS, EVENTS)) & ~arrays.like_rest):
        has = np.zeros((len(cases), len(indicators.names) + 1), bool)
        has[setting.owner, arrays.active[layer, setting.periods.place]] = True
        for j in range(arrays.starts[layer], arrays.starts[layer + 1]):
            name, row = indicators.names[j], fitted[:, :, j].T
            factor, variance, borrowed = 1 + row[lifts.LIFT], row[lifts.VARIANCE], row[lifts.BORROWED]
            if name + LIKE_REST_SUFFIX in indicators.names and indicators.kinds[j] is kinds.DAY_OFF:
                rest = fitted[:, :, indicators.names.index(name + LIKE_REST_SUFFIX)].T
                by_rest = 1 + rest[lifts.EXPOSURE] * rest[lifts.LIFT]
                variance = variance * by_rest**2 + rest[lifts.VARIANCE] * (rest[lifts.EXPOSURE] * factor) ** 2
                factor, borrowed = factor * by_rest, borrowed * rest[lifts.BORROWED]
            effect = np.expm1(shrunk(np.log(np.maximum(factor, 1e-300)), *shrinkage[arrays.family[layer]]))
            error = np.hypot(np.sqrt(variance), effect + 1 - np.maximum(factor, 0))
            shown = has[:, j] & ((indicators.kinds[j] in kinds.NAMED) | (abs(effect) > LISTED * error))
            driver = driver_name(name)
            while driver in setting.terms.mains:
                driver += " (dates)"
            # Two countries may have a holiday of one name, but no series has both.
            before, numbers = listed.get(driver, (np.False_, 0.0))
            listed[driver] = before | shown, np.where(shown, [effect, error, borrowed], numbers)
    units = np.full(len(cases), "lift", object)
    return [(driver, units, shown, numbers) for driver, (shown, numbers) in sorted(listed.items())]


def _counts(setting: EffectSetting, estimates: Estimates, cases: Ints) -> dict[str, Ints]:
    batch, signals = setting.batch, setting.signals
    used = [regressor["kind"] != "empty" for regressor in setting.regressors.values()]
    ahead = np.arange(len(setting.owner)) >= (batch.reach[:-1] + setting.lengths)[setting.owner]
    absent, periods = signals.absent[:, used].sum(axis=1), setting.periods

    def total(by_period: Ints) -> Ints:
        return np.add.reduceat(by_period, batch.reach[:-1], dtype=np.int64)

    without = periods.region[periods.place[batch.reach[:-1]]] == 0
    counts = (
        total(absent * (~ahead & np.isfinite(setting.values))),
        total(absent * ahead),
        total(signals.unseen.sum(axis=1)),
        (estimates.out_of_range[cases] >= 0).astype(np.int64),
        (without & setting.options.has_holidays).astype(np.int64),
        confounded(setting, (estimates.closed[cases] == CLOSED).any(axis=2)).astype(np.int64),
    )
    return dict(zip(DRIVER_COUNTS, counts, strict=True))
