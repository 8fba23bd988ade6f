import json

import numpy as np
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor

from foresel_udf.methods.table.forest import grow, predict


def test_the_stored_trees_predict_what_the_library_does(monkeypatch):
    random, models, fit = np.random.default_rng(0), [], HistGradientBoostingRegressor.fit
    monkeypatch.setattr(HistGradientBoostingRegressor, "fit", lambda *given: models.append(fit(*given)))
    cases = random.normal(size=(6000, 3)).astype(np.float32)
    ratios = random.poisson(np.exp(cases[:, 0] * (cases[:, 1] > 0) + (cases[:, 2] > 1)))
    cases[cases[:, 2] > 1, 2] = np.nan  # so that a split parts the unknown from all the known
    inputs = dict(zip("abc", cases.T, strict=True)) | {"never known": np.full(6000, np.nan)}
    forest = json.loads(json.dumps(grow(inputs, ratios, np.ones(6000), 6000), allow_nan=False))
    assert forest["inputs"] == ["a", "b", "c"]
    cases[::7, 0] = np.nan  # which training never met
    assert_allclose(predict(forest, inputs), models[0].predict(cases), rtol=1e-5)
