"""The global model's inputs: means over windows of a history, and of the groups that it belongs to.

A case is a history, an origin within it and a step. No input reads a value from its origin on. Nor does any
read a driver: the histories are without their effects, so a plan moves the forecast only through those.
"""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.methods.origins import Origins
from foresel_udf.methods.table.forest import BINS
from foresel_udf.methods.table.groups import TABLE, attributes_of
from foresel_udf.methods.table.spans import Spans
from foresel_udf.series.keys import HASH_RANGE
from foresel_udf.series.slots import slots_of
from foresel_udf.times import dates
from foresel_udf.times.dates import DAY, MONTH

# The level is the mean over `Spans.level`, with this share from four times as far back,
LONG_SHARE = 0.2
# and this share of the year's mean added, so that a silent item still has one.
YEAR_SHARE = 0.03
# After a year without demand it is this share of the whole history's mean. The trees learn if demand returns.
LIFE_SHARE = 0.3
SEASON_YEARS = 2
# What an input tells of, by the first word of its name. An attribute's inputs are named after it.
TOPICS = {
    "size": "the series' size",
    "step": "the step",
    "age": "the series' age",
    "zeros": "periods without demand",
    "mean": "the latest values",
    "scatter": "the series' scatter",
    "year": "the same time last year",
    "week": "the same day of earlier weeks",
    "date": "the date",
}


def topic_of(name: str) -> str:
    kind, _, attribute = name.partition(":")
    if not kind.startswith("group"):
        return TOPICS[kind.partition("_")[0]]
    return "the whole table" if attribute == TABLE else f"series of the same {attribute or 'level'}"


def _sums(values: Floats, starts: Ints, counts: Ints) -> Floats:
    """Of stretches that may be empty, and that stop before the last value."""
    sums = np.add.reduceat(values, np.column_stack([starts, starts + counts]).ravel())
    return np.where(counts > 0, sums[::2], 0)


class _Running:
    """Means over any columns of a matrix with gaps."""

    def __init__(self, values: Floats) -> None:
        known = np.isfinite(values)
        self._totals, self._counts = np.zeros((2, len(values), values.shape[1] + 1))
        np.cumsum(np.where(known, values, 0), axis=1, dtype=float, out=self._totals[:, 1:])
        np.cumsum(known, axis=1, out=self._counts[:, 1:])

    def total(self, rows: Ints, stop: Ints) -> Floats:
        return self._totals[rows, stop]

    def mean(self, rows: Ints, start: Ints, stop: Ints) -> Floats:
        width = self._totals.shape[1]
        start, stop = (rows * width + edge.clip(0, width - 1) for edge in (start, stop))
        totals, counts = self._totals.ravel(), self._counts.ravel()
        return (totals[stop] - totals[start]) / (counts[stop] - counts[start])


