"""History, forecast and intervals of a few series, as a matplotlib figure."""

import io
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.errors import ForeselError
from foresel_udf.pipeline.output.by_step import level_name
from foresel_udf.report.lookup import Id, id_of, label, no_series, rows_of, texts_of
from foresel_udf.report.style import ACCENT, GRID, INK, MUTED, needs_extra

try:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure
except ImportError:
    raise needs_extra("matplotlib") from None

DEFAULT_SERIES = 4
MAX_SERIES = 48
TEXT_TICKS = 5


class Plot(Figure):
    """Shows itself in a notebook without pyplot, and so without any global state."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot(record: dict[str, Any], ids: Any, *, forecasts: Any, history: Any) -> Figure:
    """A panel per id. Without `history`, as in a stored run, only the sampled series have theirs."""
    chosen = _chosen(record, ids)
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    figure = Plot(figsize=(11, 3.8 if len(chosen) == 1 else 2.9 * rows), layout="constrained")
    for position, id in enumerate(chosen, 1):
        axes = figure.add_subplot(rows, columns, position)
        axes.set_title(label(texts_of(id)), loc="left", fontsize=11, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(axis="y", color=GRID)
        axes.tick_params(colors=MUTED, labelsize=9)
        _draw(axes, record, id, rows_of(forecasts, id, record).sort_values("step"), history)
    if drawn := [axes for axes in figure.axes if axes.lines]:
        figure.legend(
            *drawn[0].get_legend_handles_labels(), loc="outside lower center", frameon=False, ncols=6
        )
    return figure


def _chosen(record: dict[str, Any], ids: Any) -> list[Id]:
    if ids is None:
        sample = [row for row in record["sample"]["series"] if row["status"] != "rejected"]
        return [tuple(row["id"]) for row in sample[:DEFAULT_SERIES]]
    if isinstance(ids, pd.DataFrame):
        ids = ids.to_dict("records")
    is_one = isinstance(ids, dict) or (isinstance(ids, tuple) and len(record["options"]["id_col"]) > 1)
    chosen = [id_of(id, record) for id in ([ids] if is_one or not pd.api.types.is_list_like(ids) else ids)]
    if not 1 <= len(chosen) <= MAX_SERIES:
        raise ForeselError(
            f"A figure has room for 1 to {MAX_SERIES} series, not {len(chosen):,}. Change ids."
        )
    return chosen


def _draw(axes: Any, record: dict[str, Any], id: Id, future: pd.DataFrame, history: Any) -> None:
    options = record["options"]
    row = next((row for row in record["sample"]["series"] if row["id"] == texts_of(id)), None)
    if future.empty:
        if row is None and not record["counts"]["rejected"]:
            raise no_series(id, record)
        note = "No forecast: rejected" if row else "No forecast: rejected, or not in the run"
        axes.text(0.5, 0.5, note, ha="center", color=MUTED, transform=axes.transAxes)
        axes.set_axis_off()
        return
    times = _times(future[options["time_col"]])
    if history is not None:
        past = rows_of(history, id, record)
        past_times, values = _times(past[options["time_col"]]), past[options["value_col"]].to_numpy(float)
    elif row is not None and times.dtype != object:
        past_times, values = (
            np.array(row["history_times"], times.dtype),
            np.array(row["history"], float),
        )
    else:
        past_times, values = times[:0], np.empty(0)
        axes.set_title("history not stored", loc="right", fontsize=9, color=MUTED)
    past_times, times = _on_axis(axes, past_times, times)
    axes.plot(past_times, values, color=INK, linewidth=1.2, marker="." * (len(values) == 1), label="history")
    axes.plot(times, future["forecast"].to_numpy(float), color=ACCENT, marker=".", label="forecast")
    for rank, level in enumerate(sorted(options["levels"], reverse=True), 1):
        low, high = (future[f"{side}_{level_name(level)}"].to_numpy(float) for side in ("lo", "hi"))
        band = {"color": ACCENT, "alpha": min(0.1 * rank, 0.3), "label": f"{level:g}% interval"}
        # One step has no width to fill, so its band is a thick line.
        axes.fill_between(times, low, high, linewidth=8 * (len(times) == 1), **band)


def _times(column: pd.Series) -> np.ndarray:
    """Numbers, times on their own clock, or texts."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    kind = pd.api.types.infer_dtype(column.astype(object))
    if kind in ("integer", "floating", "decimal"):
        return column.to_numpy(float)
    if kind == "string":
        return column.to_numpy(object)
    return np.array([time.replace(tzinfo=None) if kind != "date" else time for time in column], "M8[us]")


def _on_axis(axes: Any, past: np.ndarray, future: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Dates as they are. Texts and numbers go by position, since 202412 is next to 202501."""
    if future.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        return past, future
    names = [name if isinstance(name, str) else f"{name:.0f}" for name in (*past, *future)]
    ticks = np.unique(np.linspace(0, len(names) - 1, TEXT_TICKS).round().astype(int))
    axes.set_xticks(ticks, [names[tick] for tick in ticks])
    positions = np.arange(len(names))
    return positions[: len(past)], positions[len(past) :]
