"""What moves the weights on one table, for the report. It is measured by nudging each input in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.features import profile
from foresel_udf.features.registry import FEATURES
from foresel_udf.histories.outline import SHAPE
from foresel_udf.selectors.auto.inputs import (
    METHOD_INPUTS,
    OF_FORECASTS,
    OF_METHODS,
    OF_SERIES,
    SERIES_INPUTS,
    Inputs,
)
from foresel_udf.selectors.selector import Learned

# Measured on this many series, which keeps it a small part of the cost.
SERIES = 24
NUDGE = 0.25
# Only the inputs that move the weights most are kept.
STRONGEST = 12
DECIMALS = 4
# A weight under this is taken as none.
LEAST_WEIGHT = 1e-12

MEANINGS = {name: FEATURES[name].features[name] for name in profile.NAMES}
MEANINGS |= OF_SERIES | SHAPE | OF_METHODS | OF_FORECASTS


def influence(weigh: Callable[[Inputs], Floats], inputs: Inputs, methods: tuple[str, ...]) -> Learned:
    """`moves`: by input of the series, the change in each method's weight for one unit more.

    `worth`: by input of a method, the change in the logarithm of that method's odds for one unit more.
    `weigh` gives weights by case and method.
    """
    inputs = inputs.take(np.arange(min(len(inputs.series), SERIES)))
    weights, moves, worth = weigh(inputs), {}, {}
    for name, nudge in zip(SERIES_INPUTS, NUDGE * np.eye(len(SERIES_INPUTS)), strict=True):
        if name in MEANINGS:
            moves[name] = (weigh(replace(inputs, series=inputs.series + nudge)) - weights).mean(
                axis=0
            ) / NUDGE
    cases, leader = np.arange(len(weights)), weights.argmax(axis=1)
    for column, name in enumerate(METHOD_INPUTS):
        nudged = inputs.methods.copy()
        nudged[cases, leader, column] += NUDGE
        change = _log_odds(weigh(replace(inputs, methods=nudged))) - _log_odds(weights)
        worth[name] = round(float(change[cases, leader].mean() / NUDGE), DECIMALS)
    strongest = sorted(moves, key=lambda name: -np.abs(moves[name]).max().round(DECIMALS))[:STRONGEST]
    return {
        "moves": {
            name: dict(zip(methods, moves[name].round(DECIMALS).tolist(), strict=True)) for name in strongest
        },
        "worth": worth,
        "inputs": {name: MEANINGS[name] for name in (*strongest, *worth)},
    }


def _log_odds(weights: Floats) -> Floats:
    return np.log((weights + LEAST_WEIGHT) / (1 - weights + LEAST_WEIGHT))
