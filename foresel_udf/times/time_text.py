"""Times as the text that the `series` table and the report show."""

from typing import Any

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.times.clock import Clock
from foresel_udf.times.zones import offsets_at


def on_the_wall(times: Ints, clock: Clock) -> Ints:
    """On the local clock. Whole numbers stay as they are."""
    if clock.kind != "instant" or not clock.zone:
        return times
    return times + offsets_at(times.ravel(), clock.zone).reshape(times.shape)


def as_text(times: Ints, clock: Clock) -> list[Any]:
    """Whole numbers as they are, and the rest as ISO text on the local clock."""
    if clock.kind == "number":
        return times.tolist()
    distinct, places = np.unique(times, return_inverse=True)
    moments = on_the_wall(distinct, clock).astype("datetime64[us]")
    return np.datetime_as_string(moments, unit="auto").astype(object)[places].tolist()