class Windows:
    """The latest `reach` periods of some histories, as rows that end together."""

    def __init__(self, origins: Origins, histories: Ints, reach: int) -> None:
        removed, self._origins = origins.removed, origins
        self.spans, self._series = Spans.of(origins.batch.periods), origins.series[histories]
        self.lengths = removed.lengths[histories]
        self.width = min(reach, int(self.lengths.max()))
        self._scale = origins.views.histories.scale[histories]
        places = self.lengths[:, None] + np.arange(-self.width, 0)
        values = removed.values[removed.starts[histories, None] + places.clip(0)] / self._scale[:, None]
        self.values = np.where(places >= 0, values.clip(min=0), np.nan)
        self._own = _Running(self.values)
        earlier = _sums(np.fmax(removed.values, 0), removed.starts[histories], places[:, 0].clip(0))
        self._earlier_total = earlier / self._scale
        self._known = origins.lengths[origins.lengths > 0][histories]

    def level(self, rows: Ints, origin: Ints) -> Floats:
        """What the model's forecast is a multiple of. It is 0 until there has been demand."""
        spans = self.spans
        with np.errstate(invalid="ignore"):
            recent, long, year = (
                self._own.mean(rows, origin - width, origin)
                for width in (spans.level, 4 * spans.level, spans.year)
            )
        level = (1 - LONG_SHARE) * np.where(np.isnan(recent), long, recent) + LONG_SHARE * long
        life = (self._earlier_total[rows] + self._own.total(rows, origin)) / self._age(rows, origin)
        return np.where(year > 0, level + YEAR_SHARE * year, LIFE_SHARE * life)

    def _age(self, rows: Ints, origin: Ints) -> Ints:
        return origin - self.width + self.lengths[rows]

    def size(self, rows: Ints, origin: Ints) -> Floats:
        """The logarithm of the level, in the data's units."""
        return np.log(self.level(rows, origin)) + np.log(self._scale[rows])

    def inputs(self, rows: Ints, origin: Ints, step: Ints) -> dict[str, Floats]:
        """By name. The arguments broadcast together, `origin` is a column, and the first step is 0."""
        with np.errstate(all="ignore"):
            found = {**dict(self._of_series(rows, origin, step)), **dict(self._of_groups(rows, origin, step))}
            found = {name: values.astype(np.float32) for name, values in found.items()}
        return {name: np.where(np.isinf(values), np.nan, values) for name, values in found.items()}

    def _of_series(self, rows: Ints, origin: Ints, step: Ints) -> Iterator[tuple[str, Floats]]:
        spans, values, level = self.spans, self.values, self.level(rows, origin)
        yield "size", self.size(rows, origin)
        yield "step", step
        yield "age", np.minimum(self._age(rows, origin), spans.year)
        last_sale = np.maximum.accumulate(np.where(values > 0, np.arange(self.width), 0), axis=1)
        yield "zeros_run", np.minimum(origin - last_sale[rows, origin - 1], spans.memory)
        start = origin - spans.level
        yield "zeros_share", _Running(1 - np.sign(values)).mean(rows, start, origin)
        yield "scatter", np.sqrt(_Running(values**2).mean(rows, start, origin)) / level
        for width in spans.windows:
            yield f"mean_{width}", self._own.mean(rows, origin - width, origin) / level
        yield "year_near", self._last_year(self._own, rows, origin, origin + step, spans.near)
        if spans.near:
            yield "year_date", self._last_year(self._own, rows, origin, origin + step, 0)
        if spans.week > 1:
            total = count = np.zeros(())
            for back in range(1, 9):
                column = origin + step % spans.week - back * spans.week
                seen = np.where(column >= 0, values[rows, column.clip(0)], np.nan)
                total, count = total + np.nan_to_num(seen), count + np.isfinite(seen)
                if back in (4, 8):
                    yield f"week_{back}", total / count / level
        if period := self._origins.setting.step:
            days = self._walls(rows, origin + step) // DAY
            if period <= DAY:
                yield "date_weekday", dates.weekday(days)
            if period < MONTH:
                yield "date_day", dates.civil(days)[2]
            # With fewer years, a date would stand for one year's accidents.
            if (survey := self._origins.survey) and survey.census.usual_length > SEASON_YEARS * spans.year:
                _, month, day = dates.civil(days)
                yield "date_year", 31 * month + day

    def _of_groups(self, rows: Ints, origin: Ints, step: Ints) -> Iterator[tuple[str, Floats]]:
        origins, spans, survey = self._origins, self.spans, self._origins.survey
        if survey is None:
            return
        now, then = (
            slots_of(self._walls(rows, column), origins.setting.step) - survey.slots.start
            for column in (origin - 1, origin + step)
        )
        now, size = now + 1, self.size(rows, origin)
        for name, labels in attributes_of(origins.batch, origins.setting.options).items():
            if means := survey.means.get(name):
                used, group = np.unique(means.rows_of(labels)[self._series], return_inverse=True)
                running, group = _Running(means.values[used]), group[rows]
                yield f"group_year:{name}", self._last_year(running, group, now, then, spans.near)
                if name != TABLE:
                    level = running.mean(group, now - spans.level, now)
                    latest = running.mean(group, now - max(spans.level // 6, 1), now)
                    yield f"group_change:{name}", latest / level
                    yield f"group_size:{name}", np.log(level) - size
                    if len(means.groups) <= BINS:  # the trees can then tell each from the others
                        yield f"group_label:{name}", means.groups[used][group] / HASH_RANGE

    def _last_year(self, running: _Running, rows: Ints, origin: Ints, target: Ints, near: int) -> Floats:
        """Around the target a year earlier, against the level that the origin then had."""
        then, date = origin - self.spans.year, target - self.spans.year
        around = running.mean(rows, np.minimum(date - near, origin), np.minimum(date + near + 1, origin))
        level = running.mean(rows, then - self.spans.level, then)
        return around / (level + YEAR_SHARE * around)

    def _walls(self, rows: Ints, column: Ints) -> Ints:
        """Counted back from each history's end, since a change of the clocks may have added a period."""
        reach, series = self._origins.batch.reach, self._series[rows]
        place = reach[series] + (self._known[rows] + column - self.width).clip(0)
        return self._origins.setting.walls[np.minimum(place, reach[series + 1] - 1)]
