"""Where the global model joins the pool, and the pass that tells it the state of the table's groups."""

from dataclasses import replace
from functools import partial

from foresel_udf.methods.table.groups import GroupSums, Survey, slots_needed
from foresel_udf.options import Options
from foresel_udf.pipeline.intake import Batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sampling import CohortCounts
from foresel_udf.series.batch import Batch, Rejected


def with_surveys(batches: Batches, counts: CohortCounts, plans: list[Plan]) -> list[Plan]:
    """It is made in every run, so that a saved model reads the table as it is today."""
    suited = frozenset(name for name, census in counts.censuses.items() if census.suits_trees)
    plans = [replace(plan, suited=suited) for plan in plans]
    slots = {
        calendar: slots_needed(counts.censuses[calendar], periods)
        for calendar, periods in counts.periods.items()
        if any(plan.candidate(name).surveys for plan in plans for name in plan.pool(calendar, periods))
    }
    if not slots:
        return plans
    sums = batches.reduce(partial(_sums, slots=slots, options=plans[0].options), _merge, "Surveying") or {}
    surveys = {name: Survey(counts.censuses[name], slots[name], own.means()) for name, own in sums.items()}
    return [replace(plan, surveys=surveys) for plan in plans]


def _sums(item: Batch | Rejected, slots: dict[str, range], options: Options) -> dict[str, GroupSums]:
    if isinstance(item, Rejected) or item.calendar not in slots:
        return {}
    return {item.calendar: GroupSums.of(item, slots[item.calendar], options)}


def _merge(total: dict[str, GroupSums], more: dict[str, GroupSums]) -> dict[str, GroupSums]:
    return total | {name: total[name].merge(own) if name in total else own for name, own in more.items()}
