"""Drawing situations, putting them in a table, and judging forecasts of them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats
from training.situations.kinds import KINDS, SKEWED, UNDECIDABLE
from training.situations.settings import Settings
from training.situations.sketch import Situation, Sketch

# A sensible forecast errs by under this share of the truth,
TOLERANCE = 0.25
# or by under this share of the series' usual size, where the truth is near zero.
NEAR_ZERO_TOLERANCE = 0.03
# Its 95% band stays under this many times the greatest value, past or true.
WIDEST_BAND = 4.0
LAST_DATE = "2024-12-31"


def draw(
    kinds: Iterable[str], frequency: str, horizon: int, settings: Settings, seed: int
) -> list[Situation]:
    """A situation for each entry of `kinds`. It depends only on the other arguments and its position."""
    drawn, pace = [], settings.paces[frequency]
    for number, kind in enumerate(kinds):
        sketch = Sketch(
            pace, horizon, settings, np.random.default_rng([seed, horizon, *pace.freq.encode(), number])
        )
        (KINDS | UNDECIDABLE | SKEWED)[kind](sketch)
        drawn.append(sketch.finish(kind))
    return drawn


def table_of(situations: Sequence[Situation], freq: str) -> pd.DataFrame:
    """A long table whose series end together. The ids are the positions in `training/situations`."""
    lengths = [len(one.history) for one in situations]
    dates = pd.date_range(end=LAST_DATE, periods=max(lengths), freq=freq).to_numpy()
    return pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(len(lengths)), lengths),
            "ds": np.concatenate([dates[-length:] for length in lengths]),
            "y": np.concatenate([one.history for one in situations]),
        }
    )


def judge(situations: Sequence[Situation], forecasts: pd.DataFrame) -> Flags:
    """Whether each situation's forecast is sensible. `forecasts` are those of their `table_of`."""
    ordered = forecasts.sort_values(["unique_id", "step"])
    points, highs = (ordered[name].to_numpy().reshape(len(situations), -1) for name in ("forecast", "hi_95"))
    return np.array([is_sensible(*one) for one in zip(situations, points, highs, strict=True)])


def is_sensible(situation: Situation, forecast: Floats, hi_95: Floats) -> bool:
    truth = situation.truth
    allowed = max(TOLERANCE * np.abs(truth).mean(), NEAR_ZERO_TOLERANCE * situation.usual)
    greatest = max(np.nanmax(situation.history), truth.max())
    return bool(np.abs(forecast - truth).mean() < allowed and hi_95.max() < WIDEST_BAND * greatest)
