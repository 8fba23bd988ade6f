"""What drivers add to the output: the `baseline` column, and the columns of the `effects` table."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.histories.effects.findings import DriverFacts
from foresel_udf.options import Options
from foresel_udf.pipeline.decide import Decided
from foresel_udf.pipeline.output.names import free_name
from foresel_udf.pipeline.plan import Plan

EFFECT_FIELDS = {
    "driver": pa.string(),
    "effect": pa.float64(),
    "unit": pa.string(),
    "standard_error": pa.float64(),
    "borrowed": pa.float64(),
}


def baseline_names(options: Options) -> list[str]:
    return [free_name("baseline", options)] if options.has_drivers else []


def baseline_column(item: Decided, options: Options) -> dict[str, Any]:
    facts, decision = item.facts.drivers, item.decision
    if facts is None:
        return {}
    baseline = decision.plain * facts.usual + facts.lifted[:, None] * (facts.usual - 1)
    ceiling = np.inf if options.upper_bound is None else options.upper_bound
    return {
        baseline_names(options)[0]: np.minimum(np.maximum(baseline, decision.floor[:, None]), ceiling).ravel()
    }


def effect_fields(plan: Plan) -> list[tuple[str, pa.DataType]]:
    return [(free_name(name, plan.options), kind) for name, kind in EFFECT_FIELDS.items()]


def effect_columns(facts: DriverFacts, options: Options) -> dict[str, Any]:
    effect, error, borrowed = facts.numbers.T
    columns = zip(EFFECT_FIELDS, (facts.driver, effect, facts.unit, error, borrowed), strict=True)
    return {free_name(name, options): column for name, column in columns}
