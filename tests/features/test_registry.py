"""What every feature must do. A new family is checked here unasked."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import foresel_udf as fs
from foresel_udf.features import fildes, meade, profile
from foresel_udf.features.family import Family
from foresel_udf.features.registry import FEATURES, compute, resolve
from foresel_udf.options import Options
from foresel_udf.output.tables import column_names
from tests.methods.oracles import views_of
from tests.methods.samples import degenerate, ordinary, seasonal

OPTIONS = Options(horizon=1)
ALL = resolve(("all",))


def features(series, names=ALL):
    return compute(names, views_of(series, OPTIONS, (12,)))


def test_finite_or_null_on_any_input():
    series = [y for n in range(1, 30) for y in (*ordinary(n), *degenerate(n), np.zeros(n), np.full(n, 0.1))]
    for factor in (1e-300, 1, 1e300):
        assert not np.isinf(features([y * factor for y in series])).any()


def test_none_is_null_on_an_ordinary_series():
    assert np.isfinite(features([seasonal(100)])).all()


def test_the_same_alone_as_in_a_batch_and_the_history_is_left_as_it_was():
    series = ordinary(7) + ordinary(50)
    assert_array_equal(features(series), [[features([y], (name,))[0, 0] for name in ALL] for y in series])


def test_only_the_moments_with_units_change_with_the_scale():
    series = ordinary(7) + ordinary(50)
    powers = [{"value_mean": 1, "value_median": 1, "value_variance": 2}.get(name, 0) for name in ALL]
    scaled = features([y * 0.37 for y in series]) / 0.37 ** np.array(powers)
    assert_allclose(scaled, features(series), rtol=1e-6, atol=1e-9)


def test_only_the_families_asked_for_are_computed(monkeypatch):
    ran, run = [], Family.run
    monkeypatch.setattr(Family, "run", lambda family, views: ran.append(family) or run(family, views))
    features([seasonal(40)], ("skewness", "kurtosis"))
    assert ran == [FEATURES["skewness"]]


def test_names_are_distinct_and_clash_with_no_column():
    families = [family for module in (profile, meade, fildes) for family in module.FAMILIES]
    assert sum(len(family.features) for family in families) == len(FEATURES)
    assert (len(meade.NAMES), len(fildes.NAMES)) == (25, 13)
    assert not {*meade.NAMES, *fildes.NAMES} & set(column_names(OPTIONS))


def test_those_asked_for_appear_in_the_series_table():
    y = seasonal(40)
    frame = pd.DataFrame({"unique_id": "a", "ds": pd.date_range("2000", periods=40, freq="MS"), "y": y})
    table = fs.forecast(frame, horizon=3, methods="naive", features=["value_median"]).series
    assert table["value_median"][0] == pytest.approx(np.median(y))
    assert "arch_effect" not in table


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(fs.ForeselError, match="Did you mean 'kurtosis'"):
        resolve(("curtosis",))
