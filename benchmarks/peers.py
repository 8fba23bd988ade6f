"""The peers, on the tables that we forecast: statsforecast's models, Prophet and Chronos-2."""

import logging
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import holidays
import numpy as np
import pandas as pd

LEVELS = (80, 95)
COLUMNS = {"forecast": "mean"} | {f"{s}_{level}": f"{s}-{level}" for level in LEVELS for s in ("lo", "hi")}


def auto_ets(season: int) -> list[Any]:
    from statsforecast.models import AutoETS

    return [AutoETS(season_length=season)]


def ensemble(season: int) -> list[Any]:
    """Petropoulos and Svetunkov's (2020) four models."""
    from statsforecast.models import AutoARIMA, AutoCES, AutoETS, DynamicOptimizedTheta

    return [model(season_length=season) for model in (AutoETS, AutoARIMA, AutoCES, DynamicOptimizedTheta)]


def forecast(models: list[Any], train: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The median of the models that can fit each series, point by point and bound by bound."""
    frames = []
    for name, values in train.groupby("unique_id", sort=False)["y"]:
        results = [result for model in models if (result := _fit(model, values.to_numpy(), horizon))]
        middle = {ours: np.median([r[theirs] for r in results], axis=0) for ours, theirs in COLUMNS.items()}
        frames.append(pd.DataFrame({"unique_id": name, "step": np.arange(1, horizon + 1)} | middle))
    return pd.concat(frames, ignore_index=True)


def _fit(model: Any, values: np.ndarray, horizon: int) -> dict[str, Any] | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return model.forecast(y=values, h=horizon, level=list(LEVELS))
        except Exception:  # it raises plain ones for a series that no model fits
            return None


def sample(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """At most `count` series, evenly spaced through the table."""
    names = frame["unique_id"].unique()
    return frame[frame["unique_id"].isin(names[np.linspace(0, len(names) - 1, count).astype(int)])]


def prophet(known: pd.DataFrame, cutoff: pd.Timestamp, regressors: list[str], country: str) -> pd.DataFrame:
    """Prophet with its defaults, which include an 80% interval, for the rows after `cutoff`."""
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = True
    frames = []
    for name, rows in known.groupby("unique_id"):
        model = Prophet().add_country_holidays(country)
        for regressor in regressors:
            model.add_regressor(regressor)
        ahead = model.fit(rows[rows["ds"] <= cutoff]).predict(rows[rows["ds"] > cutoff])
        frames.append(pd.DataFrame({"unique_id": name, "ds": ahead["ds"], "forecast": ahead["yhat"]}))
    return pd.concat(frames)


@cache
def _chronos_2() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")


def holidays_in(times: pd.Series, freq: str, region: str) -> np.ndarray:
    """The number of public holidays in each period, or in the day of an hour."""
    country, _, subdivision = region.partition("-")
    found = holidays.country_holidays(country, subdivision or None, set(times.dt.year))
    days, starts = pd.DatetimeIndex(sorted(found)), times.dt.normalize()
    ends = starts + pd.tseries.frequencies.to_offset("D" if freq == "h" else freq)
    return days.searchsorted(ends) - days.searchsorted(starts)


def chronos(
    known: pd.DataFrame, cutoff: pd.Timestamp, regressors: list[str], context: int, percents: Sequence[int]
) -> pd.DataFrame:
    """Chronos-2's quantiles, as `q_50` and so on, for the rows after `cutoff`.

    It reads the latest `context` periods of each series.
    """
    inputs, ahead = [], []
    for _, rows in known.sort_values("ds").groupby("unique_id"):
        past, future = rows[rows["ds"] <= cutoff].tail(context), rows[rows["ds"] > cutoff]
        ahead.append(future[["unique_id", "ds"]])
        covariates = [{name: part[name].to_numpy(float) for name in regressors} for part in (past, future)]
        inputs.append(
            {
                "target": past["y"].to_numpy(float),
                "past_covariates": covariates[0],
                "future_covariates": covariates[1],
            }
        )
    levels = [percent / 100 for percent in percents]
    made, _ = _chronos_2().predict_quantiles(inputs, len(ahead[0]), quantile_levels=levels)
    columns = np.concatenate([one.numpy()[0] for one in made]).T
    return pd.concat(ahead).assign(**{f"q_{p}": column for p, column in zip(percents, columns, strict=True)})
