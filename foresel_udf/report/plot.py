"""History, forecast, intervals and parts of a few series, as a matplotlib figure."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from foresel_udf.errors import ForeselError
from foresel_udf.options import level_name
from foresel_udf.publishing.lookup import Id, ids_of
from foresel_udf.publishing.series_rows import Row, moment_of, rows_from_tables
from foresel_udf.report.style import ACCENT, GRID, INK, MUTED, PALETTE, needs_extra
from foresel_udf.report.wording import about, label, part_name

try:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise needs_extra("matplotlib") from None

DEFAULT_SERIES = 4
MAX_SERIES = 48
TEXT_TICKS = 5
# In inches: the figure's width, a panel's margins and title, its chart, the gap under that, the bars of
# its parts, and the room for a legend.
WIDTH, LEFT, RIGHT, TITLE, CHART, GAP, BARS, LEGEND = 11, 0.75, 0.25, 0.4, 2.4, 0.65, 1.1, 0.65
PARTS_LEGEND = {"loc": "upper left", "bbox_to_anchor": (0, -0.2), "ncols": 4, "fontsize": 8}
LONGEST_NAME = 26


class Plot(Figure):
    """Shows itself in a notebook without pyplot, and so without any global state."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot(record: dict[str, Any], ids: Any, frames: Mapping[str, Any]) -> Figure:
    """A panel per id. In a run of an older release without details, only sampled series have a history."""
    chosen = _chosen(record, ids)
    wanted = {name: frames.get(name) for name in ("series", "forecasts", "history", "breakdown", "charts")}
    described = rows_from_tables(record, chosen, wanted)
    columns = min(len(chosen), 2)
    panel = TITLE + CHART + (GAP + BARS + LEGEND if any(row.get("parts") for row in described) else TITLE)
    height = -(-len(chosen) // columns) * panel + TITLE
    figure = Plot(figsize=(WIDTH, height))
    for position, row in enumerate(described):
        down, across = divmod(position, columns)
        left, top = across / columns + LEFT / WIDTH, down * panel + TITLE
        width = 1 / columns - (LEFT + RIGHT) / WIDTH
        axes = figure.add_axes((left, 1 - (top + CHART) / height, width, CHART / height))
        axes.set_title(label(row["id"]), loc="left", fontsize=11, parse_math=False)
        _draw(_plain(axes), row, record["options"])
    if drawn := [axes for axes in figure.axes if axes.lines]:
        figure.legend(*drawn[0].get_legend_handles_labels(), loc="lower center", frameon=False, ncols=6)
    return figure


def _chosen(record: dict[str, Any], ids: Any) -> list[Id]:
    if ids is None:
        sample = [row for row in record["sample"]["series"] if row["status"] != "rejected"]
        return [tuple(row["id"]) for row in sample[:DEFAULT_SERIES]]
    chosen = ids_of(ids, record)
    if not 1 <= len(chosen) <= MAX_SERIES:
        raise ForeselError(
            f"A figure has room for 1 to {MAX_SERIES} series, not {len(chosen):,}. Change ids."
        )
    return chosen


def _plain(axes: Any) -> Any:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=GRID)
    axes.tick_params(colors=MUTED, labelsize=9)
    return axes


def _draw(axes: Any, row: Row, options: dict[str, Any]) -> None:
    if not row["forecast"]:
        axes.text(0.5, 0.5, "No forecast: rejected", ha="center", color=MUTED, transform=axes.transAxes)
        axes.set_axis_off()
        return
    values = np.array(row["history"], float)
    if not len(values):
        axes.set_title("history not stored", loc="right", fontsize=9, color=MUTED)
    places = _on_axis(axes, [*row["history_times"], *row["times"]])
    past, times = places[: len(values)], places[len(values) :]
    axes.plot(past, values, color=INK, linewidth=1.2, marker="." * (len(values) == 1), label="history")
    axes.plot(times, row["forecast"], color=ACCENT, marker=".", label="forecast")
    for rank, level in enumerate(sorted(options["levels"], reverse=True), 1):
        low, high = (row[f"{side}_{level_name(level)}"] for side in ("lo", "hi"))
        band = {"color": ACCENT, "alpha": min(0.1 * rank, 0.3), "label": f"{level:g}% interval"}
        # One step has no width to fill, so its band is a thick line.
        axes.fill_between(times, low, high, linewidth=8 * (len(times) == 1), **band)
    if row.get("parts"):
        _draw_parts(_plain(axes.inset_axes((0, -(GAP + BARS) / CHART, 1, BARS / CHART))), row)


def _draw_parts(axes: Any, row: Row) -> None:
    """Stacked bars of what each step has above and below the usual level."""
    (_, _, level), *others = row["parts"]
    stacks: dict[str, Any] = {}
    for kind, driver, amounts in others:
        name = "holidays" if kind == "holiday" else part_name(kind, driver, row["calendar"])
        stacks[name] = stacks.get(name, 0) + np.array(amounts, float)
    names = sorted(stacks, key=lambda name: -np.abs(stacks[name]).sum())
    if len(names) > len(PALETTE):
        stacks["others"] = sum(stacks.pop(name) for name in names[len(PALETTE) - 1 :])
    steps, ends, bars = np.arange(1, len(level) + 1), np.zeros((2, len(level))), {}
    for (name, amounts), colour in zip(stacks.items(), PALETTE, strict=False):
        if amounts.any():
            bars[name] = axes.bar(steps, amounts, bottom=np.where(amounts > 0, *ends), color=colour)
            ends += [np.maximum(amounts, 0), np.minimum(amounts, 0)]
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(0.4, len(level) + 0.6)
    axes.set_title(f"By step, above and below a usual {about(level[0])}", loc="left", fontsize=9, color=MUTED)
    labels = [name[:LONGEST_NAME] for name in bars]
    legend = axes.legend(list(bars.values()), labels, frameon=False, **PARTS_LEGEND)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _on_axis(axes: Any, times: list[Any]) -> np.ndarray:
    """Dates as they are. Texts and numbers go by position, since 202412 is next to 202501."""
    if all(map(moment_of, times)):
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        return np.array(times, "M8[us]")
    ticks = np.unique(np.linspace(0, len(times) - 1, TEXT_TICKS).round().astype(int))
    axes.set_xticks(ticks, [str(times[tick]) for tick in ticks])
    return np.arange(len(times))
