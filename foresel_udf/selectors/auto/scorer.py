"""The network that scores each method, for the first step and for the last.

One layer sums up the series. A second reads that summary beside each method's own inputs, with the same
weights for every method, so it can also score a method that it never met.
"""

from typing import Any

import numpy as np

from foresel_udf import priors
from foresel_udf.arrays import Floats
from foresel_udf.priors import Network, relu
from foresel_udf.selectors.auto.inputs import Inputs

ENDS = 2
# These parts have a row for each method that is known by name.
BY_METHOD = ("identity", "favour")


def scores_of(network: Network, series: Any, methods: Any) -> Any:
    """Case by method by end, from `Inputs.series` and `Inputs.methods`."""
    cases, count, inputs = methods.shape
    units = len(network["output"])
    summary = relu(series @ network["summary"] + network["summary_bias"])
    hidden = (methods.reshape(-1, inputs) @ network["of_method"]).reshape(cases, count, units)
    hidden += (summary @ network["of_summary"])[:, None]
    hidden += network["identity"]
    scores = (relu(hidden).reshape(cases * count, units) @ network["output"]).reshape(cases, count, ENDS)
    # Two direct paths: the summary favours methods by name, and sets the worth of each of their inputs.
    favour = summary @ network["favour"].reshape(count * ENDS, -1).T
    worth = (summary @ network["worth"]).reshape(cases, inputs, ENDS)
    return scores + favour.reshape(cases, count, ENDS) + methods @ worth


def prior_scores(inputs: Inputs, methods: tuple[str, ...]) -> Floats:
    """Case by end by method, less the handicaps."""
    network, known = dict(priors.network("scorer")), priors.known_methods()
    rows = [known.index(name) if name in known else len(known) for name in methods]
    for part in BY_METHOD:
        network[part] = np.concatenate([network[part], np.zeros_like(network[part][:1])])[rows]
    scores = scores_of(network, inputs.series, inputs.methods).swapaxes(1, 2)
    return scores - inputs.handicap[:, None]
