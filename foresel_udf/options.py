"""The options of a run, defined once for Python, TOML and the command line."""

import csv
import io
import os
import re
import sys
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from foresel_udf.errors import ForeselError
from foresel_udf.nesting import columns_of, has_measures, spelled
from foresel_udf.option_set import Names, Numbers, Objects, OptionSet, listed_values, several
from foresel_udf.times.buckets import BUCKETS
from foresel_udf.times.frequency import parse_frequency
from foresel_udf.times.holidays import region_of

# Evidence grows with the horizon, and a longer one is surely a mistake.
MAX_HORIZON = 10_000
# Seasons per series, such as the day, the week and the year.
MAX_PERIODS = 3
# The longest season, in steps.
MAX_SEASON = 100_000
# Each level adds two columns to the forecasts.
MAX_LEVELS = 100
# Each quantile adds one.
MAX_QUANTILES = 100
# Each regressor becomes several columns of a regression at every origin.
MAX_REGRESSORS = 20
# Each attribute adds inputs to the global model, and sums by period that every worker is sent.
MAX_ATTRIBUTES = 30
# Each compared column is scored as a selector is.
MAX_COMPARED = 20
# Stands for a lower_bound of minus infinity, which JSON cannot hold.
NO_FLOOR = -sys.float_info.max
_FLAG = TypeAdapter(bool)
_COLUMN_OPTIONS = (
    "id_col",
    "pool_by",
    "attributes",
    "time_col",
    "value_col",
    "regressors",
    "holidays_col",
    "availability",
    "compare",
)


def level_name(level: float) -> str:
    """80 for 80, and 97_5 for 97.5, since a dot in a column name needs quoting in SQL."""
    return np.format_float_positional(level, trim="-").replace(".", "_")


