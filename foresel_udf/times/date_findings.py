"""What the dates of a column show together: the order of day and month, and the clock that they follow."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags, Ints
from foresel_udf.errors import ForeselError
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.dates import DAY, MINUTE
from foresel_udf.times.parsing import ParsedTimes
from foresel_udf.times.patterns import ORDERS

# Year first, as in 24/01/31, is ruled out where its gaps are this many times more uneven.
_UNEVEN = 2
# Over fewer days, round-the-clock times may repeat an hour just because the clocks went back.
_DAYS_TO_SHOW_HOURS = 3
_DOTTED = re.compile(r"0+\. ?0+\. ?0")


@dataclass
class DateFindings:
    """Findings of batches add up in any order, and their size does not grow with the rows.

    `examples` has the least text that is `not dmy` (or another order), the least that is `open` to several
    readings, and the least that is `swappable`: its day and month could change places.
    """

    examples: dict[str, str] = field(default_factory=dict)
    # The days under each order; and of texts with an offset, the offsets, and the minutes of the day.
    sets: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    shapes: Counter[str] = field(default_factory=Counter)
    latest: dict[str, tuple[int, int]] = field(default_factory=dict)  # by order: a time and its offset
    has_time_of_day: bool = False

    @staticmethod
    def of(texts: pa.Array, parsed: ParsedTimes) -> "DateFindings":
        found, is_date = DateFindings(), parsed.is_date
        fits, zoned = parsed.days != NO_TIME, is_date & (parsed.offset != NO_TIME)
        for order, days, fitting in zip(ORDERS, parsed.days, fits, strict=True):
            found.sets[order] = _set_of(days[fitting])
            found._add_example(f"not {order}", texts, is_date & ~fitting)
            if (chosen := zoned & fitting).any():
                times, offsets = parsed.times(order, in_utc=False)[chosen], parsed.offset[chosen]
                found.latest[order] = int(times.max()), int(offsets[times == times.max()].max())
        is_open = (fits & (parsed.days != parsed.days.max(axis=0))).any(axis=0)
        dotted = np.array([bool(_DOTTED.match(shape)) for shape in parsed.shapes])[parsed.shape]
        found._add_example("open", texts, is_open)
        # No country writes the month first with dots.
        found._add_example("swappable", texts, is_open & ~dotted & (parsed.days[0] != parsed.days[1]))
        found.shapes = +Counter(
            dict(zip(parsed.shapes, np.bincount(parsed.shape[is_date]).tolist(), strict=False))
        )
        found.has_time_of_day = bool((parsed.time_of_day[is_date] % DAY).any())
        local, offsets = parsed.time_of_day[zoned], parsed.offset[zoned]
        found.sets["offsets"] = _set_of(offsets)
        found.sets["local minutes"] = _set_of(local % DAY // MINUTE)
        found.sets["utc minutes"] = _set_of((local - offsets) % DAY // MINUTE)
        return found

    def merge(self, other: "DateFindings") -> "DateFindings":
        for kind, example in other.examples.items():
            self.examples[kind] = min(self.examples.get(kind, example), example)
        for kind, members in other.sets.items():
            self.sets[kind] |= members
        for order, latest in other.latest.items():
            self.latest[order] = max(self.latest.get(order, latest), latest)
        self.shapes.update(other.shapes)
        self.has_time_of_day |= other.has_time_of_day
        return self

    @property
    def keeps_local_hours(self) -> bool:
        """Whether times with offsets repeat on their own clock, as opening hours do, and not in UTC."""
        local, utc = len(self.sets["local minutes"]), len(self.sets["utc minutes"])
        days = max(len(self.sets[order]) for order in ORDERS)
        return local <= 1 or (local < utc and days >= _DAYS_TO_SHOW_HOURS)

    def order(self, column: str, given: str | None = None, remedy: str | None = None) -> str:
        """The one of ORDERS that the column uses, or a `ForeselError` if it leaves that open.

        `given` is the option `date_order`, which errors point to unless there is another `remedy`.
        """
        examples, days = self.examples, self.sets
        orders = [given] if given else list(ORDERS)
        fitting = [order for order in orders if f"not {order}" not in examples]
        if not fitting:
            causes = ", and ".join(f"{examples[f'not {order}']!r} is not {order}" for order in orders[:2])
            remedy = remedy or "Check date_order, or mend the file."
            raise ForeselError(f"In the column {column!r}, {causes}. {remedy}")
        if "swappable" not in examples and "dmy" in fitting and "mdy" in fitting:
            fitting.remove("mdy")
        if "ymd" in fitting and any(
            _unevenness(days["ymd"]) > _UNEVEN * _unevenness(days[o]) for o in fitting
        ):
            fitting.remove("ymd")
        example = examples.get("swappable") or examples.get("open")
        if example is None or len(fitting) == 1:
            return fitting[0]
        swapped = "day and month" if fitting[:2] == ["dmy", "mdy"] else "day and year"
        remedy = remedy or f"Set date_order to {' or '.join(fitting)}."
        raise ForeselError(
            f"In the column {column!r}, {swapped} could be swapped in dates such as {example!r}. {remedy}"
        )

    def _add_example(self, kind: str, texts: pa.Array, chosen: Flags) -> None:
        if chosen.any():
            self.examples[kind] = pc.min(texts.filter(pa.array(chosen))).as_py()


def _set_of(numbers: Ints) -> set[int]:
    return set(pc.unique(pa.array(numbers)).to_pylist())


def _unevenness(days: set[int]) -> float:
    """The longest gap between the days, over the shortest."""
    gaps = np.diff(sorted(days))
    return gaps.max() / gaps.min() if len(gaps) else 1.0
