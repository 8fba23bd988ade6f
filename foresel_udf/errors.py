"""The errors that users are expected to meet."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class ForeselError(ValueError):
    """Wrong input or options. The message is one line: the cause, then the remedy."""


class ChecksFailed(ForeselError):
    """A refresh with `checks="stop"` failed a check, and published nothing.

    Attributes:
        checks: The table of all its checks, as a pandas frame.
    """

    def __init__(self, message: str, checks: Any = None, summaries: tuple[str, str] = ("", "")) -> None:
        super().__init__(message)
        self.checks, self._summaries = checks, summaries

    def summary(self, as_json: bool = False) -> str:
        """The summary of the run that was not published, as `Run.summary` gives it."""
        return self._summaries[as_json]


class WrongColumns(ForeselError):
    """The options do not say how the table's columns and rows make series. `likely` has some that do."""

    def __init__(self, cause: str, likely: dict[str, Any] | None = None) -> None:
        self.cause, self.likely = cause, likely or {}
        given = ", ".join(f"{option}={columns!r}" for option, columns in self.likely.items())
        super().__init__(f"{cause} Probably: {given}" if given else cause)


def about(place: str, error: ForeselError) -> ForeselError:
    """The same error, with the file that it is about in front."""
    error.args = (f"{place}: {error}",)
    if isinstance(error, WrongColumns):
        error.cause = f"{place}: {error.cause}"
    return error


def unknown_name(kind: str, name: str, known: Iterable[str]) -> ForeselError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    names = list(known)
    nearest = get_close_matches(name.lower().replace("-", "_"), names, n=1, cutoff=0.5)
    remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(names)}."
    return ForeselError(f"Unknown {kind} {name!r}. {remedy}")
