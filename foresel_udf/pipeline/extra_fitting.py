"""Running the user's own methods. They see the data's own units, and their failures are kept as text."""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, spans
from foresel_udf.effects.removal import Removed
from foresel_udf.histories.cutting import Histories
from foresel_udf.histories.views import Views
from foresel_udf.methods.extra.extra import Extra, Question
from foresel_udf.series.batch import Batch
from foresel_udf.series.counts import SeriesCounts, id_text


@dataclass(frozen=True)
class Failures:
    """By method, each series' first message or None: at the final origin, and at an earlier one alone."""

    final: dict[str, Texts] = field(default_factory=dict)
    earlier: dict[str, Texts] = field(default_factory=dict)

    def counted(self, keys: Texts) -> SeriesCounts:
        """Under the method, and whether it was at the final origin."""
        counts = SeriesCounts()
        for is_final, by_method in ((True, self.final), (False, self.earlier)):
            for name, messages in by_method.items():
                failed = messages.astype(bool)
                counts.add_with_reason((name, is_final), keys[failed], messages[failed])
        return counts


@dataclass(frozen=True)
class Asked:
    """The histories of a chunk, by series and then origin."""

    batch: Batch
    series: Ints
    lengths: Ints
    wanted: Flags  # those that extra methods are run on
    raw: Views
    views: Views  # without `removed`
    removed: Removed | None
    has_drivers: bool


def fit_extras(extras: tuple[Extra, ...], asked: Asked, horizon: int) -> tuple[Floats, Failures]:
    """History by method by step, in the terms of the other methods' forecasts. NaN where there is none.

    A method cannot know of drivers or of changes of the clocks, so there it gets the history without its
    effects. Otherwise it gets the series as it is, and its forecast is delivered as it is.
    """
    removed, chosen = asked.removed, np.flatnonzero(asked.wanted)
    histories, steps = asked.raw.histories, np.arange(horizon)[None].repeat(len(asked.series), axis=0)
    source, origins = asked.batch.values, asked.batch.offsets[asked.series] + asked.lengths
    is_raw = not (removed and (asked.has_drivers or removed.steps is not None))
    if removed and not is_raw:
        histories, source, origins = asked.views.histories, removed.values, removed.offsets[1:]
        steps = steps if removed.steps is None else removed.steps
    steps = steps + histories.lead[:, None]
    values = _in_own_units(histories, source, origins)
    seasons = np.maximum(histories.periods[:, 0].round(), 1)
    questions = [
        Question(values[slice(*histories.offsets[at : at + 2])], int(steps[at].max()) + 1, int(seasons[at]))
        for at in chosen
    ]
    forecasts, failures = np.full((len(steps), len(extras), horizon), np.nan), Failures()
    for column, extra in enumerate(extras):
        messages = np.full(len(steps), None, object)
        for at, found in zip(chosen, extra.forecasts(questions), strict=True):
            if isinstance(found, str):
                messages[at] = found
            else:
                forecasts[at, column] = found[steps[at]]
        failures.final[extra.name], failures.earlier[extra.name] = _by_series(messages, asked.series)
    if removed and is_raw:
        lifted, factor = removed.lifted[:, None, None], removed.factor[:, None]
        forecasts = (forecasts + lifted) / np.where(factor > 0, factor, 1) - lifted
    return forecasts / asked.views.histories.scale[:, None, None], failures


def failure_lines(counts: SeriesCounts) -> list[str]:
    """For a summary, from `Failures.counted`."""
    return [
        f"{name} failed {'on' if is_final else 'at earlier origins of'} {count.series:,} series, "
        f"and was left out there. The first is {id_text(count.example)}. {count.reason}"
        for (name, is_final), count in counts.largest_first()
    ]


def _in_own_units(histories: Histories, source: Floats, origins: Ints) -> Floats:
    """Observed values come from the `source`, since scaling there and back would round them."""
    lengths = np.diff(histories.offsets)
    observed = source[spans(origins - histories.lead - lengths, lengths)[0]]
    return np.where(histories.gaps, histories.values * np.repeat(histories.scale, lengths), observed)


def _by_series(messages: Texts, series: Ints) -> tuple[Texts, Texts]:
    final = messages[np.flatnonzero(np.diff(series, prepend=-1))]
    earlier, failed = np.full(len(final), None, object), np.flatnonzero(messages.astype(bool))[::-1]
    earlier[series[failed]] = messages[failed]
    earlier[final.astype(bool)] = None
    return final, earlier
