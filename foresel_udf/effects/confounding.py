"""Drivers that a history cannot tell from its season, and that the plan moves to another part of it."""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.design.indicator_kinds import EVENTS
from foresel_udf.effects.setting import MIN_CYCLES, EffectSetting

# A driver is the season's if under this share of its variance is left within the season's phases.
LEFT = 0.02


def confounded(setting: EffectSetting, closes: Flags) -> Flags:
    """By series: whether it has such a regressor or event, like a promotion that was always in June.

    `closes` is series by main signal. A flag that means "closed" needs no telling from the season.
    """
    (bins, cycle), found = setting.phases.seasons[-1], np.zeros(len(setting.lengths), bool)
    arrays, places = setting.indicators.arrays, setting.periods.place
    events = [arrays.exposure[layer, places] for layer in np.flatnonzero(arrays.family == EVENTS)]
    drivers = [*setting.signals.values.T[: len(setting.terms.mains)], *events]
    if not drivers or bins == 1:
        return found
    past, cell = 1.0 * np.isfinite(setting.values), setting.owner * bins + setting.phases.phase
    ahead = (setting.batch.reach[1:, None] - 1 - np.arange(setting.options.horizon)).astype(np.int64)

    def squares(driver: Floats, groups: Ints) -> Floats:
        means = np.bincount(groups, driver * past) / np.maximum(np.bincount(groups, past), 1)
        return (driver - means[groups]) ** 2

    for number, driver in enumerate(drivers):
        by_phase = squares(driver, cell)
        left = np.bincount(setting.owner, by_phase * past)
        whole = np.bincount(setting.owner, squares(driver, setting.owner) * past)
        variance = whole / setting.lengths
        is_moved = (by_phase[ahead] * np.bincount(cell, past)[cell[ahead]].clip(max=1)).max(axis=1) > variance
        is_moved &= ~closes[:, number] if number < closes.shape[1] else True
        found |= (left < LEFT * whole) & (variance > 1e-12) & is_moved
    return found & (setting.lengths >= MIN_CYCLES * cycle)
