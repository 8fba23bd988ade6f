"""A lesson as rows of numbers, for the scorer and for the widths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foresel_udf.options import Options
from foresel_udf.pipeline import expected
from foresel_udf.pipeline.combine import Combined, combine
from foresel_udf.pipeline.intervals import cumulative
from foresel_udf.pipeline.intervals.factors import corrected, varies
from foresel_udf.pipeline.intervals.widths import WidthInputs, width_inputs
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.auto.cases import TRAINING_STEPS, cases_of, far_share
from foresel_udf.selectors.auto.inputs import Inputs, inputs_of, median_of
from foresel_udf.selectors.evidence import RECENT_ORIGINS
from training.lessons import Lesson
from training.situations.kinds import SKEWED

Rows = dict[str, np.ndarray]

# A simulated forecast's error is measured in this share of the truth, or of the usual size if that is more.
TRUTH_UNIT = 0.1
USUAL_UNIT = 0.001
FINEST_UNIT = 0.02
# No error counts as more than this many such units, nor as more than this many yardsticks.
MAX_MISS = 3000
MAX_YARDSTICKS = 200
# A mean's error counts as at most this many deviations. Larger ones come from breaks, and not from skew.
MAX_MEAN_ERROR = 4
MAX_WEIGHT = 5
# The other situations only teach where to leave the typical forecast alone.
UNSKEWED_CHANCE = 0.25
# The widths serve every selector, so they also learn from these, with this share of the cases each.
OTHER_SELECTORS = (
    {"selector": "mean", "methods": ("theta", "averaged_damped", "cycle_mean")},
    *({"methods": name} for name in ("naive", "seasonal_naive", "theta", "averaged_holt", "seasonal_rate")),
)
OTHER_SHARE = 0.05
# Against a real table's weight, which is the root of its series: that of each batch of simulated ones.
SIMULATED_WIDTHS = 4.0


@dataclass(frozen=True)
class Forecast:
    """A lesson as one selector forecasts it."""

    lesson: Lesson
    plan: Plan
    combined: Combined
    widths: WidthInputs
    weight: float

    @staticmethod
    def of(lesson: Lesson, options: dict, share: float) -> "Forecast":
        evidence = lesson.evidence
        plan = Plan.of(Options.parse({"horizon": evidence.actuals.shape[-1]} | options))
        combined = combine(evidence, plan.pool("", evidence.periods), {}, plan)
        weight = lesson.weight if lesson.situations is None else SIMULATED_WIDTHS
        return Forecast(lesson, plan, combined, width_inputs(evidence, combined), share * weight)

    def simulated(self, part: str) -> np.ndarray:
        """S, O, H: each situation's `actual` or `truth` at the final origin, and otherwise NaN."""
        evidence = self.lesson.evidence
        values = np.full(evidence.actuals.shape, np.nan)
        for row, one in enumerate(self.lesson.situations or ()):
            # The end of a shock is an open outcome, which the bands cover apart from their width.
            if one.kind != "ongoing_shock":
                values[row, 0] = getattr(one, part) / evidence.unit[row]
        return values

    def errors(self, part: str) -> np.ndarray:
        """S, O, H: of the typical forecast, without effects."""
        evidence = self.lesson.evidence
        actuals = evidence.actuals if self.lesson.situations is None else self.simulated(part)
        if self.lesson.situations is not None:
            actuals = evidence.transform.informative(actuals)
        return actuals - self.combined.forecasts

    def rows(self, inputs: Any, errors: np.ndarray, limit: float, **by_step: np.ndarray) -> Rows:
        """A case for each origin that has errors, at a few of its steps."""
        steps = _spread(errors.shape[2], np.random.default_rng(len(errors)))
        errors = errors[..., steps]
        chosen = np.isfinite(errors).any(axis=2) & varies(self.lesson.evidence)[..., 0]
        by_step |= {"of_step": inputs.of_step.values}
        rows = {
            "of_origin": inputs.of_origin.values[chosen],
            "errors": np.nan_to_num(errors[chosen]).clip(-limit, limit),
            "seen": np.isfinite(errors[chosen]),
            "chance": np.full(chosen.sum(), self.weight / max(chosen.sum(), 1)),
        }
        return _single(
            rows | {name: np.nan_to_num(one[:, :, steps][chosen]) for name, one in by_step.items()}
        )


