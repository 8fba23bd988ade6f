"""What drivers add to the output: the `baseline` column, and the columns of the `effects` table."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.adjustments.bounds import Bounds
from foresel_udf.adjustments.on_sale import OnSale
from foresel_udf.adjustments.overrides.overriding import Overriding
from foresel_udf.arrays import Floats, Ints, offsets_of
from foresel_udf.effects.reported import EffectRows
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import to_digits
from foresel_udf.series.free_names import free_name
from foresel_udf.series.planned import on_sale

EFFECT_FIELDS = {
    "driver": pa.string(),
    "effect": pa.float64(),
    "unit": pa.string(),
    "standard_error": pa.float64(),
    "borrowed": pa.float64(),
}
# The two columns that say how sure an effect is. More digits would be noise, and a quarter of a run's bytes.
ERROR_DIGITS = 3
# An explanation names at most this many effects,
EFFECTS_NAMED = 3
# each of them more than this many standard errors from 0.
CLEAR = 2.0
NAMED_EFFECT = pa.struct([(name, EFFECT_FIELDS[name]) for name in ("driver", "effect", "unit")])


def baseline_names(options: Options) -> list[str]:
    return [free_name("baseline", options)] if options.has_drivers else []


def baseline_column(item: Decided, options: Options) -> dict[str, Any]:
    """It moves with every adjustment but an override, and is bounded last."""
    if not options.has_drivers:
        return {}
    baseline = item.facts.effects.usual.invert(item.decision.plain)
    for part, amounts in item.moves().items():
        if part not in (Bounds.part, Overriding.part):
            baseline = baseline * on_sale(item.batch) if part == OnSale.part else baseline + amounts
    return {baseline_names(options)[0]: item.decision.within_bounds(baseline, options.ceiling).ravel()}


def effect_fields(plan: Plan) -> list[tuple[str, pa.DataType]]:
    return [(free_name(name, plan.options), kind) for name, kind in EFFECT_FIELDS.items()]


def _numbers(facts: EffectRows) -> tuple[Floats, Floats, Floats]:
    effect, error, borrowed = facts.numbers.T
    return effect, to_digits(error, ERROR_DIGITS), borrowed.round(ERROR_DIGITS)


def effect_columns(facts: EffectRows, options: Options) -> dict[str, Any]:
    effect, error, borrowed = _numbers(facts)
    columns = zip(EFFECT_FIELDS, (facts.driver, effect, facts.unit, error, borrowed), strict=True)
    return {free_name(name, options): column for name, column in columns}


def clearest(series: Ints, effect: Floats, error: Floats) -> Ints:
    """The rows of the effects table that an explanation names: by series, and then the clearest first."""
    with np.errstate(all="ignore"):
        clarity = np.abs(effect) / error
    rows = np.flatnonzero(clarity > CLEAR)
    rows = rows[np.lexsort((-clarity[rows], series[rows]))]
    rank = np.arange(len(rows)) - np.searchsorted(series[rows], series[rows])
    return rows[rank < EFFECTS_NAMED]


def clearest_lists(facts: EffectRows, count: int) -> pa.Array:
    """A list of NAMED_EFFECT for each of `count` series."""
    effect, error, _ = _numbers(facts)
    rows = clearest(facts.series, effect, error)
    columns = zip((facts.driver, effect, facts.unit), NAMED_EFFECT, strict=True)
    named = [pa.array(column[rows], field.type) for column, field in columns]
    offsets = offsets_of(np.bincount(facts.series[rows], minlength=count)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(named, fields=list(NAMED_EFFECT)))
