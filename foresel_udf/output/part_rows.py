"""The `breakdown` table, and the same parts as the report's sample holds them."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, offsets_of
from foresel_udf.output.breakdown import LASTING_PARTS, parts_of
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import Fields, key_column, lists
from foresel_udf.series.source import KEY

PART_FIELDS: Fields = [
    ("position", pa.int64()),
    ("part", pa.string()),
    ("driver", pa.string()),
    ("step_amounts", pa.list_(pa.float64())),
]
SAMPLED_PART = pa.struct(PART_FIELDS[1:])


def rows_of_parts(item: Decided, chosen: Ints | slice) -> tuple[Ints, pa.Array, pa.Array, Floats]:
    """The series, kind, driver and amounts of each part. Only LASTING_PARTS may be 0 throughout."""
    kinds, drivers, by_part = zip(*parts_of(item), strict=True)
    amounts = np.stack([one[chosen] for one in by_part], axis=1)
    series, part = np.nonzero(amounts.any(axis=2) | np.isin(kinds, LASTING_PARTS))
    named = np.column_stack([np.broadcast_to(np.array(one, object), len(item.keys)) for one in drivers])[
        chosen
    ]
    return (
        series,
        pa.array(kinds).take(part),
        pa.array(named[series, part], pa.string()),
        amounts[series, part],
    )


def part_columns(item: Decided, plan: Plan) -> dict[str, Any]:
    series, kinds, drivers, amounts = rows_of_parts(item, slice(None))
    return {
        KEY: key_column(item.keys, series),
        "position": np.arange(len(series)) - np.searchsorted(series, series) + 1,
        "part": kinds,
        "driver": drivers,
        "step_amounts": lists(amounts),
    }


def part_lists(item: Decided, chosen: Ints, steps: int) -> pa.Array:
    """A list of SAMPLED_PART for each of the `chosen` series, with its first `steps`."""
    series, kinds, drivers, amounts = rows_of_parts(item, chosen)
    parts = pa.StructArray.from_arrays([kinds, drivers, lists(amounts[:, :steps])], fields=list(SAMPLED_PART))
    return pa.ListArray.from_arrays(offsets_of(np.bincount(series)).astype(np.int32), parts)
