"""How an input is declared. Both engines, the readers and `Batch` follow from that."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.counts import id_text
from foresel_udf.series.keys import Labels, keys_of, texts_of
from foresel_udf.series.rows import Rows


@dataclass(frozen=True)
class LabelRows:
    """The columns of one input, for whole series."""

    columns: dict[str, Labels]
    keys: Texts
    offsets: Ints
    times: Ints


def constant_values(rows: LabelRows, option: str) -> Texts:
    """Each series' values as a key, for columns that must not change within it."""
    return keys_of([_one_value(name, rows, option) for name in rows.columns])


def _one_value(name: str, rows: LabelRows, option: str) -> pa.Array:
    """Nulls beside it, as in future rows, are passed over."""
    labels, starts = rows.columns[name], rows.offsets[:-1]
    least = np.minimum.reduceat(labels.ranks, starts)
    greatest = np.maximum.reduceat(np.where(labels.ranks == labels.null, -1, labels.ranks), starts)
    for series in np.flatnonzero(least < greatest)[:1]:
        one, other = sorted(texts_of(labels.distinct.take([least[series], greatest[series]])).to_pylist())
        raise ForeselError(
            f"Column {name!r} of {option} is both {one!r} and {other!r} in series "
            f"{id_text(json.loads(rows.keys[series]))}. Give each series its present value throughout, "
            "or add the column to id_col."
        )
    return labels.distinct.take(least)


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Columns of the data, which the `option` names."""

    option: str
    names_in: Callable[[Options], tuple[str, ...]] | None = None  # if the option is not simply their names
    unfit: str | None = None  # the error for a column of dates or lists, with its {name} and {kind}
    is_calibrated: bool = True  # whether a calibration holds only for the columns that it was made with

    def names(self, options: Options) -> tuple[str, ...]:
        given = self.names_in(options) if self.names_in else getattr(options, self.option)
        return (given,) if isinstance(given, str) else given or ()


@dataclass(frozen=True, kw_only=True)
class PerSeries(Columns):
    """Columns that give each series one text, or None."""

    read: Callable[[LabelRows], Texts]
    is_key: bool = True  # whether that text is a key of the columns' values, or a plain one
    # A total's text, from the least and the greatest of its series', where "" is none. Else it has none.
    of_total: Callable[[str, str], str | None] | None = None

    def of(self, series: Batch | Rows) -> Texts:
        return series.by_series.get(self.option, np.full(len(series.keys), None))


@dataclass(frozen=True, kw_only=True)
class PerPeriod(Columns):
    """Columns of numbers, flags or categories, with a cell in each period of the history and the horizon."""

    blank: float = np.nan  # what a null counts as in the mean of a period's rows
    is_like_values: bool = False  # whether a period's rows are merged as `aggregate` says, or by their mean

    def of(self, batch: Batch) -> Floats:
        """Period by column, as `Batch.by_period` has them. Without the option there are no columns."""
        return batch.by_period.get(self.option, np.empty((batch.reach[-1], 0)))


@dataclass(frozen=True, kw_only=True)
class SideTable:
    """A frame or location with the time column, and with all, some or none of the id columns.

    Its rows are joined to the series that they hold for. Its `own` columns reach `Batch.by_period` under the
    name of its option. One that has none supplies the cells of the data's `PerPeriod` columns instead.
    """

    option: str
    holds: str  # what messages call its columns
    own: tuple[str, ...] = ()
    lists_series: bool = False  # whether ids that only it has are series, where it has every id column
