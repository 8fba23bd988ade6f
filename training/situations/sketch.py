"""A series while it is being drawn: a noise-free path through history and horizon, and then its values."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats
from training.situations.settings import Pace, Range, Settings

# The shares of series that have each season, and that have a trend, whatever their kind.
SEASONAL_SHARE = 0.6
TRENDING_SHARE = 0.4
# A season's greatest departure from the mean, as a logarithm.
AMPLITUDES = (0.06, 0.6)
HARMONICS = 3
# The share of weekly patterns with a closed day.
CLOSED_SHARE = 0.1
# The shares of series that are Poisson counts, and that are rounded to whole numbers.
COUNTED_SHARE = 0.25
ROUNDED_SHARE = 0.3
# Under rough settings, the shares with outliers, with no noise, and that are moved to hold negative values.
OUTLIER_SHARE = 0.15
EXACT_SHARE = 0.03
NEGATIVE_SHARE = 0.04


@dataclass(frozen=True)
class Situation:
    kind: str
    history: Floats  # NaN in gaps
    truth: Floats  # the expected value at each step of the horizon
    actual: Floats  # what then happens
    usual: float  # the series' size while it sells


class Sketch:
    """A kind of situation multiplies `path`, and may also set `chance`, `luck`, `trickle` and `absent`."""

    def __init__(self, pace: Pace, horizon: int, settings: Settings, random: np.random.Generator) -> None:
        self.pace, self.horizon, self.settings, self.random = pace, horizon, settings, random
        self.size, self.noise = self.between(settings.sizes), self.between(settings.noise)
        self.resize(round(self.between(pace.lengths)))

    def resize(self, length: int) -> None:
        """Start again, flat, with a history of that length."""
        self.n, self.t = length, np.arange(length + self.horizon)
        self.path: Floats = np.ones(len(self.t))
        self.chance: Floats = np.ones(len(self.t))
        self.trickle: Floats = np.zeros(len(self.t))  # the rate of stray sales, beside the path
        self.luck: Floats = np.ones(len(self.t))  # random factors whose mean is 1
        self.absent: Flags = np.zeros(length, bool)

    def between(self, bounds: Range) -> float:
        return float(np.exp(self.random.uniform(*np.log(bounds))))

    def maybe(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def ratio(self) -> float:
        """Up or down, and small more often than vast."""
        ratio = min(self.between(self.settings.ratios), self.between(self.settings.ratios))
        return ratio if self.maybe(0.5) else 1 / ratio

    def lasting_change(self) -> int:
        """When one came. At least a quarter of the history precedes it."""
        youngest, oldest = self.pace.ages
        return self.n - round(self.between((min(youngest, 0.75 * self.n), min(oldest, 0.75 * self.n))))

    def add_background(self, since: float = 0) -> None:
        """Perhaps seasons and a trend, for a series that has sold `since` that period."""
        for period in self.pace.seasons:
            # A season that the history does not show could not be forecast by anyone.
            if self.n - since >= 2 * period and self.maybe(SEASONAL_SHARE):
                self.add_season(period, self.between(AMPLITUDES))
        if self.maybe(TRENDING_SHARE):
            self.add_trend(np.exp(self.random.uniform(-0.3, 0.5)))

    def add_trend(self, growth: float) -> None:
        """By that factor over the history, along a line or at a constant rate."""
        share = self.t / self.n
        self.path *= 1 + (growth - 1) * share if growth > 1 and self.maybe(0.5) else growth**share
        self.path /= growth**0.5

    def add_season(self, period: float, amplitude: float) -> None:
        phase, random = (self.t / period + self.random.random()) % 1, self.random
        if period <= 12 and self.maybe(0.5):
            shape = random.normal(size=int(period))[self.t % int(period)]
        elif self.settings.other_forms:
            shape = np.abs(phase - 0.5) ** random.uniform(0.7, 2)
        else:
            sizes = random.normal(size=HARMONICS) / np.arange(1, HARMONICS + 1) ** 2
            waves = np.outer(phase, np.arange(1, HARMONICS + 1)) + random.random(HARMONICS)
            shape = np.sin(2 * np.pi * waves) @ sizes
        self.path *= np.exp(amplitude * (2 * (shape - shape.min()) / np.ptp(shape) - 1))
        if period == 7 and self.maybe(CLOSED_SHARE):
            self.path[self.t % 7 == random.integers(7)] = 0

    def finish(self, kind: str) -> Situation:
        random, n, rough = self.random, self.n, self.settings.rough
        noise = 0.0 if rough and self.maybe(EXACT_SHARE) else self.noise
        # The level wanders as a random walk, so its expected value after the origin stays where it was.
        steps = random.normal(0, noise * self.settings.wander * random.random() ** 2, len(self.t))
        walk = np.cumsum(steps) * min(1, (60 / len(self.t)) ** 0.25)
        mean: Floats = self.size * self.path * np.exp(walk - walk[n - 1])
        values = self._noisy(mean * self.luck, noise) * (random.random(len(mean)) < self.chance)
        values += random.poisson(self.trickle, len(mean))
        if rough and self.maybe(OUTLIER_SHARE):
            values *= np.exp(random.normal(0, 0.7, len(mean)) * (random.random(len(mean)) < 0.03))
        truth = (self.size * self.path * self.chance + self.trickle)[n:]
        lowered = self.size * random.uniform(0.5, 2) if rough and self.maybe(NEGATIVE_SHARE) else 0.0
        history = np.where(self.absent, np.nan, values[:n]) - lowered
        selling = mean[:n][mean[:n] > 0.05 * mean[:n].max()]
        usual = float(np.median(selling)) if len(selling) else self.size
        return Situation(kind, history, truth - lowered, values[n:] - lowered, usual)

    def _noisy(self, mean: Floats, noise: float) -> Floats:
        random = self.random
        if noise and self.maybe(COUNTED_SHARE):
            return random.poisson(mean).astype(float)
        draws = (
            random.uniform(-1, 1, len(mean)) * 3**0.5
            if self.settings.other_forms
            else random.normal(size=len(mean))
        )
        values = mean * np.exp(noise * draws - noise**2 / 2)
        return values.round() if self.maybe(ROUNDED_SHARE) else values
