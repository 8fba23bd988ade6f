"""What each part of `auto` is worth: python -m benchmarks.ablation DATA

Scores the withheld end of each training part. For each variant the prior is fitted again without the
part. A figure is the geometric mean over sets of MASE (RMSE on sparse demand) over the whole design's.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import datasets, prior, scoring, stress
from foresel_udf.features import profile
from foresel_udf.histories import views
from foresel_udf.histories.classical import adjust_classically
from foresel_udf.options import Options
from foresel_udf.selectors.auto import learning
from foresel_udf.selectors.auto.coefficients import by_name
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.middle import median_weights
from foresel_udf.selectors.selector import Cohort

GROUPS = {
    "competitions": scoring.COMPETITIONS,
    "m4, car parts": datasets.NAMES[10:],
    "stress": tuple(stress.SETS),
}
WITHOUT = {
    "log twins": ("log_theta", "log_drift", "log_seasonal_arima"),
    "Holt-Winters, airline": ("holt_winters", "seasonal_arima", "log_seasonal_arima"),
    "temporal aggregation": ("aggregated_theta", "aggregated_damped"),
    "lag regressions": ("lag_regression", "change_regression", "cycle_regression"),
    "demand rates": ("long_rate", "recent_rate", "fading_rate", "seasonal_rate"),
}
# A table is forecast with a prior that saw nothing of its fold.
FOLDS = (
    scoring.COMPETITIONS[:4],
    scoring.COMPETITIONS[4:7],
    scoring.COMPETITIONS[7:],
    (*datasets.NAMES[10:], *stress.SETS),
)
MAX_CASES = 1000
Evidences = dict[str, Evidence]


def prior_from(evidences: Evidences) -> dict:
    sets = [prior.training_cases(evidence, MAX_CASES) for evidence in evidences.values()]
    return by_name(prior.fit(sets), next(iter(evidences.values())).methods)


def weights(evidence: Evidence, start: dict, learn: bool = True) -> np.ndarray:
    selector, options = learning.Auto(), Options(horizon=evidence.actuals.shape[-1])
    with mock.patch.object(learning, "prior", lambda: start):
        learned = selector.fit({}, evidence, Cohort(len(evidence), 0), options) if learn else {}
        return selector.weigh(evidence.latest(learning.RECENT_ORIGINS + 1), learned, options)[:, 0]


def error(data: datasets.Dataset, ids: np.ndarray, evidence: Evidence, shares: np.ndarray) -> float:
    combined = (shares * np.nan_to_num(evidence.forecasts[:, 0])).sum(axis=1) / shares.sum(axis=1)
    forecasts = np.maximum(combined, evidence.floor[:, :1]) * evidence.unit[:, None]
    steps = np.tile(np.arange(1, data.horizon + 1), len(ids))
    table = pd.DataFrame(
        {"unique_id": np.repeat(ids, data.horizon), "step": steps, "forecast": forecasts.ravel()}
    )
    return scoring.scores(data, table)["rmse" if data.name in ("car_parts", "planes") else "mase"]


def without(evidences: Evidences, names: tuple[str, ...]) -> Evidences:
    methods = tuple(name for name in next(iter(evidences.values())).methods if name not in names)
    return {name: evidence.only(methods, profile.NAMES) for name, evidence in evidences.items()}


def compare(sets: dict[str, datasets.Dataset]) -> pd.DataFrame:
    found = {name: prior.evidence_of(data) for name, data in sets.items()}
    whole, rows = {name: evidence for name, (_, evidence) in found.items()}, {}

    def add(label: str, evidences: Evidences, weigh: Callable[[Evidence], np.ndarray] | None = None) -> None:
        weigh = weigh or partial(weights, start=prior_from(evidences))
        errors = {name: error(sets[name], found[name][0], e, weigh(e)) for name, e in evidences.items()}
        rows.setdefault(label, {}).update(errors)

    start = prior_from(whole)
    add("auto", whole, partial(weights, start=start))
    add("the prior alone", whole, partial(weights, start=start, learn=False))
    for fold in FOLDS:
        others = prior_from({name: evidence for name, evidence in whole.items() if name not in fold})
        add(
            "a prior from other sources", {name: whole[name] for name in fold}, partial(weights, start=others)
        )
    add("the median of the pool", whole, lambda evidence: median_weights(evidence.forecasts[:, 0]))
    add("no features", {name: replace(e, features=0 * e.features) for name, e in whole.items()})
    add("no likelihoods", {name: replace(e, likelihoods=np.nan * e.likelihoods) for name, e in whole.items()})
    for label, names in WITHOUT.items():
        add(f"no {label}", without(whole, names))
    with mock.patch.object(views, "adjust_shrunk", adjust_classically):
        add(
            "classical seasons, spikes kept",
            {name: prior.evidence_of(data)[1] for name, data in sets.items()},
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder with the M4 and car parts files")
    folder = parser.parse_args().data
    with threadpool_limits(1):
        errors = compare({name: scoring.load(name, folder, withhold=True) for name in scoring.ALL_SETS})
    ratios = errors.div(errors["auto"], axis=0)
    means = {group: ratios.loc[list(names)].apply(scoring.geometric_mean) for group, names in GROUPS.items()}
    print(pd.DataFrame(means).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
