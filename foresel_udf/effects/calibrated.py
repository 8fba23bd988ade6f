"""What the effects learn from a table, as a calibration stores it in JSON.

Saved calibrations fix the keys. So a shrinkage is stored as "trust", and a dispersion as "scatter".
"""

from typing import Any, Literal, NotRequired, Required, TypedDict

import numpy as np


class Regressor(TypedDict, total=False):
    """How a regressor's column is read. The keys from `size` on are those of numbers and logarithms."""

    kind: Required[Literal["flag", "number", "logarithm", "category", "empty"]]
    categories: list[str]  # the first is the reference
    usual: float  # what stands in for a null
    size: float  # a typical series' standard deviation
    range: float  # and its range
    unit: float  # what the numbers are divided by
    slip: float  # a value this far from its series' median was entered wrongly
    proportional: bool  # see `design/proportional.py`
    wanders: bool  # each value is near the one before it, but seldom the same


class YearlyProfile(TypedDict):
    shape: list[float]  # a ratio for each slot of the year
    spread: float  # the standard deviation of how strongly series follow it
    own: float  # the variance of the part of a series' season that it does not share


class WeeklyProfile(TypedDict):
    shape: list[float]  # for each phase of the week, from Monday on: the table's ratio less 1
    groups: dict[str, dict[str, list[float]]]  # by column and label: what a group adds to that
    spread: float  # the standard deviation of how strongly series follow their group's


class PooledEffects(TypedDict, total=False):
    """What the series of a table or a group have in common. Where a key is absent, the defaults hold."""

    idle: list[str]  # regressors and categories that screening dropped, whose terms are not in `slopes`
    slopes: dict[str, list[float]]  # by term: the mean and standard deviation over series
    shifts: dict[str, dict[str, dict[str, float]]]  # by main term, column and label: what a group adds
    lifts: dict[str, list[float]]  # the same by indicator, where that differs from `spreads` or the table's
    spreads: dict[str, float]  # by kind: the standard deviation of the unlisted lifts, whose mean is 0
    closed: dict[str, int]  # by flag: the value that means "closed"
    trust: dict[str, list[float]]  # by family: the shrinkage of its small effects and of its large ones
    scatter: dict[str, float]  # by family: its dispersion. See `pooling/validation.py` for both.
    year: YearlyProfile | None  # None where a group does not follow the table's
    week: WeeklyProfile
    suffices: bool  # it rests on so many series that a slow item may go without backfitting
    short_seasons: bool  # nothing else needs effects, but some series have such a season


class Vintage(TypedDict):
    as_of: int  # it was learned from no value after this time
    table: PooledEffects
    groups: dict[str, PooledEffects]


class HolidaySummary(TypedDict):
    regions: list[str]
    years: list[int]  # the first and the last
    names: list[str]  # those that the holidays package had for them


class DriverSummary(TypedDict):
    variation: dict[str, float]  # by regressor or category: its sum of squares within a series, on average
    ranges: dict[str, float]  # the same: how far it moves within a series, in those where it moves most
    events: dict[str, float]  # by event: how many periods of a history it has covered, on average
    holidays: NotRequired[HolidaySummary]


class CalendarEffects(TypedDict, total=False):
    """All that was learned from the series of one calendar."""

    regressors: dict[str, Regressor]
    cautions: list[str]
    seen: DriverSummary  # by which `drift.py` tells that the drivers have changed
    vintages: list[Vintage]  # the earliest first


def rounded(value: Any) -> Any:
    """To four digits, which keeps a calibration small."""
    return [float(f"{one:.4g}") for one in value] if np.ndim(value) else float(f"{value:.4g}")
