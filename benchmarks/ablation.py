"""What each part of `auto` is worth: python -m benchmarks.ablation DATA

Scores the withheld end of each training part, with one part switched off and the prior as it ships. A
figure is the geometric mean over sets of MASE (RMSE on sparse demand) over the whole design's.
"""

import argparse
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks import datasets, scoring, stress
from benchmarks.accuracy import SPARSE_SETS
from foresel_udf.histories import breaks, views
from foresel_udf.selectors.auto.learning import POOL, Auto

GROUPS = {
    "competitions": scoring.COMPETITIONS,
    "m4, car parts": datasets.NAMES[10:],
    "stress": tuple(stress.SETS),
}
WITHOUT = {
    "log twins": ("log_theta", "log_drift", "log_seasonal_arima"),
    "airline models": ("seasonal_arima", "log_seasonal_arima"),
    "temporal aggregation": ("aggregated_theta", "aggregated_damped"),
    "lag regressions": ("lag_regression", "change_regression", "cycle_regression"),
    "demand rates": ("lifetime_rate", "long_rate", "recent_rate", "fading_rate", "seasonal_rate"),
}


def unrepaired(histories: views.Histories) -> breaks.Repaired:
    return breaks.Repaired(
        histories, np.zeros((len(histories), breaks.COLUMNS)), np.zeros_like(histories.gaps)
    )


def variants() -> dict[str, tuple[dict[str, Any], AbstractContextManager]]:
    """The options of each, and what it switches off that no option can."""
    return {
        "auto": ({}, nullcontext()),
        "the prior alone": ({}, mock.patch.object(Auto, "fit", lambda *_: {})),
        "the median of the pool": ({"selector": "median", "methods": POOL}, nullcontext()),
        "no repair of breaks": ({}, mock.patch.object(views, "repair", unrepaired)),
    } | {
        f"no {label}": ({"methods": [name for name in POOL if name not in names]}, nullcontext())
        for label, names in WITHOUT.items()
    }


def error(data: datasets.Dataset, options: dict[str, Any]) -> float:
    forecasts = fs.forecast(data.train, data.horizon, **options).forecasts
    return scoring.scores(data, forecasts)["rmse" if data.name in SPARSE_SETS else "mase"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder with the M4 and car parts files")
    folder, errors = parser.parse_args().data, {}
    sets = {name: scoring.load(name, folder, withhold=True) for name in scoring.ALL_SETS}
    for label, (options, switch) in variants().items():
        with switch:
            errors[label] = {name: error(data, options) for name, data in sets.items()}
    ratios = pd.DataFrame(errors).div(pd.Series(errors["auto"]), axis=0)
    means = {group: ratios.loc[list(names)].apply(scoring.geometric_mean) for group, names in GROUPS.items()}
    print(pd.DataFrame(means).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
