"""Fit the prior that `auto` ships with: python -m benchmarks.prior DATA

It sees each training part without its last horizon, so neither mode of `benchmarks.accuracy` scores
a period that it was fitted on. It is one set of coefficients, and is not told which set a series is from.
"""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks import scoring
from benchmarks.datasets import Dataset
from foresel_udf.engines.local.local_source import LocalSource
from foresel_udf.options import Options
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.auto import coefficients
from foresel_udf.selectors.auto.inputs import OF_METHODS, SERIES_INPUTS, inputs_of
from foresel_udf.selectors.auto.model import Cases, cases_of
from foresel_udf.selectors.evidence import Evidence

RIDGE = 1e-3
ITERATIONS = 60
MAX_CASES = 3000
# A set counts by the square root of its series, up to this many.
MAX_SERIES = 1000


def evidence_of(data: Dataset, **options: object) -> tuple[np.ndarray, Evidence]:
    """The ids, and the evidence that `fs.forecast` would gather."""
    plan = Plan.of(Options.parse({"horizon": data.horizon} | options))
    with ExitStack() as stack:
        batches = regular_batches(LocalSource(data.train, plan.options), plan.options, stack)
        items = batches.reduce(lambda batch: list(gather(batch, [plan])), list.__add__, "Fitting")
    ids = np.array([json.loads(key)[0] for item in items for key in item.batch.keys], object)
    return ids, Evidence.join([item.evidence() for item in items])


def training_cases(evidence: Evidence, count: int = MAX_CASES) -> tuple[Cases, float]:
    """Some of a set's cases, and how much the set counts."""
    cases = cases_of(evidence, inputs_of(evidence))
    chosen = np.random.default_rng(0).permutation(len(cases))[:count]
    return cases.take(chosen), min(len(evidence), MAX_SERIES) ** 0.5


def fit(sets: list[tuple[Cases, float]], ridge: float = RIDGE) -> np.ndarray:
    methods = sets[0][0].errors.shape[1]
    shape = (len(SERIES_INPUTS), 2, methods + len(OF_METHODS))
    total = sum(weight for _, weight in sets)

    def penalised(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # The two ends may share a coefficient more cheaply than differ in it.
        coefficients = flat.reshape(shape)
        gradient = ridge * (2 * coefficients - 1.5 * coefficients.mean(axis=1, keepdims=True))
        gradient[0] *= 0.2
        loss = np.vdot(gradient, coefficients) / 2
        for cases, weight in sets:
            own, slope = cases.loss(coefficients)
            loss, gradient = loss + own * weight / total, gradient + slope * weight / total
        return loss, gradient.ravel()

    start = np.zeros(shape).ravel()
    return minimize(penalised, start, jac=True, method="L-BFGS-B", options={"maxiter": ITERATIONS}).x.reshape(
        shape
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder with the M4 and car parts files")
    folder, sets = parser.parse_args().data, []
    with threadpool_limits(1):
        for name in scoring.ALL_SETS:
            evidence = evidence_of(scoring.load(name, folder, withhold=True))[1]
            sets.append(training_cases(evidence))
        named = coefficients.by_name(fit(sets), evidence.methods)
    path = Path(coefficients.__file__).with_name(coefficients.PRIOR_FILE)
    path.write_text(json.dumps(named).replace("}, ", "},\n") + "\n")
    print(f"Wrote {path.name}")


if __name__ == "__main__":
    main()
