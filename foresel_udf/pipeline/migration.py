"""Bringing a saved calibration of an earlier format up to the present one."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from foresel_udf.pipeline.intervals.correction_model import DEMANDS, MAX_FACTOR, SIDES, TAILS, ErrorModel

Stored = dict[str, Any]  # JSON of any format
_PARTS = ("coefficients", "evidence", "tilt")


def migrated(entry: Stored, format_version: int) -> Any:
    """One of `Calibration.ensembles`."""
    if format_version == 1:
        return entry | {
            "learned": _learned_of_1(entry["learned"]),
            "intervals": _intervals_of_1(entry["intervals"]),
        }
    return entry


@cache
def _prior_of_1() -> dict[str, Any]:
    return json.loads(files("foresel_udf.pipeline").joinpath("prior_of_format_1.json").read_text())


def _learned_of_1(learned: Stored) -> Stored:
    """`auto` stored its prior plus the table's correction. The correction is kept, for today's prior."""
    if not set(_PARTS) <= set(learned):
        return learned
    prior = _prior_of_1()
    correction = {
        part: {
            row: {name: round(value - prior[part][row].get(name, 0.0), 4) for name, value in values.items()}
            for row, values in learned[part].items()
        }
        for part in _PARTS
    }
    return {name: value for name, value in learned.items() if name not in _PARTS} | {"correction": correction}


def _intervals_of_1(model: Stored) -> ErrorModel:
    """Its widths were multiples of another yardstick, and do not carry over. The skew of its errors does."""
    kept: ErrorModel = {"tails": list(TAILS), "errors": model.get("errors", 0)}
    for kind in (kind for kind in DEMANDS if kind in model):
        sides = np.array([np.interp(TAILS, model["tails"], model[kind][side]) for side in SIDES]) + 1e-9
        kept[kind] = dict(
            zip(SIDES, (sides / sides.mean(axis=0)).clip(1 / MAX_FACTOR, MAX_FACTOR).tolist(), strict=True)
        )
    return kept
