"""Each driver's own share of the effects at the final origin, and the periods in which it was at work."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.driver_indicators import EVENT_PREFIX, LIKE_REST_SUFFIX
from foresel_udf.effects.design.indicator_kinds import DATES, FLAGS, NAMED, NUMBERS
from foresel_udf.effects.fit.closing_flags import CLOSED
from foresel_udf.effects.fit.lifts import LIFT
from foresel_udf.effects.removal import DriverFit
from foresel_udf.effects.setting import EffectSetting

# What each family of drivers is called in the output.
KINDS = ("regressor", "regressor", "holiday", "event")
# What a chart calls the periods of a shock.
SET_ASIDE = "set aside"
# Stands for a factor of 0, which has no logarithm.
NOTHING = 1e-12

Driver = tuple[str, str]  # its kind and its name


@dataclass(frozen=True)
class Stretch:
    """Runs of periods. Places count from the first step, so those in the history are negative."""

    series: Ints
    start: Ints
    stop: Ints
    label: Ints  # a position in `names`
    names: list[Driver]

    @staticmethod
    def of(labels: np.ndarray, offsets: Ints, lengths: Ints, names: list[Driver]) -> "Stretch":
        """From a label for each period of a ragged array, or -1. `lengths` are those of the histories."""
        changes = np.append(True, labels[1:] != labels[:-1])
        changes[offsets[:-1]] = True
        edges = np.append(np.flatnonzero(changes), len(labels))
        labelled = labels[edges[:-1]] >= 0
        start, stop = edges[:-1][labelled], edges[1:][labelled]
        series = np.searchsorted(offsets, start, side="right") - 1
        origin = (offsets[:-1] + lengths)[series]
        return Stretch(series, start - origin, stop - origin, labels[start], names)

    def among(self, histories: Ints) -> "Stretch":
        """Those of some histories, which are in order and are then numbered from 0."""
        kept = np.isin(self.series, histories)
        series = np.searchsorted(histories, self.series[kept])
        return Stretch(series, self.start[kept], self.stop[kept], self.label[kept], self.names)


def driver_name(indicator: str) -> str:
    """As the effects table has it."""
    if indicator.startswith(EVENT_PREFIX):
        return indicator.removeprefix(EVENT_PREFIX)
    return indicator.split("/", 1)[1].removesuffix(LIKE_REST_SUFFIX)


def factors_by_driver(setting: EffectSetting, fit: DriverFit, final: Ints) -> dict[Driver, Floats]:
    """Series by step for each driver. Together they make the factor that was applied to the forecast."""
    ahead = (setting.batch.reach[:-1] + setting.lengths)[:, None] + np.arange(setting.options.horizon)
    families: list[dict[str, Floats]] = [{} for _ in KINDS]
    found = *_of_regressors(setting, fit, final, ahead), *_of_indicators(setting, fit, final, ahead)
    for family, name, logs in found:
        families[family][name] = families[family].get(name, 0) + logs
    factors: dict[Driver, Floats] = {}
    for family, members in enumerate(families):
        # A family may be applied only in part, and then each of its members is.
        fitted, applied = sum(members.values(), np.zeros(ahead.shape)), fit.applied[family, final]
        share = np.log(np.maximum(applied, NOTHING)) / np.where(np.abs(fitted) > NOTHING, fitted, np.inf)
        for name, logs in members.items():
            factors[KINDS[family], name] = factors.get((KINDS[family], name), 1) * np.exp(share * logs)
    return factors


def _of_regressors(
    setting: EffectSetting, fit: DriverFit, final: Ints, ahead: Ints
) -> Iterator[tuple[int, str, Floats]]:
    cases = fit.case[final]
    for signal, name in enumerate(setting.terms.mains):
        closing = fit.estimates.closed[cases, signal] == CLOSED
        values = setting.signals.values[ahead, signal]
        closed = (closing[:, :1] & (values == 0)) | (closing[:, 1:] & (values == 1))
        logs = np.where(closed, np.log(NOTHING), fit.estimates.ahead[cases, signal])
        yield FLAGS if setting.terms.arrays.is_flag[signal] else NUMBERS, name, logs
        if setting.terms.proportional[signal]:
            yield FLAGS, name, np.log(NOTHING) * setting.signals.shut[ahead, signal]


def _of_indicators(
    setting: EffectSetting, fit: DriverFit, final: Ints, ahead: Ints
) -> Iterator[tuple[int, str, Floats]]:
    arrays, places, cases = setting.indicators.arrays, setting.periods.place[ahead], fit.case[final, None]
    for layer in np.flatnonzero(arrays.family < DATES):
        active, exposure = arrays.active[layer, places], arrays.exposure[layer, places]
        if arrays.like_rest[layer]:
            exposure = fit.estimates.rest_gap[fit.ahead[final]]
        logs = np.log(np.maximum(1 + exposure * fit.estimates.lifts[cases, LIFT, active], NOTHING))
        for j in np.unique(active[active >= 0]):
            yield arrays.family[layer], driver_name(setting.indicators.names[j]), logs * (active == j)


def stretches_of(setting: EffectSetting, fit: DriverFit, final: Ints) -> Iterator[Stretch]:
    """The holidays and events themselves, without the days around them; then each flag that is seldom on."""
    indicators, reach = setting.indicators, setting.batch.reach
    shown = np.array([*(kind in NAMED for kind in indicators.kinds), False])
    labels = np.full(indicators.arrays.active.shape[1], -1)
    for own in indicators.arrays.active:
        labels = np.where(shown[own], own, labels)
    distinct, labels = np.unique(np.append(labels, -1), return_inverse=True)
    families = np.repeat(indicators.arrays.family, np.diff(indicators.arrays.starts))
    names = [(KINDS[families[m]], driver_name(indicators.names[m])) for m in distinct[1:]]
    yield Stretch.of((labels - 1)[setting.periods.place], reach, setting.lengths, names)
    for signal in np.flatnonzero(setting.terms.arrays.is_flag[: len(setting.terms.mains)]):
        on = setting.signals.values[:, signal] > 0.5
        is_rare = np.add.reduceat(on, reach[:-1], dtype=np.int64) <= 0.5 * np.diff(reach)
        # A flag that means "closed" shows in the values themselves.
        is_rare &= (fit.estimates.closed[fit.case[final], signal] != CLOSED).all(axis=1)
        labels = (on & np.repeat(is_rare, np.diff(reach))).view(np.int8) - 1
        yield Stretch.of(labels, reach, setting.lengths, [(KINDS[FLAGS], setting.terms.names[signal])])
