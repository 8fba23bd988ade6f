import numpy as np
import pytest

from foresel_udf.features import profile
from foresel_udf.features.registry import compute
from foresel_udf.histories.cutting import whole
from foresel_udf.histories.views import Views
from foresel_udf.options import Options
from tests.methods.samples import NOISE, seasonal, walk


def features(y, periods=()):
    views = Views(whole(np.array(y, float), np.array([0, len(y)]), periods), Options(horizon=1))
    return dict(zip(profile.NAMES, compute(profile.NAMES, views)[0], strict=True))


def test_they_equal_their_definitions():
    y = walk(49)
    changes = np.diff(y) - np.diff(y).mean()
    noise, far = changes.std(), np.mean((y[6:] - y[:-6] - 6 * np.diff(y).mean()) ** 2)
    correlation, line = np.corrcoef(y, np.arange(49))[0, 1], np.polyfit(np.arange(49), y, 1)
    late = np.arange(2, 49) / 49
    expected = {
        "season_strength": 0,
        "intermittency": 0,
        "dormancy": 0,
        "trend_strength": correlation**2,
        "time_correlation": correlation,
        "drift_clarity": np.tanh(np.diff(y).mean() * 7 / noise / 4),
        "recent_drift": np.tanh((y[-1] - y[-10]) / 3 / noise / 3),
        "last_surprise": np.tanh((y[-1] - y[-4:-1].mean() - 2 * np.diff(y).mean()) / noise / 2),
        "above_trend": np.tanh((y[-1] - np.polyval(line, 48)) / far**0.5 / 2),
        "change_memory": changes[1:] @ changes[:-1] / (changes @ changes),
        "persistence": np.tanh(np.log(far / noise**2) / np.log(6) / 2),
        "noise_growth": np.tanh(2 * np.log(np.abs(changes[1:]) @ late / (np.abs(changes[1:]) @ (1 - late)))),
    }
    assert features(y) == pytest.approx(expected, abs=1e-3)


def test_season_strength_tells_a_season_from_noise_and_from_a_trend():
    assert features(seasonal(72), (12,))["season_strength"] > 0.9
    assert features(50 + NOISE[:72], (12,))["season_strength"] < 0.3
    assert features(walk(72), (12,))["season_strength"] < 0.3


def test_zeros_are_dormancy_only_where_their_run_is_unusual():
    stopped, sparse = features([5] * 20 + [0] * 12, (12,)), features(([5] + [0] * 12) * 3, (12,))
    assert (stopped["dormancy"], stopped["intermittency"]) == (1, 12 / 32)
    assert sparse["dormancy"] < 0.02