def joined(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def scorer_rows(lesson: Lesson) -> Rows:
    evidence = lesson.evidence
    if lesson.situations is None:
        cases = cases_of(evidence, inputs_of(evidence))
        steps = _padded(len(cases.far))
        rows = _of_inputs(cases.inputs, cases.far[steps]) | {"errors": cases.errors[..., steps]}
        return _single(
            rows | {"squared": cases.squared, "chance": np.full(len(cases), lesson.weight / len(cases))}
        )
    evidence, horizon = evidence.latest(RECENT_ORIGINS + 1), evidence.actuals.shape[-1]
    inputs = inputs_of(evidence).take(np.arange(len(evidence)) * evidence.lengths.shape[1])
    truth, steps = np.array([one.truth for one in lesson.situations]), _spread(horizon)
    unit = np.maximum(
        TRUTH_UNIT * np.abs(truth).mean(axis=1), [USUAL_UNIT * one.usual for one in lesson.situations]
    )
    forecasts = evidence.latest(1).transform.invert(evidence.forecasts[:, 0])
    errors = (forecasts * evidence.unit[:, None, None] - truth[:, None]) / unit[:, None, None]
    # Where even the middle method does better than that, its error is the unit, so that precision pays.
    middle = median_of(np.abs(errors).mean(axis=2), evidence.available[:, 0])
    errors = np.nan_to_num(errors[..., steps] / middle.clip(FINEST_UNIT, 1)[..., None]).clip(
        -MAX_MISS, MAX_MISS
    )
    return _single(
        _of_inputs(inputs, far_share(horizon)[steps]) | {"errors": errors, "chance": np.ones(len(unit))}
    )


def for_all_selectors(rows_of: Callable[[Forecast], Rows], lesson: Lesson) -> Rows:
    """They need the scorer, since they are the errors of its forecasts."""
    parts = [rows_of(Forecast.of(lesson, {}, 1 - OTHER_SHARE * len(OTHER_SELECTORS)))]
    for number, options in enumerate(OTHER_SELECTORS):
        some = np.arange(number, len(lesson.evidence), len(OTHER_SELECTORS))
        situations = lesson.situations and [lesson.situations[index] for index in some]
        fewer = replace(lesson, evidence=lesson.evidence.take(some), situations=situations)
        parts.append(rows_of(Forecast.of(fewer, options, OTHER_SHARE)))
    return joined(parts)


def width_rows(forecast: Forecast) -> Rows:
    return forecast.rows(
        forecast.widths, forecast.errors("actual") / forecast.widths.yardstick, MAX_YARDSTICKS
    )


def mean_rows(forecast: Forecast) -> Rows:
    """Of simulated series. Errors are in deviations, and `gain` turns the network's output into those.

    The weight measures each error against the true level, in place of the level that the history shows.
    Otherwise forecasts would be right for each history and yet add up to too much.
    """
    inputs = expected.mean_inputs(forecast.lesson.evidence, forecast.combined, forecast.widths)
    deviation = np.where(inputs.deviation > 0, inputs.deviation, np.nan)
    errors = forecast.errors("truth") / deviation
    gain = inputs.unit / deviation * expected.network_weight(forecast.lesson.evidence)[..., None]
    shown, truth = (
        np.abs(one).mean(axis=2) for one in (forecast.combined.forecasts, forecast.simulated("truth"))
    )
    with np.errstate(all="ignore"):
        weight = (shown / truth).clip(1 / MAX_WEIGHT, MAX_WEIGHT)[..., None] * np.ones(errors.shape)
    rows = forecast.rows(inputs, errors, MAX_MEAN_ERROR, gain=gain, weight=weight)
    is_skewed = forecast.lesson.situations[0].kind in SKEWED
    return rows | {"chance": rows["chance"] * (1 if is_skewed else UNSKEWED_CHANCE)}


def path_rows(forecast: Forecast) -> Rows:
    """They need the widths and the mean."""
    evidence, widths = forecast.lesson.evidence, forecast.widths
    means = expected.means_of(evidence, forecast.combined, widths, {}, forecast.plan)
    inputs = cumulative.path_inputs(evidence, means, widths, corrected(evidence, widths, {}))
    actuals = evidence.followed() if forecast.lesson.situations is None else forecast.simulated("actual")
    return forecast.rows(inputs, (actuals.cumsum(axis=2) - inputs.totals) / inputs.yardstick, MAX_YARDSTICKS)


def _of_inputs(inputs: Inputs, far: np.ndarray) -> Rows:
    return vars(inputs) | {"far": np.tile(far, (len(inputs.series), 1))}


def _padded(count: int) -> np.ndarray:
    """TRAINING_STEPS positions among `count`, with repeats if there are fewer."""
    return np.linspace(-0.49, count - 0.51, TRAINING_STEPS).round().astype(int)


def _spread(horizon: int, random: np.random.Generator | None = None) -> np.ndarray:
    """The first step and others over the horizon: evenly, or with `random` more of the near ones."""
    if random is None:
        return np.linspace(0, horizon - 1, TRAINING_STEPS).round().astype(int)
    return (horizon * ((np.arange(TRAINING_STEPS) + random.random()) / TRAINING_STEPS) ** 1.3).astype(int)


def _single(rows: Rows) -> Rows:
    return {
        name: values if values.dtype == bool else values.astype(np.float32) for name, values in rows.items()
    }
