"""The shipped networks were fitted on the inputs that they are given today."""

import json
from importlib.resources import files

import numpy as np

from foresel_udf.priors import PRIOR_FILE
from foresel_udf.selectors.auto import inputs
from foresel_udf.selectors.auto.learning import POOL
from tests.pinned.prior_inputs import digest

PRIOR = json.loads(files("foresel_udf").joinpath(PRIOR_FILE).read_text())
# The inputs are of order 1.
TOLERANCE = 2e-4
REMEDY = "If that is meant, run `make prior` and `make pins`, and commit them by themselves."


def drifted(found):
    return [
        f"{layer}: {name}"
        for layer, recorded in PRIOR["inputs"].items()
        for name, moments in recorded.items()
        if not np.allclose(found[layer][name], moments, rtol=0, atol=TOLERANCE)
    ]


def test_the_networks_get_the_inputs_that_they_were_fitted_on():
    found = digest()
    names = [{layer: list(own) for layer, own in one.items()} for one in (found, PRIOR["inputs"])]
    assert names[0] == names[1], f"The networks have other inputs, or another order of them. {REMEDY}"
    assert drifted(found) == [], f"These inputs have changed their values. {REMEDY}"


def test_a_changed_input_is_named(monkeypatch):
    monkeypatch.setattr(inputs, "USUAL_LENGTH", 1.01 * inputs.USUAL_LENGTH)
    assert "scorer series: length" in drifted(digest())


def test_the_scorer_knows_the_default_pool():
    assert set(PRIOR["methods"]) == set(POOL), REMEDY
