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


def labels_of(batch: Batch, options: Options) -> dict[str, Texts]:
    """By column, in the order of their names: each series' text, or "" for a null.

    A lone id column is left out, since no two series share a value of it. The totals of a hierarchy have its
    columns, with "" where they sum over one, and their level under the name "".
    """
    sources = [
        (options.id_col if len(options.id_col) > 1 else (), batch.keys),
        (options.hierarchy_columns, HIERARCHY.of(batch)),
        (options.attributes, ATTRIBUTES.of(batch)),
    ]
    if options.hierarchy and HIERARCHY.option not in batch.by_series:
        sources = [(("", *options.hierarchy_columns), batch.keys)]
    labels: dict[str, Texts] = {}
    for names, keys in sources:
        if names:
            cells = np.array([[cell or "" for cell in row] for row in cells_of_keys(keys).tolist()], object)
            labels |= dict(zip(names, cells.T, strict=True))
    return dict(sorted(labels.items()))
