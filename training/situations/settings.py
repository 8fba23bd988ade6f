"""The ranges that situations are drawn from: one set to train on, and another to be judged on."""

from dataclasses import dataclass

Range = tuple[float, float]  # drawn evenly on a logarithmic scale


@dataclass(frozen=True)
class Pace:
    """How long things take at one frequency, in periods."""

    freq: str  # as pandas writes it
    seasons: tuple[float, ...]
    lengths: Range  # of a history
    horizons: tuple[int, ...]
    shocks: Range  # how long a shock lasts
    ages: Range  # how long ago a lasting change came


@dataclass(frozen=True)
class Settings:
    paces: dict[str, Pace]
    noise: Range  # the standard deviation of a value, over the value
    sizes: Range  # the usual value
    ratios: Range  # of a shift or shock, up or down
    wander: float  # the most that the level moves in a period, as a share of the noise
    demands: Range  # how many demands a sparse history holds
    rough: bool  # whether some series get outliers, negative values, or no noise at all
    # These choose between two forms of a season's shape, of the noise, and of an S-curve.
    other_forms: bool


WEEKS = 365.25 / 7
TRAINING = Settings(
    paces={
        "yearly": Pace("YS", (), (8, 50), (3, 6), (1, 2.5), (1, 15)),
        "quarterly": Pace("QS", (4,), (10, 70), (4, 8), (1, 3.5), (1, 20)),
        "monthly": Pace("MS", (12,), (14, 130), (3, 6, 12, 18, 24), (1, 6), (1.5, 40)),
        "weekly": Pace("W-MON", (WEEKS,), (30, 300), (4, 13, 26, 52), (1, 12), (2, 100)),
        "daily": Pace("D", (7, 365.25), (50, 1300), (7, 14, 28, 90, 180, 300), (2, 30), (4, 500)),
        "hourly": Pace("h", (24, 168), (100, 1100), (24, 48), (2, 36), (4, 400)),
    },
    noise=(0.01, 0.25),
    sizes=(4, 20_000),
    ratios=(1.3, 100),
    wander=0.6,
    demands=(3, 150),
    rough=True,
    other_forms=False,
)
# Lasting changes are old enough, and sparse histories full enough, that a right answer can be known.
FRESH = Settings(
    paces={
        "monthly": Pace("MS", (12,), (26, 84), (9, 15), (2, 5), (5, 22)),
        "weekly": Pace("W-MON", (WEEKS,), (70, 240), (10, 20), (2, 9), (10, 60)),
        "daily": Pace("D", (7, 365.25), (150, 1150), (21, 60), (4, 24), (25, 250)),
    },
    noise=(0.02, 0.09),
    sizes=(60, 100_000),
    ratios=(1.5, 300),
    wander=0.0,
    demands=(50, 200),
    rough=False,
    other_forms=True,
)
