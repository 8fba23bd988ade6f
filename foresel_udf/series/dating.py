"""What the times of a batch mean on a wall calendar."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.times import codes
from foresel_udf.times.codes import NumberForm
from foresel_udf.times.zones import offsets_at


@dataclass(frozen=True)
class Dating:
    step: int  # the length of a typical period, in microseconds
    zone: str | None
    number_form: NumberForm
    passing: bool  # periods are counted as they pass, so a change of the clocks moves them on the wall

    def walls(self, times: Ints, in_zone: Flags) -> Ints:
        """The times on the wall clock. Those that are not `in_zone` are kept in UTC."""
        if self.number_form != "plain":
            distinct, inverse = np.unique(times, return_inverse=True)
            return codes.decode(distinct, self.number_form, None)[inverse]
        return times + offsets_at(times, self.zone) * in_zone if self.zone else times
