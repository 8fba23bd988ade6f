"""What a selector weighs. Built-in methods and the user's own share this contract."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from foresel_udf.arrays import Floats, Texts
from foresel_udf.methods.origins import Origins
from foresel_udf.series.source import Shards

# What a candidate learns from the table. It must be plain JSON values, since a calibration stores it.
Model = TypeVar("Model")


@dataclass(frozen=True)
class Prediction:
    """By history. A candidate that has no forecast of one has NaN at every step."""

    forecasts: Floats  # step: without effects, in units of the scale in `Origins.views`
    fits: Floats | None = None  # the log-likelihood, and then the candidate's `parameters`
    failures: Texts | None = None  # what went wrong, for the user to read, or None


class Candidate(ABC, Generic[Model]):
    """It is known by its `name` alone, holds no state of a run, and travels to the workers."""

    name: str
    model: str  # one line for `foresel methods` and the manual
    source: str
    parameters: tuple[str, ...] = ()
    gives_mean: bool = False  # it forecasts the expected value of any series, and not a typical one
    surveys: bool = False  # it reads `Origins.survey`, which costs a pass over the table

    def learn(self, table: Shards[Origins]) -> Model | None:
        """On the driver, once for a calibration. `table` has every series at its final origin.

        Earlier origins judge the candidate, so what it applies at one must come from no later value.
        """
        return None

    @abstractmethod
    def forecast(self, origins: Origins, learned: Model | None) -> Prediction:
        """On a worker. `learned` is what `learn` returned, after a round trip through JSON."""
