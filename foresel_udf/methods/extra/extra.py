"""What an extra method is, and how its failures become data."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foresel_udf.arrays import Floats, Ints, spans
from foresel_udf.histories.cutting import Histories
from foresel_udf.methods.candidate import Candidate, Prediction
from foresel_udf.methods.origins import Origins

# A message is cut to this many characters.
LONGEST_MESSAGE = 200
# A forecast this many times larger than its history is a fault, and its squares could overflow.
ABSURD = 1e6


@dataclass(frozen=True)
class Question:
    """One history in the data's own units, finite and without gaps, and what is asked of it."""

    y: Floats
    horizon: int
    season_length: int  # 1 for none


class Extra(Candidate[Any]):
    """A candidate that Foresel does not ship. It sees the data's own units, and its failures become text."""

    # Whether one history takes many times as long as it takes the whole default pool.
    is_costly: bool = False

    def check(self) -> None:
        """Raise a `ForeselError`, before any work starts, if it cannot run here."""
        return

    @abstractmethod
    def answers(self, questions: Sequence[Question]) -> list[Any]:
        """For each, whatever the method returned, or the exception that it raised."""

    def forecast(self, origins: Origins, learned: Any) -> Prediction:
        """It cannot know of drivers or of changes of the clocks, so there it gets histories without effects.

        Otherwise it gets the series as it is, and its forecast is delivered as it is.
        """
        removed, batch, scale = origins.removed, origins.batch, origins.views.histories.scale
        is_raw = not origins.options.has_drivers and removed.steps is None
        histories, source, ends = origins.views.histories, removed.values, removed.starts + removed.lengths
        if is_raw:
            histories, source = origins.raw.histories, batch.values
            ends = batch.offsets[origins.series] + origins.lengths[origins.lengths > 0]
        steps = removed.at_steps(histories.lead[:, None] + np.arange(removed.horizon))
        values, seasons = (
            _in_own_units(histories, source, ends),
            np.maximum(histories.periods[:, 0].round(), 1),
        )
        wanted = np.union1d(origins.final, np.flatnonzero(origins.tried[origins.series]))
        questions = [
            Question(
                values[slice(*histories.offsets[at : at + 2])], int(steps[at].max()) + 1, int(seasons[at])
            )
            for at in wanted
        ]
        forecasts, failures = np.full(steps.shape, np.nan), np.full(len(steps), None, object)
        for at, answer, question in zip(wanted, self.answers(questions), questions, strict=True):
            if isinstance(found := _checked(answer, question), str):
                failures[at] = found
            else:
                forecasts[at] = found[steps[at]]
        forecasts = removed.transform.apply(forecasts) if is_raw else forecasts
        return Prediction(forecasts / scale[:, None], failures=failures)


def _in_own_units(histories: Histories, source: Floats, ends: Ints) -> Floats:
    """Observed values come from the `source`, since scaling there and back would round them."""
    lengths = np.diff(histories.offsets)
    observed = source[spans(ends - histories.lead - lengths, lengths)[0]]
    return np.where(histories.gaps, histories.values * np.repeat(histories.scale, lengths), observed)


def described(error: BaseException) -> str:
    message = " ".join(str(error).split())[:LONGEST_MESSAGE].rstrip(".")
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def _checked(answer: Any, question: Question) -> Floats | str:
    if isinstance(answer, BaseException):
        return f"It raised {described(answer)}."
    try:
        if answer is None or np.iscomplexobj(answer):
            raise TypeError
        forecast = np.atleast_1d(np.array(answer, np.float64).squeeze())
    except Exception:  # any object may refuse in its own way
        return f"It returned a {type(answer).__name__}, not an array of real numbers."
    if forecast.shape != (question.horizon,):
        found = " by ".join(map(str, forecast.shape))
        return f"It returned an array of length {found} for a horizon of {question.horizon}."
    if not np.isfinite(forecast).all():
        return "It returned NaN or infinity."
    if np.abs(forecast).max() > ABSURD * (np.abs(question.y).max() or 1.0):
        return f"It returned {np.abs(forecast).max():g}, over a million times the largest value so far."
    return forecast
