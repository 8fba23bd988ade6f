"""A row of `predecessors`, and what it makes of one series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import key_of

OPTION = "predecessors"
MAX_LINKS = 10_000_000

# A text for each id column. In a pattern, None stands for any.
Ids = tuple[str | None, ...]
# Which id columns a pattern names.
Mask = tuple[bool, ...]


class Link(NamedTuple):
    """Two patterns that name the same columns."""

    old: Ids
    new: Ids
    start: int  # on the data's clock, or NO_TIME
    factor: float
    replaces: bool

    @property
    def mask(self) -> Mask:
        return tuple(text is not None for text in self.old)

    def successor(self, ids: Ids) -> Ids:
        return tuple(own if new is None else new for own, new in zip(ids, self.new, strict=True))


@dataclass(frozen=True)
class Edge:
    """A link, between two series."""

    old: Ids
    new: Ids
    link: Link


def check_count(links: int) -> None:
    if links > MAX_LINKS:
        raise ForeselError(
            f"Option {OPTION}: It has over {MAX_LINKS:,} rows. Give a link for all stores just once."
        )


def pattern_of(ids: Sequence[str | None], mask: Mask) -> str:
    """In the form of a key. A null id gives a pattern that no link with this mask has."""
    return key_of([text if is_named else None for text, is_named in zip(ids, mask, strict=True)]) + str(mask)


def named(ids: Ids, columns: Sequence[str]) -> str:
    """As a message shows a pattern."""
    return ", ".join(f"{name}={text!r}" for name, text in zip(columns, ids, strict=True) if text is not None)
