"""What says which series are alike: the `attributes`, the id columns and the hierarchy's."""

from functools import partial

import numpy as np

from foresel_udf.arrays import Texts
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.declaration import PerSeries, constant_values
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.keys import cells_of_keys

ATTRIBUTES = PerSeries(option="attributes", read=partial(constant_values, option="attributes"))


def label_columns(options: Options) -> list[str]:
    """The columns by which a user may pick out series."""
    return list(dict.fromkeys([*options.id_col, *options.hierarchy_columns, *options.attributes]))


def label_cells(batch: Batch, options: Options) -> dict[str, Texts]:
    """By each of `label_columns`: each series' text, or None."""
    sources = [
        (options.id_col, batch.keys),
        (options.hierarchy_columns, HIERARCHY.of(batch)),
        (options.attributes, ATTRIBUTES.of(batch)),
    ]
    return {
        name: cells
        for names, keys in sources
        if names
        for name, cells in zip(names, cells_of_keys(keys).T, strict=True)
    }


def group_columns(options: Options) -> list[str]:
    """Those of `label_columns` in which series may share a value, as they cannot in a lone id column."""
    ids = options.id_col if len(options.id_col) > 1 else ()
    return list(dict.fromkeys([*ids, *options.hierarchy_columns, *options.attributes]))


def labels_of(batch: Batch, options: Options) -> dict[str, Texts]:
    """By each of `group_columns`, in the order of their names: each series' text, or "" for a null.

    The totals of a hierarchy have its columns, with "" where they sum over one, and their level under the
    name "".
    """
    if options.hierarchy and HIERARCHY.option not in batch.by_series:
        names = ["", *options.hierarchy_columns]
        cells = dict(zip(names, cells_of_keys(batch.keys).T, strict=True))
    else:
        names = group_columns(options)
        cells = label_cells(batch, options) if names else {}
    return {name: np.array([cell or "" for cell in cells[name].tolist()], object) for name in sorted(names)}
