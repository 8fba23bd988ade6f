"""For the report: the sensitivity of a table's weights to each input, by finite differences."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypedDict

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.selectors.auto.inputs import MEANINGS, METHOD_INPUTS, SERIES_INPUTS, Inputs

# Measured on this many series, which keeps it a small part of the cost.
SERIES = 24
NUDGE = 0.25
# Only the inputs that move the weights most are kept.
STRONGEST = 12
DECIMALS = 4
# A weight under this is taken as none.
LEAST_WEIGHT = 1e-12


class Influence(TypedDict, total=False):
    moves: dict[str, dict[str, float]]  # by input of the series: each method's change in weight per unit
    worth: dict[str, float]  # by input of a method: the change in that method's log odds per unit
    inputs: dict[str, str]  # what those names mean


def influence(weigh: Callable[[Inputs], Floats], inputs: Inputs, methods: tuple[str, ...]) -> Influence:
    """`weigh` gives weights by case and method."""
    inputs = inputs.take(np.arange(min(len(inputs.series), SERIES)))
    weights, moves, worth = weigh(inputs), {}, {}
    for name, nudge in zip(SERIES_INPUTS, NUDGE * np.eye(len(SERIES_INPUTS)), strict=True):
        if name in MEANINGS:
            change = weigh(replace(inputs, series=inputs.series + nudge)) - weights
            moves[name] = change.mean(axis=0) / NUDGE
    cases, leader = np.arange(len(weights)), weights.argmax(axis=1)
    for column, name in enumerate(METHOD_INPUTS):
        nudged = inputs.methods.copy()
        nudged[cases, leader, column] += NUDGE
        change = _log_odds(weigh(replace(inputs, methods=nudged))) - _log_odds(weights)
        worth[name] = round(float(change[cases, leader].mean() / NUDGE), DECIMALS)
    strongest = sorted(moves, key=lambda name: -np.abs(moves[name]).max().round(DECIMALS))[:STRONGEST]
    kept = {name: dict(zip(methods, moves[name].round(DECIMALS).tolist(), strict=True)) for name in strongest}
    return {"moves": kept, "worth": worth, "inputs": {name: MEANINGS[name] for name in (*kept, *worth)}}


def _log_odds(weights: Floats) -> Floats:
    return np.log((weights + LEAST_WEIGHT) / (1 - weights + LEAST_WEIGHT))
