"""Tables of slow items, from which a model of the whole table has something to learn."""

import numpy as np
import pandas as pd


def items(seed, count=240, periods=60, horizon=4, freq="W-MON"):
    """Each item sells briskly at its launch and then fades. Its brand's demand drifts, and offers lift it.

    Returns the history, and the horizon with its true `mean`.
    """
    random, clock = np.random.default_rng(seed), np.arange(periods + horizon)
    brand, start = random.integers(0, 8, count), random.integers(-periods // 2, periods - 3, count)
    drift = np.exp(random.normal(0, 0.03, (8, len(clock))).cumsum(axis=1))[brand]
    age, promo = clock - start[:, None], random.random((count, len(clock))) < 0.1
    life = 1 + random.uniform(3, 5) * np.exp(-age.clip(0) / random.uniform(4, 8))
    mean = random.lognormal(0.3, 0.6, (count, 1)) * life * drift * (1 + 0.8 * promo)
    series, period = np.nonzero(age >= 0)
    rows = pd.DataFrame(
        {
            "unique_id": [f"item{number:03}" for number in series],
            "ds": pd.date_range(end="2024-09-02", periods=len(clock), freq=freq)[period],
            "brand": [f"brand{number}" for number in brand[series]],
            "promo": promo[series, period].astype(int),
            "y": random.poisson(mean[series, period]).astype(float),
        }
    )
    later = period >= periods
    return rows[~later], rows[later].assign(mean=mean[series, period][later]).drop(columns="y")
