"""The tables `charts` and `total_charts`: what the report draws of any series or total, packed as one text.

That text is base64 of zlib. Inside are a line of JSON and three arrays, each with its bytes in planes:

    the JSON  dated, wide; history, steps, marks: counts; place; parts [[kind, driver]]; names [[kind, name]]
    int64     the times of the history and the steps, as differences; on the wall clock if `dated`
    int32     for each mark: its position in `names`, its start and its stop
    float32   the history, then each part by step; float64 if `wide`
"""

import base64
import json
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, offsets_of, spans
from foresel_udf.output.chart_marks import MAX_STEPS, chart_length, mark_rows
from foresel_udf.output.part_rows import rows_of_parts
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import Fields, key_column, to_digits
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.source import KEY
from foresel_udf.times.clock import Clock
from foresel_udf.times.time_text import as_text, on_the_wall

# A chart here has at most so many periods of history: a year of days, and a little more.
MAX_HISTORY = 420
CHART_FIELDS: Fields = [("chart_key", pa.string()), ("volume", pa.float64()), ("chart", pa.string())]
# The sizes that a float32 holds with all its digits.
_NARROW = (1e-30, 1e30)
_DIGITS = 7


def chart_columns(item: Decided, plan: Plan, key: str) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        volume = np.abs(item.decision.forecasts).sum(axis=1).clip(max=np.finfo(float).max)
    keys = key_column(item.keys, np.arange(len(item.keys)))
    return {
        key: keys,
        "chart_key": item.keys,
        "volume": volume,
        "chart": list(_packed(item, plan, key == KEY)),
    }


def _packed(item: Decided, plan: Plan, is_series: bool) -> Iterator[str]:
    """A total has no parts or marks."""
    batch, count = item.batch, len(item.keys)
    lengths = np.minimum(np.diff(batch.offsets), min(chart_length(plan, batch.periods), MAX_HISTORY))
    places, offsets = spans(batch.offsets[1:] - lengths, lengths)
    past, ahead = (on_the_wall(one, plan.clock) for one in (batch.times[places], batch.future[:, :MAX_STEPS]))
    parts, amounts, part_ends = [], np.empty((0, 0)), np.zeros(count + 1, np.int64)
    names, marks, mark_ends = list[tuple[str, str]](), np.empty((0, 3), np.int64), part_ends
    if is_series:
        owners, kinds, drivers, amounts = rows_of_parts(item, slice(None))
        parts = list(zip(kinds.to_pylist(), drivers.to_pylist(), strict=True))
        part_ends = offsets_of(np.bincount(owners, minlength=count))
        owners, names, marks = mark_rows(item, np.arange(count), lengths)
        mark_ends = offsets_of(np.bincount(owners, minlength=count))
    values, in_hierarchy = batch.values[places], HIERARCHY.of(batch).tolist()
    sizes = np.abs(np.concatenate([values, amounts.ravel()]))
    is_wide = not _NARROW[0] < np.nanmax(sizes, initial=1) < _NARROW[1] or bool(
        ((item.scale > 0) & (item.scale < _NARROW[0])).any()
    )
    values, amounts = (one.astype("<f8" if is_wide else "<f4") for one in (values, amounts[:, :MAX_STEPS]))
    shared = {"dated": plan.clock.kind != "number", "wide": is_wide, "steps": ahead.shape[1]}
    for at in range(count):
        own, of_parts = slice(offsets[at], offsets[at + 1]), slice(part_ends[at], part_ends[at + 1])
        own_marks, used = marks[mark_ends[at] : mark_ends[at + 1]].astype("<i4"), np.empty(0, np.int64)
        if len(own_marks):
            used, own_marks[:, 0] = np.unique(own_marks[:, 0], return_inverse=True)
        header = shared | {"history": int(lengths[at]), "marks": len(own_marks), "place": in_hierarchy[at]}
        header |= {"parts": parts[of_parts], "names": [names[number] for number in used.tolist()]}
        times = np.concatenate([[0], past[own], ahead[at]]).astype("<i8")
        arrays = (
            times[1:] - times[:-1],
            own_marks.T.ravel(),
            np.concatenate([values[own], amounts[of_parts].ravel()]),
        )
        planes = (array.view(np.uint8).reshape(len(array), array.itemsize).T.tobytes() for array in arrays)
        yield base64.b64encode(
            zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *planes]), 1, 12)
        ).decode()


def unpacked(text: str) -> dict[str, Any]:
    """With the names that a sampled series of the record has, and its `place` in the hierarchy."""
    line, _, body = zlib.decompress(base64.b64decode(text)).partition(b"\n")
    header, arrays = json.loads(line), []
    length, steps = header["history"], header["steps"]
    counts = length + steps, 3 * header["marks"], length + steps * len(header["parts"])
    for count, kind in zip(
        counts, map(np.dtype, ("<i8", "<i4", "<f8" if header["wide"] else "<f4")), strict=True
    ):
        planes = np.frombuffer(body, np.uint8, count * kind.itemsize).reshape(kind.itemsize, count)
        arrays.append(np.ascontiguousarray(planes.T).view(kind).ravel())
        body = body[planes.size :]
    times, numbers = _texts(arrays[0].tobytes(), header["dated"]), plain_numbers(arrays[2].astype(float))
    starts = range(length, len(numbers), steps)
    return {
        "history_times": times[:length],
        "history": numbers[:length],
        "times": times[length:],
        "parts": [
            [*part, numbers[at : at + steps]] for part, at in zip(header["parts"], starts, strict=True)
        ],
        "marks": [[*header["names"][name], *ends] for name, *ends in arrays[1].reshape(3, -1).T.tolist()],
        "place": header["place"] and json.loads(header["place"]),
    }


def plain_numbers(values: Floats, digits: int = _DIGITS) -> list[float | None]:
    """As JSON holds them."""
    rounded = (to_digits(values, digits) + 0.0).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()


@lru_cache(maxsize=16)
def _texts(differences: bytes, is_dated: bool) -> list[Any]:
    times: Ints = np.frombuffer(differences, "<i8").cumsum()
    return as_text(times, Clock("wall" if is_dated else "number"))
