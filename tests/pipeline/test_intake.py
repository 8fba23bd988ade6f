import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf.pipeline import intake
from tests.pipeline.frames import table


@pytest.fixture
def layings(monkeypatch):
    """An entry for each time that rows are put on their calendar."""
    calls, regularise = [], intake.regularise
    monkeypatch.setattr(intake, "regularise", lambda *given: calls.append(1) or regularise(*given))
    return calls


def sales():
    random = np.random.default_rng(0)
    return table({name: random.poisson(20, 200) for name in "ab"}, "D")


def test_a_local_table_is_laid_out_once_for_all_passes(layings):
    fs.forecast(sales(), horizon=3, holidays="US")
    assert len(layings) == 1


def test_a_table_that_is_mostly_gaps_is_not_held_with_them_filled(layings, monkeypatch):
    sparse, options = sales().sample(frac=0.2, random_state=0), {"horizon": 3, "freq": "D", "missing": "zero"}
    each_time = fs.forecast(sparse, **options)
    assert len(layings) > 2
    monkeypatch.setattr(intake, "MAX_PERIODS_A_ROW", 100)
    assert fs.forecast(sparse, **options).forecasts.equals(each_time.forecasts)
