"""Cautions about a table's drivers."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.calibrated import CalendarEffects, Regressor
from foresel_udf.effects.design.regressor_kinds import MAX_CATEGORIES
from foresel_udf.options import Options
from foresel_udf.pipeline.cautions import tell
from foresel_udf.series.batch import Batch
from foresel_udf.series.counts import SeriesCounts, agreeing, id_text
from foresel_udf.series.known import is_word
from foresel_udf.series.odd_ids import escaped, visible

SUPPLY = "Add rows for the horizon whose {value_col!r} is null, or give them as future."
FILL = "If a null means none, write 0 or 'none' there."
# For a summary, by the name of a count.
DRIVER_LINES = {
    "absent": "Filled {total:,} null or unusable values of regressors in {series:,} series' histories",
    "unseen": "Took {total:,} unknown or rare categories as the commonest one in {series:,} series",
    "out_of_range": "Held a regressor that goes far outside its past range in {series:,} series",
    "no_holidays": "{series:,} series have no code for their holidays, and get none",
}
# Two regressors are one if their correlation within series is above this.
COLLINEAR = 0.995
# A regressor all but equals the values if a multiple of it leaves under this share of their variation.
LEAKED = 0.15


def event_cautions(options: Options) -> Iterator[str]:
    by_look: dict[str, list[str]] = {}
    for name in options.event_names or ():
        by_look.setdefault(visible(name).casefold(), []).append(escaped(repr(name)))
    for names in by_look.values():
        if len(names) > 1:
            yield (
                f"The events {' and '.join(names)} differ only in capitals, spaces or invisible characters, "
                "and each has its own effect. Spell them alike if they are one."
            )


def driver_cautions(
    effects: dict[str, CalendarEffects],
    options: Options,
    repairs: SeriesCounts | None = None,
    saved: Collection[str] = (),
) -> list[str]:
    """Lines for a summary, which are also logged.

    `effects` are those of the table's calendars. The calendars in `saved` have them from a saved calibration.
    """
    calendars_of: dict[tuple[str, bool], list[str]] = {}
    for calendar, learned in sorted(effects.items()):
        for line in learned.get("cautions", []):
            calendars_of.setdefault((line, calendar in saved), []).append(calendar)
    lines = []
    for (line, is_saved), calendars in calendars_of.items():
        series = "series" if len(calendars) == len(effects) else f"{' and '.join(calendars)} series"
        if is_saved:
            lines.append(f"In the {series} that the calibration was made from: {line}")
        else:
            lines.append(line if len(calendars) == len(effects) else f"In the {series}: {line}")
    if options.events == ():
        lines.append("The events table has no rows, so no event has an effect.")
    if repairs and (unplanned := repairs.counts.get("unplanned")):
        lacking = agreeing("{series:,} series lack {total:,} future values of regressors", **vars(unplanned))
        lines.append(
            f"{lacking}, such as {id_text(unplanned.example)}. Those periods are taken to be as usual. "
            f"{SUPPLY.format(**dict(options))}"
        )
    if repairs and (moved := repairs.counts.get("confounded")):
        lines.append(
            f"In {moved.series:,} series, such as {id_text(moved.example)}, a regressor or event always fell "
            "in the same part of the week or year, and is now planned for another. The history cannot tell "
            "its effect from the season, so the forecast keeps most of it where it was. Move it by hand."
        )
    return tell(lines, [])


def regressor_cautions(sample: Batch, cells: Floats, regressors: dict[str, Regressor]) -> Iterator[str]:
    """`cells` are the regressors of the sample's histories."""
    starts, lengths, deviations = sample.offsets[:-1], np.diff(sample.offsets), {}

    def mean(values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            known = np.add.reduceat(np.isfinite(values), starts, dtype=np.int64)
            return np.repeat(np.add.reduceat(np.nan_to_num(values), starts) / known, lengths)

    for (name, regressor), column in zip(regressors.items(), cells.T, strict=True):
        column = np.where(np.isfinite(column), column, np.nan)
        if regressor["kind"] == "empty":
            yield f"Regressor {name!r} has no value in any history, so it is not used."
        elif not (np.fmax.reduceat(column, starts) > np.fmin.reduceat(column, starts)).any():
            line = f"Regressor {name!r} is constant in each series' history, so no effect can be learned."
            yield f"{line} {FILL}" if np.isnan(column).any() else line
        elif regressor["kind"] == "category":
            categories = np.unique(column[~np.isnan(column)])
            if len(categories) == 2:  # a flag in words
                column = np.where(np.isnan(column), np.nan, column == categories[0])
                deviations[name] = np.nan_to_num(column - mean(column))
            if len(categories) > MAX_CATEGORIES + 1:
                yield (
                    f"Regressor {name!r} has over {MAX_CATEGORIES + 1} categories. The rarer ones are taken "
                    "as the commonest. Group them to keep their effects."
                )
        else:
            column = np.where(is_word(column), np.nan, column)
            column /= np.nanmax(np.abs(column)) or 1.0
            deviations[name] = np.nan_to_num(column - mean(column))
            with np.errstate(all="ignore"):
                left = mean(np.abs(sample.values - column * mean(sample.values) / mean(column)))[starts]
                share = left / mean(np.abs(sample.values - mean(sample.values)))[starts]
            if regressor["kind"] != "flag" and (share < LEAKED).mean() > 0.5:
                yield (
                    f"Regressor {name!r} all but equals the values. If it is not really known in advance, "
                    "earlier origins flatter the forecast: leave it out."
                )
    for (one, left), (other, right) in combinations(deviations.items(), 2):
        if abs(left @ right) > COLLINEAR * np.sqrt((left @ left) * (right @ right)):
            yield f"Regressors {one!r} and {other!r} move together, so they split one effect. Leave one out."
