"""What the shipped networks read, on the pinned series. `make prior` records it beside their weights."""

import numpy as np

from foresel_udf.pipeline import expected
from foresel_udf.pipeline.combine import combine
from foresel_udf.pipeline.intervals.cumulative import path_inputs
from foresel_udf.pipeline.intervals.factors import corrected
from foresel_udf.pipeline.intervals.widths import width_inputs
from foresel_udf.priors import NamedInputs
from foresel_udf.selectors.auto.inputs import METHOD_INPUTS, SERIES_INPUTS, inputs_of
from tests.pinned.cases import CALENDARS, HORIZON, table
from tests.pipeline.frames import evidence_of, plan_of

OPTIONS = {"horizon": HORIZON, "point": "mean"}
DECIMALS = 5


def digest():
    """By layer of a network and input, in their order: the input's mean and its mean size.

    It is no hash, since processors round differently.
    """
    series = table()
    # A constant's inputs are ratios of rounding errors.
    series = series[~series["unique_id"].str.endswith(("constant", "retired"))]
    found = [_inputs(series[series["unique_id"].str.startswith(calendar)]) for calendar in CALENDARS]
    digests = {}
    for layer, first in found[0].items():
        values = np.concatenate([one[layer].values.reshape(-1, len(first.names)) for one in found])
        moments = np.column_stack([values.mean(axis=0), np.abs(values).mean(axis=0)])
        digests[layer] = dict(zip(first.names, moments.round(DECIMALS).tolist(), strict=True))
        assert len(digests[layer]) == len(first.names), f"Two inputs of {layer} have one name."
    return digests


def _inputs(series):
    plan, evidence = plan_of(**OPTIONS), evidence_of(series, **OPTIONS)
    scorer, combined = inputs_of(evidence), combine(evidence, evidence.methods, {}, plan)
    widths = width_inputs(evidence, combined)
    means = expected.means_of(evidence, combined, widths, {}, plan)
    fitted = evidence.lengths > 0
    layers = {
        "scorer series": NamedInputs(SERIES_INPUTS, scorer.series[fitted.ravel()]),
        "scorer method": NamedInputs(METHOD_INPUTS, scorer.methods[scorer.available]),
    }
    for network, inputs in {
        "widths": widths,
        "mean": expected.mean_inputs(evidence, combined, widths),
        "paths": path_inputs(evidence, means, widths, corrected(evidence, widths, {})),
    }.items():
        for layer, named in (("origin", inputs.of_origin), ("step", inputs.of_step)):
            layers[f"{network} {layer}"] = NamedInputs(named.names, named.values[fitted])
    return layers
