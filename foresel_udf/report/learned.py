"""What the selector learned. Each kind of panel is drawn for whichever selector has its keys."""

import math
import statistics
from collections.abc import Iterator
from itertools import islice
from typing import Any

from foresel_udf.features.registry import FEATURES
from foresel_udf.methods.registry import METHODS
from foresel_udf.report import charts
from foresel_udf.report.charts import Panel
from foresel_udf.report.wording import label, number, share
from foresel_udf.selectors.by_features.logit import LearnedLogit
from foresel_udf.selectors.by_features.regression import PRODUCT, LearnedRegressions, Slope
from foresel_udf.selectors.criteria.bootstrap import MeanPenalties
from foresel_udf.selectors.criteria.empirical import LearnedPenalties
from foresel_udf.selectors.selector import Learned

COHORTS_SHOWN = 12
INPUTS_SHOWN = 12
_ERRORS = "Standard errors are in brackets."


def cohorts(record: dict[str, Any]) -> tuple[list[tuple[str, list[Panel]]], int]:
    """The title and panels of the largest cohorts that learned anything, and how many more did."""
    entries = sorted(
        (entry for entry in record["learned"] if _has_learned(entry, record)), key=lambda e: -e["series"]
    )
    shown = []
    for entry in entries[:COHORTS_SHOWN]:
        group = "" if entry["group"] is None else f" of {label(entry['group'])}"
        learned, length = entry["learned"], _typical_length(record, entry["calendar"])
        penalties = [*_criterion(learned, length), *_resampled(learned, length)]
        panels = [*penalties, *_equations(learned), *_blend(learned)]
        if entry["group"] is None:
            panels[:0] = _reliance(record.get("relied_on", {}).get(entry["calendar"], {}))
        shown.append((f"{entry['series']:,} {entry['calendar']} series{group}", panels))
    return shown, len(entries) - len(shown)


def _has_learned(entry: dict[str, Any], record: dict[str, Any]) -> bool:
    return bool(entry["learned"]) or (
        entry["group"] is None and entry["calendar"] in record.get("relied_on", {})
    )


def _reliance(shares: dict[str, float]) -> Iterator[Panel]:
    if shares:
        note = (
            "Each kind of input's share of the error that the trees removed. They read the histories without "
            "the effects of drivers, so those are not among them."
        )
        yield Panel(
            "What the global model relied on",
            note,
            charts.bars(dict(islice(shares.items(), INPUTS_SHOWN)), ".0%"),
        )


def _typical_length(record: dict[str, Any], calendar: str) -> int:
    sample = [record["sample"]["series"][at] for at in record["sample"]["lists"]["sampled"]]
    sample = [row for row in sample if row["calendar"] == calendar] or sample
    return max(statistics.median_low([row["observations"] or 0 for row in sample] or [0]), 2)


def _fixed_penalties(length: int) -> dict[str, float]:
    return {"AIC": 1.0, "BIC": math.log(length) / 2}


def _criterion(learned: LearnedPenalties, length: int) -> Iterator[Panel]:
    """An empirical information criterion, beside the two whose penalties are fixed."""
    known = _fixed_penalties(length)
    if curves := learned.get("curves"):
        chosen = {f"{name} = {weight:.3g}": weight for name, weight in learned["weights"].items()}
        marks = known | (chosen if len(chosen) == 1 else {})
        points = {name: (curve["weight"], curve["loss"]) for name, curve in curves.items()}
        yield Panel(
            "Held-out error by penalty",
            f"The best penalty is found for each step, and their mean is taken: {', '.join(chosen)}. "
            "Further right, simpler methods win more often.",
            charts.lines(points, "penalty per parameter", learned["loss"].upper(), marks, markers=False),
        )
    if penalties := learned.get("penalties"):
        counts = {name: METHODS[name].parameter_count for name in penalties if name in METHODS}
        yield Panel(
            "Penalties beside AIC's and BIC's",
            f"Taken off each method's log-likelihood. BIC's is for {length:,} values, a usual length.",
            header=("Method", "Parameters", "Learned", *known),
            rows=[
                (name, str(q), f"{penalties[name]:.2f}", *(f"{k * q:.2f}" for k in known.values()))
                for name, q in counts.items()
            ],
        )


