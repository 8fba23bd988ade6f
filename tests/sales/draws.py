"""What the tests of sales tables share. Each test is a kind of input, and its fixture `random` draws one."""

import numpy as np
import pandas as pd

A_YEAR = {"D": 365.25, "W-MON": 52.18, "MS": 12}


def between(random, low, high):
    """Evenly on a scale of logarithms."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def dates(periods, horizon, freq, end="2024-09-02"):
    """A history that ends by `end`, and its horizon."""
    past = pd.date_range(end=end, periods=periods, freq=freq)
    return pd.date_range(past[0], periods=periods + horizon, freq=freq)


def noisy(random, means, noise=0.03):
    return means * random.normal(1, noise, np.shape(means))


def spells(random, count, length, choices, chances=None):
    """`count` values that change every `length` periods."""
    drawn = random.choice(choices, count // length + 2, p=chances)
    return np.repeat(drawn, length)[random.integers(length) :][:count]


def long_table(ds, horizon, values, means, **columns):
    """From arrays by series and period, or by period. The horizon's `y` is null, and `mean` is the truth."""
    values = np.atleast_2d(values).astype(float)
    values[:, len(ds) - horizon :] = np.nan
    wide = {"unique_id": np.arange(len(values))[:, None], "ds": ds.to_numpy(), "y": values, "mean": means}
    cells = {name: np.broadcast_to(one, values.shape).ravel() for name, one in (wide | columns).items()}
    return pd.DataFrame(cells | {"ahead": np.tile(np.arange(len(ds)) >= len(ds) - horizon, len(values))})


def only_sales(data):
    """Without the history's rows of 0."""
    return data[data["y"] != 0]


def beside_truth(run, data):
    rows = run.forecasts.merge(data.drop(columns="y"))
    assert len(rows) == len(run.forecasts) and np.isfinite(run.forecasts.select_dtypes(float)).all(axis=None)
    return rows


def over_truth(rows):
    return rows["forecast"].sum() / rows["mean"].sum()


def miss(rows):
    """The distance from the true means, as a share of those."""
    return (rows["forecast"] - rows["mean"]).abs().sum() / rows["mean"].sum()


def effect_of(run, driver):
    return run.effects.loc[run.effects["driver"] == driver, "effect"].median()
