"""Whole numbers for the series that have only such."""

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.selectors.evidence import Evidence

# Beyond this, a double has no room for a fraction.
LARGEST_COUNT = 2.0**53


def whole_numbers(evidence: Evidence) -> Flags:
    """S: whether all of a series' values are whole numbers."""
    values = evidence.values * np.repeat(evidence.unit, np.diff(evidence.offsets))
    is_other = (np.abs(values - np.rint(values)) > 0) | (np.abs(values) > LARGEST_COUNT)
    return ~np.logical_or.reduceat(is_other, evidence.offsets[:-1])


def rounded(values: Floats, is_whole: Flags) -> Floats:
    """By series first, in the data's units. The quantile of a rounded value is the rounded quantile."""
    # Adding 0 turns -0 into 0.
    return np.where(is_whole.reshape(-1, *[1] * (values.ndim - 1)), np.rint(values) + 0.0, values)
