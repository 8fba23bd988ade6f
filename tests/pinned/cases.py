"""A small table of unlike series, and the runs on it whose numbers are pinned."""

from pathlib import Path

import numpy as np
import pandas as pd

import foresel_udf as fs

PINS = Path(__file__).with_name("forecasts.csv")
HORIZON = 6
# The first, a middle and the last step keep the file small, and still show the path's shape.
STEPS = (1, 3, 6)
KEY = ["unique_id", "step"]
NUMBERS = ["forecast", "lo_80", "hi_80", "lo_95", "hi_95"]
CASES = {
    "auto": {},
    "leic": {"selector": "leic"},
    "sliding_combine": {"selector": "sliding_combine", "origins": 12},
    "regression_combine": {"selector": "regression_combine", "arma_order": 1},
    "variance": {"selector": "variance"},
    "theta": {"methods": "theta"},
    "holt_winters": {"methods": "holt_winters"},
    "croston": {"methods": "croston"},
}
# By calendar: its step, its season, and the length of its short and of its long series.
CALENDARS = {
    "yearly": (pd.offsets.YearBegin(), 1, (9, 40)),
    "quarterly": (pd.offsets.QuarterBegin(startingMonth=1), 4, (14, 60)),
    "monthly": (pd.offsets.MonthBegin(), 12, (20, 120)),
    "weekly": (pd.offsets.Week(weekday=0), 52, (30, 170)),
    "daily": (pd.offsets.Day(), 7, (25, 400)),
    "hourly": (pd.offsets.Hour(), 24, (60, 520)),
}
END = "2024-01-01"


def table():
    """The legacy generator, since NumPy promises that its stream never changes."""
    random, frames = np.random.RandomState(0), []
    for calendar, (step, season, (short, long)) in CALENDARS.items():
        shapes = {"short": ordinary(short, season, random), "long": ordinary(long, season, random)}
        if calendar in ("monthly", "daily"):
            shapes |= awkward(long // 2, season, random)
        for shape, y in shapes.items():
            ds = pd.date_range(end=END, periods=len(y), freq=step)
            frames.append(pd.DataFrame({"unique_id": f"{calendar}_{shape}", "ds": ds, "y": y.round(2)}))
    return pd.concat(frames, ignore_index=True).dropna()


def ordinary(length, season, random):
    """A drifting level with a proportional season."""
    level = 100 * np.exp(random.normal(0.4 / length, 0.01, length).cumsum())
    return level * (1 + 0.2 * np.sin(2 * np.pi * np.arange(length) / season)) + random.normal(0, 3, length)


def awkward(length, season, random):
    """NaN marks a row that the table lacks."""
    t = np.arange(length)
    return {
        "sparse": random.poisson(4, length) * (random.rand(length) < 0.25) * 1.0,
        "launch": ordinary(length, season, random) * np.clip((t - 0.7 * length) / 6, 0, 1),
        "shift": ordinary(length, season, random) + 80 * (t > 0.8 * length),
        "gaps": np.where(np.isin(t % 17, (3, 4)), np.nan, ordinary(length, season, random)),
        "negative": ordinary(length, season, random) - 190,
        "spike": ordinary(length, season, random) + 300 * (t == length - 4),
        "retired": ordinary(length, season, random) * (t < 0.8 * length),
        "constant": np.full(length, 7.0),
        "three_values": ordinary(3, season, random),
    }


def forecasts_of(case):
    forecasts = fs.forecast(table(), HORIZON, **CASES[case]).forecasts
    return forecasts.loc[forecasts["step"].isin(STEPS), KEY + NUMBERS].sort_values(KEY, ignore_index=True)
