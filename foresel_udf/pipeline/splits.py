"""A batch, and apart from it what a backtest withholds. The stages pass that on to the scoring, unread."""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.pipeline.intake import Batches
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.source import Shards


@dataclass(frozen=True)
class Withheld:
    """By series and step: what followed the final origin."""

    actuals: Floats
    in_totals: Floats  # the same with gaps filled, as a hierarchy adds them up
    # By the columns of `compare` too: what others forecast for it.
    compared: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))

    def part(self, start: int, stop: int) -> "Withheld":
        return Withheld(self.actuals[start:stop], self.in_totals[start:stop], self.compared[start:stop])


NOTHING_WITHHELD = Withheld(np.empty((0, 0)), np.empty((0, 0)))


@dataclass(frozen=True)
class Split:
    known: Batch | Rejected
    withheld: Withheld = NOTHING_WITHHELD


Splits = Shards[Split]


def unsplit(batches: Batches) -> Splits:
    """For a forecast, which knows all of each series."""
    return batches.map(lambda item: [Split(item)])


def known_of(splits: Splits) -> Batches:
    return splits.map(lambda split: [split.known])
