"""What kind each regressor is: a flag, a category, or a number that may be taken in logarithms."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.calibrated import Regressor
from foresel_udf.effects.design.proportional import is_proportional
from foresel_udf.series.batch import Batch
from foresel_udf.series.known import is_word

# A category has a term for each of this many of its commonest values, beside the commonest itself.
MAX_CATEGORIES = 30
# A column of numbers and words is a category unless it has more distinct numbers than this.
MAX_NUMBERED_CATEGORIES = 12
# A positive number is taken in logarithms unless it often falls under this share of its series' median.
LOW_SHARE = 0.25
# The same for one that wanders, as a temperature does: it changes in most periods, but by under this
# share of its standard deviation.
WANDERING_LOW_SHARE = 0.6
WANDERING_CHANGE = 0.6

# A number changes in over this share of its periods if it has no regular value, as the weather has none.
RESTLESS = 0.8
# A number is a slip if it lies this many times the usual span from its series' median, in logarithms and
# otherwise. No logarithm within a factor of 10 is one.
SLIP_SPANS = (4.0, 50.0)
LEAST_SLIP = np.log(10)
# Numbers beyond this, or all under its inverse, are divided by a power of ten.
LARGEST = 1e4


def describe(cells: Floats, sample: Batch) -> Regressor:
    """One regressor, from the histories of a sample of series."""
    known = cells[np.isfinite(cells)]
    distinct, counts = np.unique(known, return_counts=True)
    worded = is_word(distinct)
    if not len(known):
        return {"kind": "empty"}
    if worded.any() and (~worded).sum() <= MAX_NUMBERED_CATEGORIES:
        names = [label_of(number, sample.words) for number in distinct.tolist()]
        # Effects are measured against the first, so a blank that means none is that.
        order = sorted(range(len(names)), key=lambda k: (names[k] != "", -counts[k], names[k]))
        return {"kind": "category", "categories": [names[k] for k in order[: MAX_CATEGORIES + 1]]}
    if set(distinct[~worded].tolist()) <= {0.0, 1.0}:
        return {"kind": "flag", "usual": float(distinct[counts.argmax()])}
    numbers = np.where(np.isfinite(cells) & ~is_word(cells), cells, np.nan)
    each = [part[~np.isnan(part)] for part in np.split(numbers, sample.offsets[1:-1])]
    return _describe_numbers([part for part in each if len(part)], is_proportional(numbers, sample))


def _describe_numbers(each: list[Floats], proportional: bool) -> Regressor:
    largest = float(np.quantile(np.abs(np.concatenate(each)), 0.99))
    unit = 1.0 if not largest or 1 / LARGEST < largest < LARGEST else 10.0 ** round(np.log10(largest))
    each = [part / unit for part in each]
    # A few prices of 0 or less are slips, and no reason to give up logarithms.
    positive = [part[part > 0] for part in each if (part > 0).any()]
    logged = sum(map(len, positive)) > 0.99 * sum(map(len, each))
    logged = proportional or (logged and _suits_logarithms([part / np.median(part) for part in positive]))
    each = [np.log(part) for part in positive] if logged else each
    span = np.ptp(np.quantile(np.concatenate([part - np.median(part) for part in each]), [0.02, 0.98]))
    slip = max(SLIP_SPANS[0] * span, LEAST_SLIP) if logged else SLIP_SPANS[1] * span
    each = [part[np.abs(part - np.median(part)) <= slip] if slip else part for part in each]
    varying = [part for part in each if len(part) and part.min() < part.max()] or [np.array([0.0, 1.0])]
    changes = np.concatenate([np.abs(np.diff(part)) / part.std() for part in varying])
    return {
        "kind": "logarithm" if logged else "number",
        "usual": float(np.median(np.concatenate(each))),
        "size": float(np.median([part.std() for part in varying])),
        "range": float(np.median([np.ptp(part) for part in varying])),
        "unit": unit,
        "slip": float(slip),
        "proportional": proportional,
        "wanders": bool((changes > 0).mean() > RESTLESS and changes.mean() < WANDERING_CHANGE),
    }


def _suits_logarithms(each: list[Floats]) -> bool:
    """Prices do, and whatever has a long upper tail. A temperature that comes near 0 does not."""
    ratios = np.concatenate(each)
    low, high = np.quantile(ratios, [0.01, 0.99])
    ratios = ratios.clip(low, high)
    changes = np.abs(np.concatenate([np.diff(part.clip(low, high)) for part in each]))
    wanders = len(changes) and np.median(changes) > 0 and changes.mean() < WANDERING_CHANGE * ratios.std()
    return bool(low >= (WANDERING_LOW_SHARE if wanders else LOW_SHARE) or high - 1 > 2 * (1 - low))


def label_of(number: float, words: dict[float, str]) -> str:
    return words.get(number, f"{number:g}")
