"""The columns that describe a series, by name, whichever options hold them."""

from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Texts
from foresel_udf.options import Options
from foresel_udf.series.inputs.registry import PER_SERIES
from foresel_udf.series.keys import cells_of_keys, key_of
from foresel_udf.series.rows import Rows

# By option and column: each series' text, or None.
Descriptions = dict[tuple[str, str], Texts]


def descriptions_of(rows: Rows, options: Options) -> Descriptions:
    found: Descriptions = {}
    for one in PER_SERIES:
        if names := one.names(options):
            cells = cells_of_keys(one.of(rows)) if one.is_key else one.of(rows)[:, None].copy()
            found |= {(one.option, name): column for name, column in zip(names, cells.T, strict=True)}
    return found


def described(rows: Rows, descriptions: Descriptions, options: Options) -> Rows:
    """With these. An id column among them keeps the value of the series' key."""
    ids, by_series = dict(zip(options.id_col, cells_of_keys(rows.keys).T, strict=True)), dict(rows.by_series)
    for one in PER_SERIES:
        if columns := [ids.get(name, descriptions[one.option, name]) for name in one.names(options)]:
            keys = np.array([key_of(row) for row in zip(*columns, strict=True)], object)
            by_series[one.option] = keys if one.is_key else columns[0]
    return replace(rows, by_series=by_series)
