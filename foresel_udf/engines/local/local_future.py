"""`future` as a pandas frame, and its rows for each series of a pandas table."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.engines.columns.driver_columns import PlannedRows, RegressorCells
from foresel_udf.engines.columns.future_columns import FutureColumns, FutureTimes, ids_like, no_future_rows
from foresel_udf.engines.columns.keys import texts_of
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.conversion import (
    labelled,
    over_distinct,
    ranked,
    regressor_array,
    time_array,
)
from foresel_udf.options import Options


class LocalFuture:
    """Reads the frame and never changes it. `times` are on the clock of the data."""

    def __init__(self, frame: pd.DataFrame, options: Options, data: TimeFormat) -> None:
        found = labelled(frame, options.time_col)
        self._options, self.columns = options, FutureColumns.of([name for name, _ in found], options)
        if not len(frame):
            raise no_future_rows()

        def column(position: int) -> pd.Series:
            name, read = found[position]
            return read().rename(name)

        times = time_array(column(self.columns.time))
        reader = FutureTimes.of(options.time_col, times.type, partial(over_distinct, times), data)
        self.times = reader.read(times)
        # Each row's position among the column's distinct ids, and those.
        self.ids = {name: ranked(column(at)) for name, at in self.columns.ids.items()}
        self.regressors = {name: regressor_array(column(at)) for name, at in self.columns.regressors.items()}
        if len(self.ids) < len(options.id_col):
            rows = pd.DataFrame(dict(enumerate([self.times, *(ranks for ranks, _ in self.ids.values())])))
            self.columns.check_rows(len(rows), len(rows.drop_duplicates()), options)

    def planned(self, ids: dict[str, pd.Series], as_words: Sequence[bool]) -> PlannedRows:
        """For the series whose ids these are. Rows of other ids are left out."""
        count = len(next(iter(ids.values())))
        # The series, then the rows, are numbered so that those with the same ids have the same number.
        numbers = np.zeros(count + len(self.times), np.int64)
        for name, (rows, distinct) in self.ids.items():
            ranks, known = ranked(ids[name])
            typed, fits = ids_like(distinct, known.type)
            places = pc.index_in(texts_of(typed), texts_of(known)).fill_null(len(known)).to_numpy()
            places = np.where(fits, places, len(known))
            numbers = pd.factorize(numbers * (len(known) + 1) + np.concatenate([ranks, places[rows]]))[0]
        series, owners = numbers[:count], numbers[count:]
        order = np.lexsort((self.times, owners))
        starts, ends = (np.searchsorted(owners[order], series, side) for side in ("left", "right"))
        if (starts == ends).all():
            raise self.columns.no_match([ids[name].iloc[:1].tolist()[0] for name in self.ids])
        present = {name: cells.take(pa.array(order)) for name, cells in self.regressors.items()}
        columns = [present.get(name) for name in self._options.regressors]
        return PlannedRows(RegressorCells.of(self.times[order], columns, as_words), starts, ends - starts)
