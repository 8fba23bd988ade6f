"""The mean value by period of a calendar's series, and of each group that shares an attribute.

Workers add up what they hold. The sums have a bounded size, whatever the table and its attributes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.methods.table.census import Census
from foresel_udf.methods.table.spans import Spans
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.attributes import labels_of
from foresel_udf.series.keys import hashes_of
from foresel_udf.series.slots import slots_at

# A calendar's attributes share this many groups times periods. One that needs more than its part is left out.
MAX_CELLS = 8_000_000
# The whole table is an attribute with one group, under a name that no column has.
TABLE = "*"


@dataclass(frozen=True)
class ByGroup:
    """For one attribute."""

    groups: Ints  # the hashes of their labels, in order
    values: Floats  # group by slot, and for sums a last axis with the total and the count

    def rows_of(self, labels: Texts) -> Ints:
        return np.searchsorted(self.groups, hashes_of(labels))


@dataclass(frozen=True)
class Survey:
    """What a run knows of a calendar's table as it is today. No calibration stores it."""

    census: Census
    slots: range
    means: dict[str, ByGroup]


@dataclass
class GroupSums:
    most_groups: int
    sums: dict[str, ByGroup | None]  # None once an attribute has too many groups

    @staticmethod
    def of(batch: Batch, slots: range, options: Options) -> "GroupSums":
        labels = attributes_of(batch, options)
        column = slots_at(batch, np.arange(len(batch.values))) - slots.start
        chosen = (column >= 0) & (column < len(slots)) & np.isfinite(batch.values)
        owner = np.repeat(np.arange(len(batch.keys)), np.diff(batch.offsets))[chosen]
        column, values = column[chosen], batch.values[chosen].clip(min=0)
        found = GroupSums(max(MAX_CELLS // len(labels) // len(slots), 1), {})
        for name, texts in labels.items():
            rows, groups = pd.factorize(hashes_of(texts), sort=True)
            found.sums[name] = None
            if len(groups) <= found.most_groups:
                cells, size = rows[owner] * len(slots) + column, len(groups) * len(slots)
                sums = np.stack([np.bincount(cells, weights, size) for weights in (values, None)], axis=-1)
                found.sums[name] = ByGroup(groups, sums.reshape(len(groups), len(slots), 2).astype(float))
        return found

    def merge(self, other: "GroupSums") -> "GroupSums":
        for name, own in self.sums.items():
            more = other.sums[name]
            self.sums[name] = _added(own, more, self.most_groups) if own and more else None
        return self

    def means(self) -> dict[str, ByGroup]:
        """In single precision, which hides the order of the additions. Groups of one series say nothing."""
        with np.errstate(all="ignore"):
            return {
                name: ByGroup(own.groups, (own.values[..., 0] / own.values[..., 1]).astype(np.float32))
                for name, own in self.sums.items()
                if own and (name == TABLE or (len(own.groups) > 1 and own.values[..., 1].max() > 1))
            }


def attributes_of(batch: Batch, options: Options) -> dict[str, Texts]:
    return labels_of(batch, options) | {TABLE: np.full(len(batch.keys), "", object)}


def slots_needed(census: Census, periods: tuple[float, ...]) -> range:
    """Those that training reads, and a year beyond the usual end for series that run on."""
    spans = Spans.of(periods)
    last = min(max(census.ends), census.usual_end + spans.year)
    return range(max(census.first, census.usual_end - spans.training - spans.memory), last + 1)


def _added(own: ByGroup, more: ByGroup, most_groups: int) -> ByGroup | None:
    groups = np.union1d(own.groups, more.groups)
    if len(groups) > most_groups:
        return None
    values = own.values
    if len(groups) > len(own.groups):
        values = np.zeros((len(groups), *own.values.shape[1:]))
        values[np.searchsorted(groups, own.groups)] = own.values
    values[np.searchsorted(groups, more.groups)] += more.values
    return ByGroup(groups, values)
