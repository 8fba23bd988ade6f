"""The tables of a backtest that grow with the input. They are made on the workers, and stay there."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.evaluation.scores import VOLUME, Entrant, Values, in_percent
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.arrow_columns import KEY_TYPE, key_column, typed, with_nulls
from foresel_udf.series.free_names import bound_names, free_name, quantile_names
from foresel_udf.series.inputs.attributes import group_columns, label_cells
from foresel_udf.series.joining import Part, Parts, joined_by_key
from foresel_udf.series.keys import cells_of_keys, keys_of
from foresel_udf.series.source import KEY, TIME, Named, Shards, Source, time_field

FORECASTS, BY_SERIES, BY_ATTRIBUTE = "forecasts", "by_series", "by_attribute"
_COUNTED = "count of "


def rows_of(
    item: Decided, entrants: list[Entrant], errors: list[Values], options: Options, window: int
) -> Iterator[Named]:
    """Those of `forecasts`, and the terms of the two others. A series that is left out has none."""
    ours, batch = entrants[0], item.batch
    if not len(chosen := np.flatnonzero(np.isfinite(ours.actuals).any(axis=1))):
        return
    schema, horizon, cells = _forecast_schema(options), options.horizon, label_cells(batch, options)
    for one, values in zip(entrants, errors, strict=True):
        bands = one.bounds.reshape(len(item.keys), -1, horizon)
        numbers = [one.forecasts, *bands.swapaxes(0, 1), *one.quantiles.swapaxes(0, 1), ours.actuals]
        columns = [
            key_column(item.keys, chosen.repeat(horizon)),
            batch.future[chosen].ravel(),
            pa.repeat(one.name, len(chosen) * horizon),
            np.full(len(chosen) * horizon, window),
            batch.times[batch.offsets[1:] - 1][chosen].repeat(horizon),
            np.tile(np.arange(1, horizon + 1), len(chosen)),
            *(by_step[chosen].ravel() for by_step in numbers),
        ]
        yield Named(FORECASTS, with_nulls(dict(zip(schema.names, columns, strict=True)), schema))
        known = {name: np.isfinite(value[chosen]) for name, value in values.items()}
        sums = {name: np.where(known[name], value[chosen], 0) for name, value in values.items()}
        terms = pd.DataFrame(sums | {_COUNTED + name: 1.0 * flags for name, flags in known.items()})
        yield Named(BY_SERIES, _part(terms, item.keys[chosen], one.name))
        for column in group_columns(options):
            keys = keys_of([pa.repeat(column, len(chosen)), pa.array(cells[column][chosen], pa.string())])
            grouped = terms.groupby(keys).sum()
            yield Named(BY_ATTRIBUTE, _part(grouped, grouped.index.to_numpy(), one.name))


def _part(terms: pd.DataFrame, keys: Any, selector: str) -> Part:
    labels = {KEY: pa.array(keys, pa.string()), "selector": pa.repeat(selector, len(keys))}
    return Part("terms", pa.table(labels | {name: column.to_numpy() for name, column in terms.items()}))


def _forecast_schema(options: Options) -> pa.Schema:
    selector, window, cutoff, actual = (
        free_name(n, options) for n in ("selector", "window", "cutoff", "actual")
    )
    numbers = typed(["forecast", *bound_names(options), *quantile_names(options), actual], pa.float64())
    whole = [(window, pa.int64()), time_field(cutoff), ("step", pa.int64())]
    return pa.schema([(KEY, KEY_TYPE), (TIME, pa.int64()), (selector, pa.string()), *whole, *numbers])


def frames_of(
    stored: Sequence[Shards[Named]], accuracy: pd.DataFrame, source: Source, options: Options
) -> dict[str, Any]:
    """From what each window and selector has `stored`. The two tables of errors have `accuracy`'s columns."""

    def errors(table: str, labels: list[tuple[str, pa.DataType]]) -> Any:
        numbers = typed([VOLUME, *accuracy.columns[2:]], pa.float64())
        fields = [("selector", pa.string()), ("forecasts", pa.int64()), *numbers]
        own = [(free_name(name, options), kind) for name, kind in fields]
        schema = pa.schema([*labels, *own] if table == BY_SERIES else [fields[0], *labels, *fields[1:]])
        buckets = joined_by_key([_all_of(stored, table)], int(accuracy["forecasts"].sum()) * len(numbers))
        means = partial(
            _means, order=list(accuracy["selector"]), names=[name for name, _ in fields], schema=schema
        )
        return source.frame(buckets.map(means), schema)

    frames = {FORECASTS: source.frame(_all_of(stored, FORECASTS), _forecast_schema(options))}
    frames[BY_SERIES] = errors(BY_SERIES, [(KEY, pa.string())])
    if group_columns(options):
        frames[BY_ATTRIBUTE] = errors(BY_ATTRIBUTE, typed(["attribute", "value"], pa.string()))
    return frames


def _all_of(stored: Sequence[Shards[Named]], name: str) -> Shards[Any]:
    """By halves, since on Spark each union is one more step that its items pass."""
    if len(stored) == 1:
        return stored[0].named(name)
    return _all_of(stored[: len(stored) // 2], name).union(_all_of(stored[len(stored) // 2 :], name))


def _means(bucket: Parts, order: list[str], names: list[str], schema: pa.Schema) -> Iterator[pa.Table]:
    sums = bucket["terms"].to_pandas().groupby([KEY, "selector"]).sum()
    means = pd.DataFrame(
        {name: sums[name] / sums[_COUNTED + name] for name in sums if _COUNTED + name in sums}
    )
    table = in_percent(means).assign(forecasts=sums[_COUNTED + "mae"].astype(np.int64), volume=sums[VOLUME])
    table = table.reset_index()
    table = table.iloc[np.lexsort((table[KEY], table["selector"].map(order.index)))]
    columns = [table[name].to_numpy() for name in names]
    if KEY in schema.names:
        columns.insert(0, table[KEY].to_numpy())
    else:
        columns[1:1] = cells_of_keys(table[KEY].to_numpy()).T
    yield with_nulls(dict(zip(schema.names, columns, strict=True)), schema)
