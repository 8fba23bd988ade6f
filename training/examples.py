"""A lesson as rows of numbers, for the scorer and for the widths."""

from dataclasses import replace

import numpy as np

from foresel_udf.histories.effects.removal import divided
from foresel_udf.options import Options
from foresel_udf.pipeline.combine import combine
from foresel_udf.pipeline.intervals.factors import CONSTANT
from foresel_udf.pipeline.intervals.widths import width_inputs
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.auto.cases import TRAINING_STEPS, cases_of, far_share
from foresel_udf.selectors.auto.inputs import Inputs, inputs_of, median_of
from foresel_udf.selectors.evidence import FACTOR, LIFTED, RECENT_ORIGINS
from training.lessons import Lesson

Rows = dict[str, np.ndarray]

# A simulated forecast's error is measured in this share of the truth, or of the usual size if that is more.
TRUTH_UNIT = 0.1
USUAL_UNIT = 0.001
FINEST_UNIT = 0.02
# No error counts as more than this many such units, nor as more than this many yardsticks.
MAX_MISS = 3000
MAX_YARDSTICKS = 200
# The widths serve every selector, so they also learn from these, with this share of the cases each.
OTHER_SELECTORS = (
    {"selector": "mean", "methods": ("theta", "averaged_damped", "cycle_mean")},
    *({"methods": name} for name in ("naive", "seasonal_naive", "theta", "averaged_holt", "seasonal_rate")),
)
OTHER_SHARE = 0.05
# Against a real table's weight, which is the root of its series: that of each batch of simulated ones.
SIMULATED_WIDTHS = 4.0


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
    forecasts = evidence.restored(evidence.forecasts[:, :1])[:, 0]
    errors = (forecasts * evidence.unit[:, None, None] - truth[:, None]) / unit[:, None, None]
    # Where even the middle method does better than that, its error is the unit, so that precision pays.
    middle = median_of(np.abs(errors).mean(axis=2), evidence.available[:, 0])
    errors = np.nan_to_num(errors[..., steps] / middle.clip(FINEST_UNIT, 1)[..., None]).clip(
        -MAX_MISS, MAX_MISS
    )
    return _single(
        _of_inputs(inputs, far_share(horizon)[steps]) | {"errors": errors, "chance": np.ones(len(unit))}
    )


def width_rows(lesson: Lesson) -> Rows:
    """They need the scorer, since they are the errors of its forecasts."""
    parts = [_width_rows(lesson, {}, 1 - OTHER_SHARE * len(OTHER_SELECTORS))]
    for number, options in enumerate(OTHER_SELECTORS):
        some = np.arange(number, len(lesson.evidence), len(OTHER_SELECTORS))
        situations = lesson.situations and [lesson.situations[index] for index in some]
        fewer = replace(lesson, evidence=lesson.evidence.take(some), situations=situations)
        parts.append(_width_rows(fewer, options, OTHER_SHARE))
    return joined(parts)


def _width_rows(lesson: Lesson, options: dict, share: float) -> Rows:
    evidence, horizon = lesson.evidence, lesson.evidence.actuals.shape[-1]
    plan = Plan.of(Options.parse({"horizon": horizon} | options))
    combined = combine(evidence, plan.pool("", evidence.periods), {}, plan)
    inputs, errors, weight = (
        width_inputs(evidence, combined),
        evidence.actuals - combined.forecasts,
        lesson.weight,
    )
    if lesson.situations is not None:
        errors[:], weight = np.nan, SIMULATED_WIDTHS
        actuals = np.array([one.actual for one in lesson.situations]) / evidence.unit[:, None]
        if evidence.has_effects:
            actuals = divided(actuals, evidence.effects[:, 0, FACTOR], evidence.effects[:, 0, LIFTED])
        # The end of a shock is an open outcome, which the bands cover apart from their width.
        for row, one in enumerate(lesson.situations):
            if one.kind != "ongoing_shock":
                errors[row, 0] = actuals[row] - combined.forecasts[row, 0]
    steps = _spread(horizon, np.random.default_rng(len(evidence)))
    errors = (errors / inputs.yardstick)[..., steps]
    varies = (evidence.noise[..., 0] > CONSTANT * evidence.level) & (evidence.level > 0)
    chosen = np.isfinite(errors).any(axis=2) & varies
    return _single(
        {
            "of_origin": inputs.of_origin[chosen],
            "of_step": inputs.of_step[:, :, steps][chosen],
            "errors": np.nan_to_num(errors[chosen]).clip(-MAX_YARDSTICKS, MAX_YARDSTICKS),
            "seen": np.isfinite(errors[chosen]),
            "chance": np.full(chosen.sum(), share * weight / max(chosen.sum(), 1)),
        }
    )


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
