"""What a selector is: reduce on workers, fit on the driver, weigh on workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypedDict, TypeVar, cast

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.options import Options
from foresel_udf.selectors.evidence import Evidence

Sums = dict[str, Any]  # values that add with +
Learned = dict[str, Any]  # what any selector has learned: plain JSON values, and no NaN
Fitted = TypeVar("Fitted")  # the same for one selector, as a TypedDict that names its keys
# schedule(lengths of the series, options) -> `Evidence.lengths`
Schedule = Callable[[Ints, Options], Ints]

# The fewest values that an earlier origin is fitted on.
MIN_TRAINING = 6
# Earlier origins per series, unless the `origins` option or the selector says otherwise.
HELD_OUT_ORIGINS = 4


def added(left: dict[Any, Floats], right: dict[Any, Floats]) -> dict[Any, Floats]:
    """The sums of two batches. A name that one of them lacks counts as 0 there."""
    return left | {name: left[name] + value if name in left else value for name, value in right.items()}


def held_out(lengths: Ints, options: Options) -> Ints:
    """Origin 1 withholds the last `horizon` values, as the papers do. Earlier ones serve the intervals.

    A series too short for that withholds as many as it can.
    """
    room = lengths - MIN_TRAINING
    first = np.clip(room, 1, options.horizon)
    count = options.origins or HELD_OUT_ORIGINS
    stride = np.clip((room - first) // (2 * count), 1, options.horizon)
    earlier = (lengths - first)[:, None] - stride[:, None] * np.arange(count)
    return np.column_stack([lengths, np.where(earlier >= MIN_TRAINING, earlier, 0)])


@dataclass(frozen=True)
class Cohort:
    """The series that are calibrated together."""

    size: int
    median_length: int  # of the histories at the final origin
    extras_on_sample: bool = False  # `weigh` will see extra methods at the final origin alone


class Nothing(TypedDict):
    """What a selector with a fixed rule learns."""


class Selector(ABC, Generic[Fitted]):
    """A rule for the weight of each method at each step. Instances hold no state of a run.

    A subclass needs only `pool` and `weigh`. One that learns across series adds `fit`, and `reduce` if it
    must see every series and not only a sample. Their arguments are:

        evidence  each method's forecasts at each origin of some series, with what then came true
        sample    the evidence of a bounded sample of the cohort
        cohort    the size and typical length of the series that are calibrated together
        sums      what `reduce` returned, added up over the cohort
        learned   what `fit` returned, after a round trip through JSON; `Selector[T]` declares its type
        options   the run's options
    """

    name: str
    rule: str  # one line for `foresel methods` and the manual
    source: str
    slides: bool = False  # every period is an origin, which gives enough errors for a series' own intervals
    fits_once: bool = False  # earlier origins keep the parameters and features of the oldest one
    shares_seasons: bool = False  # a series may use the table's yearly profile, which no paper does
    samples_extras: bool = False  # it can weigh extra methods by their errors on a sample of the series
    table_pool: tuple[str, ...] = ()  # what joins its pool on a large table of weak series

    @abstractmethod
    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        """The methods to use when the options name none, for a calendar with these seasons."""

    def features(self) -> tuple[str, ...]:
        """The features that it reads, which are then computed at every origin."""
        return ()

    def schedule(self) -> Schedule:
        """Where the origins lie. Selectors that return the same function share evidence in a backtest."""
        return held_out

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        """Raise a `ForeselError`, before any work starts, for a pool or option that it cannot use."""
        return

    def training_series(self, options: Options) -> tuple[Floats, Ints] | None:
        """Values and offsets of series without a season to learn from in place of the table's."""
        return None

    def sample_series(self, cohort: Cohort, options: Options) -> int:
        """About how many series of a cohort `fit` and the intervals can make use of."""
        return cohort.size

    def needs(self, learned: Fitted, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        """The methods and the number of earlier origins (None for all) that applying `learned` takes."""
        return methods, None

    def reduce(self, evidence: Evidence, cohort: Cohort, options: Options) -> Sums:
        """Statistics of one batch, to be added up over the cohort. Their size is fixed."""
        return {}

    @property
    def reduces(self) -> bool:
        """Whether it learns from sums over every series, and not from the sample alone."""
        return type(self).reduce is not Selector.reduce

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> Fitted:
        """Learn from the sums, and from a bounded sample of the cohort in the order of its hashes."""
        return cast(Fitted, {})

    @abstractmethod
    def weigh(self, evidence: Evidence, learned: Fitted, options: Options) -> Floats:
        """Weights that broadcast to `evidence.forecasts`, at each origin from what it then knew.

        They are finite and not negative, 0 for a method that is not available, and need not add
        up to 1. Where all are 0 the series falls back. `learned` is empty for a calendar that a
        saved calibration never saw, and the answer must then still be sound.
        """