def _resampled(learned: MeanPenalties, length: int) -> Iterator[Panel]:
    if weights := learned.get("mean_weights"):
        yield Panel(
            "Penalty per parameter",
            f"Each series learns its own from {learned['resamples']:,} resamples; this is their mean. "
            f"BIC's is for {length:,} values.",
            charts.bars(weights | _fixed_penalties(length), ".2f"),
        )


def _equations(learned: Any) -> Iterator[Panel]:
    if equations := learned.get("equations"):
        yield _logit(learned) if "baseline" in learned else _regression(learned)
        used = {name for each in equations.values() for term in each["terms"] for name in term.split(PRODUCT)}
        yield from _glossary({name: one.features[name] for name, one in FEATURES.items() if name in used})


def _logit(learned: LearnedLogit) -> Panel:
    """Every equation has every feature, so they fit one table."""
    equations = {name: each for name, each in learned["equations"].items() if name != learned["baseline"]}
    features = dict.fromkeys(name for each in equations.values() for name in each["terms"])
    rows = [("intercept", *(number(each["intercept"]) for each in equations.values()))]
    rows += [(name, *(_estimate(each["terms"][name]) for each in equations.values())) for name in features]
    note = (
        f"Above 0, more of a feature makes the method likelier to win than {learned['baseline']}. {_ERRORS}"
    )
    if learned["separated"]:
        note += " The features part the winners perfectly, so the sizes are not reliable."
    return Panel("Logit coefficients", note, header=("Feature", *equations), rows=rows, wide=True)


def _regression(learned: LearnedRegressions) -> Panel:
    """Each equation has terms of its own, so each is written out."""
    rows = []
    for method, equation in learned["equations"].items():
        terms = [f"{_estimate(term)}\u00a0{name}" for name, term in equation["terms"].items()]
        written = " + ".join([number(equation["intercept"]), *terms]).replace("+ -", "\u2212 ")
        rows.append((method, f"{written}; adjusted R² {number(equation['adjusted_r2'])}"))
    note = f"With a minus, more of a feature means less error. {_ERRORS}"
    if learned.get("threshold") is not None:
        note += f" Methods predicted under {number(learned['threshold'])} are averaged."
    return Panel("Regression coefficients", note, header=("Method", "Equation"), rows=rows, wide=True)


def _estimate(term: Slope) -> str:
    return f"{number(term['coefficient'])}\u00a0({number(term['standard_error'])})"


def _blend(learned: Learned) -> Iterator[Panel]:
    """Weights that move with a series' features and errors. An input with no meaning is a constant."""
    meanings, coefficients = learned.get("inputs", {}), learned.get("moves", {})
    # The record of a run of format 1 has the coefficients of a linear score in their place.
    coefficients = coefficients or learned.get("coefficients", {})
    moving = {name: row for name, row in coefficients.items() if name in meanings and any(row.values())}
    strongest = sorted(moving, key=lambda name: -max(map(abs, moving[name].values())))[:INPUTS_SHOWN]
    if strongest:
        note = "Blue: more of the feature raises the method's weight. Orange: it lowers it."
        if "trust" in learned:
            note += f" This table's own lessons were applied at {share(learned['trust'])} of their strength."
        figure = charts.heatmap({name: moving[name] for name in strongest}, meanings)
        yield Panel("Features that move the weights", note, figure, wide=True)
    worth: dict[str, float] = learned.get("worth") or next(
        (row for name, row in learned.get("evidence", {}).items() if name not in meanings), {}
    )
    if worth:
        note = (
            "How a method's own record on a series moves its weight. Below 0, more of it lowers the weight."
        )
        yield Panel("Evidence that moves the weights", note, charts.bars(worth, ".2f"))
    yield from _glossary({name: meanings[name] for name in (*worth, *strongest) if name in meanings})


def _glossary(meanings: dict[str, str]) -> Iterator[Panel]:
    if meanings:
        yield Panel("What the names mean", "", header=("Name", "Meaning"), rows=list(meanings.items()))
