"""Packed input: what an engine hands to the pipeline."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts, spans


@dataclass(frozen=True)
class Rows:
    """Whole series, each with its rows as they came: in any order, with duplicates and nulls.

    A key is the id as a JSON array of texts or nulls, without spaces, such as `["shop","42"]`. Both
    engines write it alike, so it hashes alike. A group is the `pool_by` values in the same form.
    """

    keys: Texts
    groups: Texts
    offsets: Ints
    times: Ints  # NO_TIME where null or unreadable
    values: Floats  # NaN where null, infinite where unreadable

    def take(self, index: Ints) -> "Rows":
        positions, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        return Rows(
            self.keys[index], self.groups[index], offsets, self.times[positions], self.values[positions]
        )
