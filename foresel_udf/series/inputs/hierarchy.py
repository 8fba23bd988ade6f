"""A series' place: its values of the hierarchy's columns, in the form of a key."""

import json
from operator import attrgetter

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Texts
from foresel_udf.errors import ForeselError
from foresel_udf.series.counts import id_text
from foresel_udf.series.inputs.declaration import LabelRows, PerSeries
from foresel_udf.series.keys import keys_of, texts_of


def _places(rows: LabelRows) -> Texts:
    return keys_of([_one_value(name, rows) for name in rows.columns])


def _one_value(name: str, rows: LabelRows) -> pa.Array:
    """Each series' value in a column. Nulls beside it, as in future rows, are passed over."""
    labels, starts = rows.columns[name], rows.offsets[:-1]
    least = np.minimum.reduceat(labels.ranks, starts)
    greatest = np.maximum.reduceat(np.where(labels.ranks == labels.null, -1, labels.ranks), starts)
    for series in np.flatnonzero(least < greatest)[:1]:
        one, other = sorted(texts_of(labels.distinct.take([least[series], greatest[series]])).to_pylist())
        raise ForeselError(
            f"Column {name!r} of hierarchy is both {one!r} and {other!r} in series "
            f"{id_text(json.loads(rows.keys[series]))}. Give each series its present value throughout, "
            "or add the column to id_col."
        )
    return labels.distinct.take(least)


HIERARCHY = PerSeries(
    option="hierarchy", names_in=attrgetter("hierarchy_columns"), read=_places, is_calibrated=False
)
