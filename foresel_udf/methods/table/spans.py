"""The lengths of time over which the global model looks, for any calendar."""

from dataclasses import dataclass

import numpy as np

# Without a season, this many periods stand for a year.
NO_YEAR = 12
# The level is that of this share of a year; or of half a year, up to so many periods, if that is more.
LEVEL_SHARE = 2 / 13
LEVEL_PERIODS = 13
# Training targets lie within this many years of their cutoff.
TRAINING_YEARS = 3


@dataclass(frozen=True)
class Spans:
    """In periods."""

    week: int  # the shortest season if there is a longer one, or else 1
    year: int  # the longest season, in whole weeks

    @staticmethod
    def of(periods: tuple[float, ...]) -> "Spans":
        week = round(periods[0]) if len(periods) > 1 else 1
        return Spans(week, round(periods[-1] / week) * week if periods else NO_YEAR)

    @property
    def level(self) -> int:
        """Eight weeks of days, a quarter of weeks, or half a year of months."""
        return round(max(LEVEL_SHARE * self.year, min(self.year / 2, LEVEL_PERIODS), 2))

    @property
    def near(self) -> int:
        """How far to either side of a date last year's values are averaged."""
        return self.level // LEVEL_PERIODS

    @property
    def windows(self) -> list[int]:
        doubling = np.rint(self.level * 2.0 ** np.arange(-4, 3)).astype(int).clip(1)
        return sorted({1, self.year, *doubling.tolist()})

    @property
    def memory(self) -> int:
        """No window reaches further back from its origin."""
        return max(self.year + self.level, 4 * self.level, 8 * self.week)

    @property
    def training(self) -> int:
        return TRAINING_YEARS * self.year
