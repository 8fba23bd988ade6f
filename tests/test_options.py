"""Every option is checked before any work, and the message names the remedy."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.options import MAX_HORIZON, Options
from foresel_udf.times.dates import DAY, HOUR, MINUTE, MONTH, SECOND
from foresel_udf.times.frequency import parse_frequency


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"horizon": None}, "horizon is not set"),
        ({"horizon": 0}, "horizon cannot be 0. It should be greater than or equal to 1"),
        ({"horizon": MAX_HORIZON + 1}, "less than or equal to 10000"),
        ({"horizon": 2.5}, "horizon cannot be 2.5"),
        ({"horizon": True}, "horizon: True .* not a switch"),
        ({"horizon": np.True_}, "not a switch"),
        ({"horison": 3}, "Did you mean 'horizon'"),
        ({"levels": [80, True]}, "not a switch"),
        ({"levels": 0.95}, "0.95 is out of range; give percentages"),
        ({"levels": [80, 100]}, "100 is out of range"),
        ({"levels": float("nan")}, "levels cannot be nan"),
        ({"levels": "wide"}, "levels cannot be 'wide'"),
        ({"season_length": 0}, "0 is no season"),
        ({"season_length": 1e9}, "give 2 to 100,000 steps"),
        ({"season_length": [2, 3, 4, 5]}, "at most 3"),
        ({"freq": "fortnite"}, "not a step; use one such as"),
        ({"freq": "0D"}, "not a step"),
        ({"freq": "-1D"}, "not a step"),
        ({"freq": ""}, "not a step"),
        ({"freq": "15m"}, "not a step"),
        ({"freq": "D-JAN"}, "ending"),
        ({"freq": "99999Y"}, "shorter step"),
        ({"cutoff": "31/01/2024"}, "write it as 2024-01-31"),
        ({"cutoff": "2024-02-30"}, "not a time"),
        ({"cutoff": pd.NaT}, "not a time"),
        ({"lower_bound": 5, "upper_bound": 1}, r"lower_bound \(5\) is above upper_bound \(1\)"),
        ({"lower_bound": float("inf")}, "give a number"),
        ({"upper_bound": float("nan")}, "give a number"),
        ({"upper_bound": False}, "give a number"),
        ({"max_rejected": 50}, "less than or equal to 1"),
        ({"missing": "zeros"}, "'interpolate' or 'zero'"),
        ({"id_col": []}, "at least one name"),
        ({"id_col": "ds"}, "both time_col and id_col"),
        ({"value_col": "ds"}, "both time_col and value_col"),
        ({"pool_by": "y"}, "varies within a series"),
    ],
)
def test_a_wrong_option_is_named_before_the_data_is_touched(given, message):
    with pytest.raises(fs.ForeselError, match=message) as raised:
        fs.forecast(object(), **{"horizon": 3} | given)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "given", "kept"),
    [
        ("horizon", np.int32(4), 4),
        ("levels", [95, 80, 95.0], (80, 95)),
        ("levels", "97.5, 50", (50, 97.5)),
        ("levels", np.array([90]), (90,)),
        ("levels", range(10, 30, 10), (10, 20)),
        ("levels", [], ()),
        ("season_length", [168, 24, 1], (24, 168)),
        ("season_length", 1, (1,)),
        ("id_col", pd.Index(["b", "a", "b"]), ("b", "a")),
        ("id_col", [0, 1], ("0", "1")),
        ("freq", pd.offsets.Week(weekday=2), "W-WED"),
        ("freq", timedelta(days=2), ("2D", "48h")),
        ("freq", 5, "5"),
        ("cutoff", date(2024, 1, 31), "2024-01-31"),
        ("cutoff", np.datetime64("2024-01-31T18:00"), "2024-01-31T18:00:00"),
        ("cutoff", pd.Timestamp("2024-01-31", tz="Europe/Paris"), "2024-01-31T00:00:00+01:00"),
        ("cutoff", "2024-02", "2024-02-29T23:59:59.999999"),
        ("cutoff", pd.Period("2024Q1"), "2024-03-31T23:59:59.999999"),
        ("cutoff", "202401", 202401),
        ("cutoff", np.int64(7), 7),
        ("lower_bound", "-3", -3),
        ("lower_bound", -np.inf, np.finfo(float).min),
        ("upper_bound", np.inf, None),
    ],
)
def test_an_option_has_one_form_that_survives_strict_json(name, given, kept):
    options = Options.parse({"horizon": 3, name: given})
    # pandas versions spell two days differently.
    assert getattr(options, name) in (kept if isinstance(given, timedelta) else (kept,))
    assert Options.parse(
        json.loads(json.dumps(options.model_dump(mode="json"), allow_nan=False))
    ).model_dump() == (options.model_dump())


@pytest.mark.parametrize(
    ("spellings", "length"),
    [
        (["ms", "L"], 1000),
        (["30s", "30S", "30 seconds"], 30 * SECOND),
        (["15min", "15T", "15-minute"], 15 * MINUTE),
        (["h", "H", "hourly", "60min"], HOUR),
        (["D", "1d", "daily", "24h", "B"], DAY),
        (["W", "W-SUN", "7D", "weekly"], 7 * DAY),
        (["10D", "10-day"], 10 * DAY),
        (["M", "MS", "ME", "BM", "1mo", "Monthly"], MONTH),
        (["Q", "QE-DEC", "QS-OCT", "3M", "quarterly"], 3 * MONTH),
        (["Y", "A", "AS-JAN", "YE", "annual"], 12 * MONTH),
    ],
)
def test_freq_takes_old_and_new_spellings(spellings, length):
    assert {parse_frequency(text).calendar.length for text in spellings} == {length}


def test_no_floor_lets_a_positive_series_fall_below_zero():
    falling = pd.DataFrame({"unique_id": "a", "ds": range(20), "y": np.arange(20, 0, -1) * 1e-3})
    run = fs.forecast(falling, horizon=3, methods="drift", lower_bound=-np.inf)
    np.testing.assert_allclose(run.forecasts.forecast, [0, -1e-3, -2e-3], atol=1e-12)
