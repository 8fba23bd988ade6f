"""How an input is declared. Both engines, the readers and `Batch` follow from that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.keys import Labels
from foresel_udf.series.rows import Rows


@dataclass(frozen=True)
class LabelRows:
    """The columns of one input, for whole series."""

    columns: dict[str, Labels]
    keys: Texts
    offsets: Ints
    times: Ints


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
    # A total's text, from the least and the greatest of its series', where "" is none. Else it has none.
    of_total: Callable[[str, str], str | None] | None = None

    def of(self, series: Batch | Rows) -> Texts:
        return series.by_series.get(self.option, np.full(len(series.keys), None))


@dataclass(frozen=True, kw_only=True)
class PerPeriod(Columns):
    """Columns of numbers, flags or categories, with a cell in each period of the history and the horizon."""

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
