"""Times as the text that the `series` table and the report show."""

from typing import Any

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.times.clock import Clock
from foresel_udf.times.zones import offsets_at


def as_text(times: Ints, clock: Clock) -> list[Any]:
    """Whole numbers as they are, and the rest as ISO text on the local clock."""
    if clock.kind == "number":
        return times.tolist()
    distinct, places = np.unique(times, return_inverse=True)
    shift = offsets_at(distinct, clock.zone) if clock.kind == "instant" and clock.zone else 0
    moments = (distinct + shift).astype("datetime64[us]")
    return np.datetime_as_string(moments, unit="auto").astype(object)[places].tolist()
