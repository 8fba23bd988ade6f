"""The user's own named dates."""

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Event:
    """One occurrence. Both times are on the wall clock, in microseconds since 1970."""

    name: str
    start: int
    end: int  # the first moment after it, so the next midnight for a whole day