class Options(OptionSet):
    """What to forecast, and how."""

    horizon: int = Field(ge=1, le=MAX_HORIZON, description="Steps ahead.")
    id_col: Names = Field(("unique_id",), description="The column or columns that identify a series.")
    time_col: str = Field("ds", description="The time column, or its parts, such as year,month.")
    value_col: str = Field("y", description="The column or columns to forecast.")
    freq: str | None = Field(None, description="The step, such as D, W, M or 15min. Inferred if unset.")
    season_length: Numbers | None = Field(None, description="Seasonal periods in steps. Inferred if unset.")
    selector: str = Field("auto", description="The rule that weighs the methods.")
    methods: Names | None = Field(
        None, description="The methods to weigh. One name gives that method's forecast."
    )
    extra_methods: Objects = Field(
        (),
        exclude=True,
        description="Your own candidates: functions, statsforecast models, module:name or chronos:model.",
    )
    levels: Numbers = Field((80.0, 95.0), description="Prediction intervals, in percent.")
    quantiles: Numbers = Field((), description="Quantiles to add, in percent. 50 is the median.")
    intervals: Literal["learned", "own"] = Field(
        "learned", description="Bands learned across series, or with a sliding selector each series' own."
    )
    pool_by: Names = Field((), description="Columns that mark groups of series to calibrate apart.")
    attributes: Names = Field((), description="Columns that say which series are alike, such as a brand.")
    regressors: Names = Field((), description="Columns known in advance: numbers, flags or categories.")
    availability: str | None = Field(
        None, description="A column with the share of each period in which the item could be sold."
    )
    future: Any = Field(
        None,
        exclude=True,
        description="A frame or location with the horizon's regressors, availability and new ids.",
    )
    predecessors: Any = Field(
        None, exclude=True, description="A frame or location that says which series inherit which histories."
    )
    overrides: Any = Field(
        None, exclude=True, description="A frame or location with your own changes to the forecasts."
    )
    compare: Names = Field((), description="For a backtest: columns that hold someone else's forecasts.")
    holidays: str | None = Field(None, description="Whose holidays apply, such as US, DE-BY or GB-ENG.")
    holidays_col: str | None = Field(None, description="A column with each series' own such code.")
    events: Any = Field(None, exclude=True, description="A frame or file of your own named dates.")
    hierarchy: str | None = Field(
        None, description="Columns that nest (/) and cross (*), whose totals are forecast too."
    )
    cumulative: bool = Field(
        False, description="Add the total from step 1 through each step, with its bands."
    )
    buckets: Names = Field(
        (), description="Also add the forecasts up by W, M, Q or Y: week, month, quarter, year."
    )
    stock: Any = Field(
        None, exclude=True, description="A frame or location with stock and lead times, which gives orders."
    )
    point: Literal["typical", "mean"] = Field(
        "typical",
        description="The least absolute error, or the mean. mean with hierarchy, cumulative or buckets.",
    )
    calibration: Any = Field(None, exclude=True, description="A saved calibration to apply.")
    cutoff: int | str | None = Field(
        None,
        description="Ignore rows after this date, time or period number.",
        json_schema_extra={"takes": "DATE"},
    )
    seasonal_adjust: Literal["auto", "always", "never"] = Field(
        "auto", description="Take the season out as far as the history shows one, always, or never."
    )
    features: Names = Field((), description="Features to add to the series table, or all.")
    weights: Literal["full", "summary", "none"] = Field(
        "full", description="The weights table: whole, without its arrays by step, or left out."
    )
    aggregate: Literal["sum", "mean"] | None = Field(None, description="Merge rows of one id and period.")
    missing: Literal["interpolate", "zero"] = Field("interpolate", description="How to fill absent periods.")
    origin: Literal["own", "common"] = Field(
        "own", description="Forecast from each series' own end, or from the table's, as with hierarchy."
    )
    lower_bound: float | None = Field(
        None, description="Floor of forecasts. By default 0, unless a series is often negative."
    )
    upper_bound: float | None = Field(None, description="Ceiling of forecasts and intervals.")
    max_rejected: float = Field(
        0.5, ge=0, le=1, description="Fail above this share of rejected series. 0 with hierarchy."
    )
    loss: str | None = Field(
        None, description="The error that a selector minimises. By default, the one its paper uses."
    )
    origins: int | None = Field(
        None, ge=1, le=1000, description="Earlier origins per series. By default, the selector decides."
    )
    refit: bool = Field(True, description="Fit parameters at each origin, or once on the whole history.")
    train_on: Literal["table", "simulator"] = Field(
        "table", description="What the regression selectors learn from."
    )
    resamples: int = Field(100, ge=100, le=10_000, description="Resamples per series in bootstrap EIC.")
    arma_order: int = Field(4, ge=0, le=7, description="The largest p and q of arima and ararma.")
    scratch: str | None = Field(None, description="A path or table:schema for use where Spark cannot cache.")

    @model_validator(mode="before")
    @classmethod
    def _defaults_that_add_up(cls, given: dict[str, Any]) -> dict[str, Any]:
        if str(given.get("hierarchy") or "").strip():
            return {"point": "mean", "origin": "common", "max_rejected": 0.0} | given
        if given.get("buckets") is not None and several(given["buckets"]):
            return {"point": "mean"} | given
        with suppress(ValidationError):  # the field reports it
            if _FLAG.validate_python(given.get("cumulative", False)):
                return {"point": "mean"} | given
        return given

    @field_validator("hierarchy", mode="before")
    @classmethod
    def _hierarchy(cls, value: Any) -> str | None:
        if not isinstance(value, str):
            raise ValueError(f"it cannot be a {type(value).__name__}; write it as state/region * purpose")
        return spelled(value) if value.strip() else None

    @field_validator(*_COLUMN_OPTIONS, mode="before")
    @classmethod
    def _labels_as_text(cls, value: Any) -> Any:
        """pandas labels columns 0, 1, 2 where a file has no header."""
        texts = [str(label) if type(label) is int else label for label in listed_values(value)]
        return texts if isinstance(value, list | tuple) else texts[0]

    @field_validator("time_col", "value_col", mode="before")
    @classmethod
    def _several_as_one_text(cls, value: Any) -> Any:
        """Several are kept as the command line gives them, in CSV."""
        if not pd.api.types.is_list_like(value):
            return value
        names, line = [str(name) for name in several(value)], io.StringIO()
        if not names:
            raise ValueError("it is empty; give at least one name, or leave it unset")
        csv.writer(line, lineterminator="").writerow(names)
        return names[0] if len(names) == 1 else line.getvalue()

    @field_validator("id_col", "pool_by", "attributes", "methods", "features", "regressors", "compare")
    @classmethod
    def _each_once(cls, names: tuple[str, ...] | None, info: ValidationInfo) -> tuple[str, ...] | None:
        if names == () and info.field_name in ("id_col", "methods"):
            raise ValueError("it is empty; give at least one name, or leave it unset")
        return names and tuple(dict.fromkeys(names))

    @field_validator("freq", mode="before")
    @classmethod
    def _step(cls, value: Any) -> str:
        if isinstance(value, timedelta | np.timedelta64):
            value = pd.tseries.frequencies.to_offset(pd.Timedelta(value))
        text = str(getattr(value, "freqstr", value)).strip()
        parse_frequency(text)
        return text

    @field_validator("buckets")
    @classmethod
    def _coarser_periods(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if wrong := [name for name in names if name.upper() not in BUCKETS]:
            raise ValueError(f"{wrong[0][:40]!r} is no bucket; give W, M, Q or Y")
        return tuple(name for name in BUCKETS if name in map(str.upper, names))

    @field_validator("holidays")
    @classmethod
    def _region(cls, code: str) -> str | None:
        try:
            return region_of(code) if code.strip() else None
        except ForeselError as error:
            raise ValueError(f"t{str(error)[1:-1]}") from None

    @field_validator("season_length")
    @classmethod
    def _seasons(cls, lengths: tuple[float, ...]) -> tuple[float, ...]:
        if wrong := [length for length in lengths if length != 1 and not 2 <= length <= MAX_SEASON]:
            raise ValueError(f"{wrong[0]:g} is no season; give 2 to {MAX_SEASON:,} steps, or 1 for none")
        if len(seasons := sorted(set(lengths) - {1})) > MAX_PERIODS:
            raise ValueError(f"{len(seasons)} seasons are too many; give at most {MAX_PERIODS}")
        return tuple(seasons) or (1.0,)

    @field_validator("levels")
    @classmethod
    def _percentages(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if wrong := [level for level in levels if not 1 <= level <= 99.99]:
            raise ValueError(
                f"{wrong[0]:g} is out of range; give percentages from 1 to 99.99, such as 80 and 95"
            )
        # Rounded so that no two levels share a column name.
        if len(distinct := sorted({round(level, 4) for level in levels})) > MAX_LEVELS:
            raise ValueError(f"{len(distinct)} levels are too many; give at most {MAX_LEVELS}")
        return tuple(distinct)

    @field_validator("quantiles")
    @classmethod
    def _quantiles(cls, percents: tuple[float, ...]) -> tuple[float, ...]:
        if percents and min(percents) > 0 and max(percents) < 1:
            raise ValueError(
                f"{percents[0]:g} looks like a share; give percentages, such as {100 * percents[0]:g} for it"
            )
        if wrong := [percent for percent in percents if not 0.01 <= percent <= 99.99]:
            raise ValueError(
                f"{wrong[0]:g} is out of range; give percentages from 0.01 to 99.99, such as 10, 50 and 97.5"
            )
        # Rounded so that no two quantiles share a column name.
        if len(distinct := sorted({round(percent, 4) for percent in percents})) > MAX_QUANTILES:
            raise ValueError(f"{len(distinct)} quantiles are too many; give at most {MAX_QUANTILES}")
        return tuple(distinct)

    @field_validator("cutoff", mode="before")
    @classmethod
    def _moment(cls, value: Any) -> int | str:
        """A whole number, or ISO text. A month or a period stands for its end."""
        if isinstance(value, pd.Period):
            value = np.datetime64((value + 1).asfreq("s", "start").ordinal, "s") - np.timedelta64(1, "us")
        elif isinstance(value, str) and re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", value):
            value = np.datetime64(value) + 1 - np.timedelta64(1, "us")
        if isinstance(value, np.datetime64):
            value = value.astype("M8[us]")
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        if whole := re.fullmatch(r"(-?\d{1,19})(\.0)?", text):
            return int(whole[1])
        try:
            return datetime.fromisoformat(text.replace("/", "-")).isoformat().removesuffix("T00:00:00")
        except ValueError:
            raise ValueError(
                f"{text[:40]!r} is not a time; write it as 2024-01-31, 2024-01-31T18:00 or a whole number"
            ) from None

    @field_validator("lower_bound", "upper_bound", mode="before")
    @classmethod
    def _bound(cls, value: Any, info: ValidationInfo) -> float | None:
        """JSON has no infinity, so no floor is kept as the lowest double."""
        try:
            bound = np.nan if isinstance(value, bool | np.bool_) else float(value)
        except (TypeError, ValueError, OverflowError):
            bound = np.nan
        if bound == (-np.inf if info.field_name == "lower_bound" else np.inf):
            return NO_FLOOR if bound < 0 else None
        if not np.isfinite(bound):
            raise ValueError(f"{value!r} cannot bound a forecast; give a number")
        return bound

    @field_validator("scratch", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.lower_bound, self.upper_bound
        if low is not None and high is not None and low > high:
            raise ValueError(
                f"Option lower_bound ({low:g}) is above upper_bound ({high:g}). Swap or change them."
            )
        roles = {self.time_col: "time_col"}
        for option, name in [("value_col", self.value_col), *(("id_col", name) for name in self.id_col)]:
            if roles.setdefault(name, option) != option:
                raise ValueError(
                    f"Column {name!r} is both {roles[name]} and {option}. Give each its own column."
                )
        if len(self.regressors) > MAX_REGRESSORS:
            raise ValueError(
                f"{len(self.regressors)} regressors are too many. Give at most {MAX_REGRESSORS}."
            )
        if len(self.attributes) > MAX_ATTRIBUTES:
            raise ValueError(
                f"{len(self.attributes)} attributes are too many. Give at most {MAX_ATTRIBUTES}."
            )
        if len(self.compare) > MAX_COMPARED:
            raise ValueError(
                f"{len(self.compare)} columns in compare are too many. Give at most {MAX_COMPARED}."
            )
        reads_future = self.regressors or self.availability or self.has_peers or self.calibration is not None
        if self.future is not None and not reads_future:
            raise ValueError(
                "Option future holds values of regressors, but none is named. Set regressors, "
                "or else availability or attributes."
            )
        if self.availability in self.regressors:
            raise ValueError(
                f"Column {self.availability!r} is both availability and a regressor. Leave it out of "
                "regressors."
            )
        return self

    @property
    def hierarchy_columns(self) -> tuple[str, ...]:
        return columns_of(vars(self))

    @property
    def has_measures(self) -> bool:
        """Whether the series come from several value columns beside ids."""
        return has_measures(vars(self))

    @property
    def has_peers(self) -> bool:
        """Whether new series are forecast from those like them."""
        return bool(self.attributes or self.hierarchy)

    @property
    def has_lineage(self) -> bool:
        return self.predecessors is not None

    @property
    def ceiling(self) -> float:
        """`upper_bound`, or infinity."""
        return np.inf if self.upper_bound is None else self.upper_bound

    @property
    def needs_mean(self) -> bool:
        """Whether any column holds expected values."""
        return self.point == "mean" or self.needs_cumulative

    @property
    def needs_cumulative(self) -> bool:
        """Whether anything reads the totals from step 1 on, with their bands."""
        return self.cumulative or bool(self.buckets) or self.stock is not None

    @property
    def has_holidays(self) -> bool:
        return bool(self.holidays or self.holidays_col)

    @property
    def event_names(self) -> list[str] | None:
        """Of events that have been read. A record or a calibration keeps these, and not the dates."""
        return None if self.events is None else sorted({event.name for event in self.events})

    @property
    def extra_names(self) -> tuple[str, ...]:
        """Of extra methods that have been resolved. A record or a calibration keeps these, and no code."""
        return tuple(extra.name for extra in self.extra_methods)

    @property
    def has_drivers(self) -> bool:
        """Whether a regressor, holidays or events are given."""
        return bool(self.regressors) or self.has_holidays or self.events is not None
