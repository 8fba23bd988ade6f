from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import foresel_udf as fs
from foresel_udf.pipeline import gathering
from foresel_udf.selectors.evidence import RECENT_ORIGINS
from tests.methods.samples import seasonal
from tests.pipeline.frames import evidence_of, table

NOT_BY_ORIGIN = {"methods", "feature_names", "periods", "hashes", "unit", "values", "offsets", "actuals"}
IN_UNITS = {"landmarks", "scale", "level", "noise", "floor", "forecasts"}


def gathered(y, **options):
    return evidence_of(table({"a": y}), horizon=6, **options)


@pytest.mark.parametrize("selector", ["auto", "aic"])
def test_changing_what_follows_an_origin_changes_nothing_at_it(selector):
    y = seasonal(90)
    known = gathered(y, selector=selector).lengths[0, 2]
    y[[20, 21, known - 1, known]] = np.nan  # a gap across the origin must not be bridged
    changed = np.r_[y[: known + 1], -40 * y[known + 1 :]]
    before, after = gathered(y, selector=selector), gathered(changed, selector=selector)
    for name in {field.name for field in fields(before)} - NOT_BY_ORIGIN:
        units = (before.unit, after.unit) if name in IN_UNITS else (1, 1)
        assert_array_equal(
            getattr(before, name)[0, 2:] * units[0], getattr(after, name)[0, 2:] * units[1], name
        )
    assert before.floor[0, 2] == 0 and after.floor[0, 0] == -np.inf
    assert not np.allclose(before.forecasts[0, 1, 0] * before.unit, after.forecasts[0, 1, 0] * after.unit)


def test_an_earlier_origin_holds_what_a_run_on_that_day_would_have_made():
    y = seasonal(70)
    whole = gathered(y)
    known = whole.lengths[0, 3]
    then = gathered(y[:known])
    assert_allclose(whole.forecasts[0, 3] * whole.unit, then.forecasts[0, 0] * then.unit, rtol=1e-6)
    assert_allclose(whole.actuals[0, 3] * whole.unit, y[known : known + 6])


def test_evidence_is_computed_once_and_a_saved_calibration_needs_less(monkeypatch):
    origins, real = [], gathering._gather_chunk
    monkeypatch.setattr(
        gathering,
        "_gather_chunk",
        lambda batch, lengths, *rest: origins.append(lengths.shape[1]) or real(batch, lengths, *rest),
    )
    data = table({"a": seasonal(70)})
    run = fs.forecast(data, horizon=6)
    again = fs.forecast(data, horizon=6, calibration=run.calibration)
    assert origins == [10, RECENT_ORIGINS + 1]
    assert again.forecasts.equals(run.forecasts)
