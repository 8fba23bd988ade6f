"""Whatever a history holds, its repair and outline are finite and do not depend on its unit."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from foresel_udf.histories.cutting import whole
from foresel_udf.histories.outline import outline_of
from foresel_udf.histories.views import Views
from foresel_udf.options import Options

LEVELS = st.sampled_from([0, 0, 1e-9, 1, 2, 30, 500, 1e7, -40, np.nan])
STRETCHES = st.lists(st.tuples(LEVELS, st.integers(1, 40)), min_size=1, max_size=8)
SEASONS = st.sampled_from([(), (2,), (4,), (12,), (2.5, 7), (7, 30.4), (52.18,)])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(STRETCHES, SEASONS, st.sampled_from([0, 0.02, 0.3]), st.integers(0, 99))
def test_stretches_of_any_levels(stretches, periods, noise, seed):
    y = np.r_[3.0, np.repeat(*zip(*stretches, strict=True))]
    y *= np.exp(noise * np.random.default_rng(seed).normal(size=len(y)))
    views, scaled = (
        Views(whole(v, np.array([0, len(y)]), periods), Options(horizon=3)) for v in (y, y * 2.0**70)
    )
    values, outline = views.repaired.histories.values, outline_of(views)
    assert 1 <= len(values) <= len(views.histories.values)
    assert np.isfinite(np.r_[values, outline.shape[0], outline.landmarks[0], views.repaired.found[0]]).all()
    assert values.min() >= 0 or np.nanmin(y) < 0
    assert_allclose(scaled.repaired.histories.values, values)
