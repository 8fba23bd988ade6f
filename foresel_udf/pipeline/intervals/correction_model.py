"""What a cohort learns of its errors, as a calibration stores it. A part that is absent corrects nothing."""

from typing import Literal, TypedDict

# The chance of a value beyond each quantile that the networks give, on either side.
TAILS = (0.25, 0.1, 0.025)
SIDES = ("below", "above")
# Each quantile's own factor stays between this and its inverse.
MAX_FACTOR = 1.3
DEMANDS: tuple[Literal["smooth", "sparse"], ...] = ("smooth", "sparse")


class QuantileFactors(TypedDict, total=False):
    """For each kind of demand and each of SIDES, a factor for each of TAILS."""

    smooth: dict[str, list[float]]
    sparse: dict[str, list[float]]


class Factors(QuantileFactors, total=False):
    tails: list[float]
    errors: int  # how many it was fitted on
    scale: dict[str, float]  # by term: the coefficients of a factor that all quantiles share
    far: QuantileFactors  # for cumulative bands: one more factor at the last steps


class SlowFactors(TypedDict, total=False):
    """For each kind of demand, factors of the `mean` and `variance` of a slow series' distribution."""

    smooth: dict[str, float]
    sparse: dict[str, float]


class ErrorModel(Factors, total=False):
    """The factors of the single steps' bands, and the other corrections if the run needs them."""

    slow: SlowFactors
    mean: dict[str, float]  # by kind of demand
    cumulative: Factors
