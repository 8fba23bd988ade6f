"""The columns of `compare` by level of a hierarchy. A total adds up the series that have a forecast."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.evaluation.scores import BY_STEP, Entrant, Scores, by_level, point_errors
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.joining import Part, Parts, fixed_lists, joined_by_key, keys_in, matrix
from foresel_udf.series.source import KEY, Shards


def partial_totals(item: Decided, one: Entrant, options: Options) -> Part:
    """By total, side by side: the count of its series that are scored, their actuals and their forecasts."""
    keys, is_scored = Structure.of(options).totals_of(HIERARCHY.of(item.batch)), np.isfinite(one.actuals)
    terms = np.hstack([is_scored, np.nan_to_num(one.actuals), np.where(is_scored, one.forecasts, 0)])
    sums = pd.DataFrame(terms.repeat(keys.shape[1], axis=0)).groupby(keys.ravel()).sum()
    return Part(
        one.name, pa.table({KEY: pa.array(sums.index, pa.string()), "sums": fixed_lists(sums.to_numpy())})
    )


def score_totals(parts: Shards[Part], totals: int, options: Options, stage: str) -> Scores:
    buckets = joined_by_key([parts], totals * options.horizon)
    return (
        buckets.map(partial(_scored, options=options)).reduce(lambda one: one, Scores.merge, stage)
        or Scores()
    )


def _scored(bucket: Parts, options: Options) -> Iterator[Scores]:
    structure = Structure.of(options)
    for name, rows in bucket.items():
        sums = pd.DataFrame(matrix(rows["sums"])).groupby(keys_in(rows)).sum()
        counts, actuals, forecasts = np.hsplit(sums.to_numpy(), 3)
        values = point_errors(np.where(counts > 0, actuals, np.nan), forecasts, {1: np.nan}, BY_STEP, -1)
        yield by_level(name, values, np.array(structure.names)[structure.levels_in(sums.index.to_numpy())])
