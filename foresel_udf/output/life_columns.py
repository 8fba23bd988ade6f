"""What the `series` table says of an item's life: its stock-outs, its peers and its lineage."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series import planned
from foresel_udf.series.arrow_columns import Fields, to_digits

# Lost demand is an estimate.
DIGITS = 4


def life_fields(options: Options) -> Fields:
    stockouts = [(planned.STOCKOUTS, pa.int64()), (planned.LOST_DEMAND, pa.float64())]
    peers = [(planned.PEERS, pa.string()), (planned.PEER_SHARE, pa.float64())]
    lineage = [(planned.PREDECESSORS, pa.string()), (planned.REPLACED_BY, pa.string())]
    return stockouts * bool(options.availability) + peers * options.has_peers + lineage * options.has_lineage


def life_columns(item: Decided, options: Options) -> dict[str, Any]:
    """One that is left out is null."""
    given = item.batch.by_series
    columns = {name: given[name] for name, _ in life_fields(options) if name in given}
    if planned.LOST_DEMAND in columns:
        columns[planned.LOST_DEMAND] = to_digits(columns[planned.LOST_DEMAND], DIGITS)
    return columns


def statuses(item: Decided) -> Any:
    return np.select([planned.is_new(item.batch), item.decision.fell_back], ["new", "fallback"], "ok").astype(
        object
    )
