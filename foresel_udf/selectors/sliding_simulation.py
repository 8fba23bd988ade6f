"""Makridakis's (1990) sliding simulation: each series' own out-of-sample errors choose, step by step."""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.jit import allocating_kernel
from foresel_udf.measures import TIE, ranks
from foresel_udf.options import Options
from foresel_udf.selectors.choice import first_least
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.losses import Minimiser, measured
from foresel_udf.selectors.selector import MIN_TRAINING, Nothing, Schedule

# Every origin costs a fit of every method, so a long series slides over this many latest periods.
MAX_ORIGINS = 200
# The normal quantile of a 95% confidence interval.
CRITICAL = 1.96
LOSSES = ("mape", "mse", "mae", "mdape", "rank", "smape", "cubic")
# The error by period from which a loss is computed, where that has another name.
TERMS = {"mdape": "mape", "rank": "mae", "cubic": "mae"}
# Joins the names of several losses, which then decide together (his section 3.1, procedure 3).
TOGETHER = "+"

Records = tuple[Floats, Floats]


def every_period(lengths: Ints, options: Options) -> Ints:
    count = options.origins or MAX_ORIGINS + options.horizon
    earlier = lengths[:, None] - np.arange(1, max(1, min(count, lengths.max() - MIN_TRAINING)) + 1)
    return np.column_stack([lengths, np.where(earlier >= MIN_TRAINING, earlier, 0)])


class Sliding(Minimiser[Nothing]):
    name = "sliding"
    rule = "At each step, the method with the series' least out-of-sample error"
    source = "Makridakis (1990)"
    losses = LOSSES
    slides = True

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ("ses", "holt", "damped", "long_ar")

    def schedule(self) -> Schedule:
        return every_period

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        for loss in self._criteria(options):
            super().check(methods, options.model_copy(update={"loss": loss or options.loss}))

    def weigh(self, evidence: Evidence, learned: Nothing, options: Options) -> Floats:
        """Under several losses, the best method has the least sum of ranks."""
        available = evidence.available[:, :, None]
        records = [_defined_records(loss, evidence) for loss in self._criteria(options)]
        scores = records[0][0]
        if len(records) > 1:
            ranked = [ranks(np.where(available, own, np.nan)) for own, _ in records]
            scores = np.sum([np.nan_to_num(own, nan=len(evidence.methods)) for own in ranked], axis=0)
        return self._choose(first_least(scores, available), records, available).transpose(0, 1, 3, 2)

    def _criteria(self, options: Options) -> list[str]:
        return [loss.strip() for loss in self.loss(options).split(TOGETHER)]

    def _choose(self, best: Floats, records: list[Records], available: Flags) -> Floats:
        return best


class SlidingCombine(Sliding):
    name = "sliding_combine"
    rule = "At each step, the mean of the methods within the 95% confidence interval of the best one's error"

    def _choose(self, best: Floats, records: list[Records], available: Flags) -> Floats:
        """Under several losses, a method must be within the interval of each."""
        for scores, limits in records:
            limit = np.where(best > 0, limits, 0.0).sum(axis=-1, keepdims=True)
            available = available & ~(scores > limit * (1 + TIE))
        return available * 1.0


def _defined_records(loss: str, evidence: Evidence) -> Records:
    """No percentage error is defined while every actual has been 0, so MAE decides there."""
    scores, limits = track_records(loss, evidence)
    lacking = np.isnan(scores) & (evidence.actuals == 0).any(axis=(1, 2))[:, None, None, None]
    if lacking.any():
        scores[lacking], limits[lacking] = (part[lacking] for part in track_records("mae", evidence))
    return scores, limits


def track_records(loss: str, evidence: Evidence) -> Records:
    """Series by origin by step by method: the loss so far, and the top of its confidence interval.

    A step that has no error yet takes the record of the last step that has; failing that it is NaN.
    """
    terms = measured(TERMS.get(loss, loss), evidence, slice(None)).transpose(0, 1, 3, 2)
    terms = ranks(terms) if loss == "rank" else terms**3 if loss == "cubic" else terms
    # A method that refused an origin is charged the others' mean, so that all face the same periods.
    known = np.isfinite(terms)
    with np.errstate(invalid="ignore"):
        typical = np.where(known, terms, 0.0).sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True)
    terms = np.ascontiguousarray(np.where(known, terms, typical))
    scores, limits = np.full(terms.shape, np.nan), np.full(terms.shape, np.nan)
    _follow(terms, np.ascontiguousarray(evidence.lengths), loss == "mdape", scores, limits)
    return scores, limits


@allocating_kernel
def _follow(terms: Floats, lengths: Ints, by_median: bool, scores: Floats, limits: Floats) -> None:
    """Walk from the oldest origin to the final one, taking in each error once its actual is seen."""
    series, origins, steps, methods = terms.shape
    ordered = np.empty(origins)
    for s in range(series):
        for step in range(steps):
            for method in range(methods):
                count, mean, squares, waiting = 0, 0.0, 0.0, origins - 1
                for origin in range(origins - 1, -1, -1):
                    while waiting > origin and lengths[s, waiting] + step < lengths[s, origin]:
                        term = terms[s, waiting, step, method]
                        waiting -= 1
                        if term == term:
                            place, count, change = count, count + 1, term - mean
                            mean += change / count
                            squares += change * (term - mean)
                            while by_median and place > 0 and ordered[place - 1] > term:
                                ordered[place] = ordered[place - 1]
                                place -= 1
                            ordered[place] = term
                    here = (s, origin, step, method)
                    if count and by_median:
                        scores[here] = 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2])
                        top = int(np.ceil(0.5 * (count + CRITICAL * np.sqrt(count))))
                        limits[here] = ordered[top] if top < count else np.inf
                    elif count:
                        scores[here] = mean
                        margin = CRITICAL * np.sqrt(abs(squares) / (count * (count - 1.0)))
                        limits[here] = mean + margin if count > 1 else np.inf
                    elif step:
                        before = (s, origin, step - 1, method)
                        scores[here], limits[here] = scores[before], limits[before]


SELECTORS = (Sliding(), SlidingCombine())
