"""How totals are forecast."""

from dataclasses import replace

from foresel_udf.pipeline.plan import Plan

# A derived total takes only its bands from its own forecast. So it gets one method, two earlier
# origins and no effects.
_BANDS_ONLY = {
    "selector": "mean",
    "methods": ("seasonal_rate",),
    "extra_methods": (),
    "origins": 2,
    "intervals": "learned",
    "features": (),
    "weights": "none",
    "calibration": None,
    "regressors": (),
    "future": None,
    "holidays": None,
    "holidays_col": None,
    "events": None,
}


def plan_for_totals(plan: Plan) -> Plan:
    """Totals are calibrated among themselves, anew in each run. The bounds are those of single series."""
    floor = plan.options.lower_bound
    changes = {
        "pool_by": (),
        "upper_bound": None,
        "lower_bound": floor if floor is None or floor >= 0 else None,
    }
    return replace(plan.afresh(), options=plan.options.model_copy(update=changes))


def plan_for_derived(plan: Plan) -> Plan:
    own = Plan.of(plan_for_totals(plan).options.model_copy(update=_BANDS_ONLY))
    return replace(own, clock=plan.clock, is_backtest=plan.is_backtest, span=plan.span)
