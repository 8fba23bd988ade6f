"""A seeded sample of every kind, with settings that training did not use. The benchmark draws more."""

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from training.situations.drawing import draw, is_sensible, judge, table_of
from training.situations.kinds import KINDS, UNDECIDABLE
from training.situations.settings import FRESH, TRAINING

SEED = 14


def verdicts(frequency, count, **options):
    pace = FRESH.paces[frequency]
    drawn = draw(list(KINDS) * count, frequency, pace.horizons[0], FRESH, SEED)
    forecasts = fs.forecast(table_of(drawn, pace.freq), pace.horizons[0], **options).forecasts
    return pd.Series(judge(drawn, forecasts), [one.kind for one in drawn])


@pytest.mark.parametrize("frequency", FRESH.paces)
def test_nearly_all_are_sensible_in_a_mixed_table(frequency):
    found = verdicts(frequency, 40)
    assert found.mean() >= 0.97
    # Forty draws of a kind that passes nine times in ten seldom give fewer than this.
    assert found.groupby(level=0).mean().min() >= 0.75


@pytest.mark.parametrize("frequency", FRESH.paces)
def test_nearly_all_are_sensible_alone(frequency):
    pace, horizon = FRESH.paces[frequency], FRESH.paces[frequency].horizons[1]
    drawn = draw(list(KINDS) * 4, frequency, horizon, FRESH, SEED)
    found = [judge([one], fs.forecast(table_of([one], pace.freq), horizon).forecasts)[0] for one in drawn]
    assert np.mean(found) >= 0.93


def test_a_plain_method_fails_many():
    assert verdicts("monthly", 10, methods="seasonal_naive").mean() < 0.8


def test_the_truth_is_sensible_and_a_wrong_level_or_a_vast_band_is_not():
    (one,) = draw(["steady"], "monthly", 9, FRESH, SEED)
    assert is_sensible(one, one.truth, 2 * one.truth)
    assert not is_sensible(one, 1.3 * one.truth, 2 * one.truth)
    assert not is_sensible(one, one.truth, 100 * one.truth)


@pytest.mark.parametrize("frequency", TRAINING.paces)
def test_every_kind_can_be_drawn_again_and_its_truth_is_the_mean_outcome(frequency):
    kinds = [*KINDS, *UNDECIDABLE] * 20
    drawn, again = (draw(kinds, frequency, 8, TRAINING, SEED) for _ in range(2))
    for one, other in zip(drawn, again, strict=True):
        np.testing.assert_array_equal(one.history, other.history)
        assert np.isfinite([one.history[0], one.history[-1], *one.truth, *one.actual]).all()
    shares = [(one.actual - one.truth).mean() / max(one.usual, np.abs(one.truth).max()) for one in drawn]
    assert abs(np.mean(shares)) < 0.03
