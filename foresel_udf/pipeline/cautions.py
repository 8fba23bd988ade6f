"""What a user should know of a table, though nothing in it was changed: lines for the log and the summary."""

import json
import logging
from collections.abc import Iterator

from foresel_udf.options import Options
from foresel_udf.series.counts import id_text
from foresel_udf.series.incomplete import Coverage, RollUp
from foresel_udf.series.odd_ids import OddIds, escaped
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import Shards

# The sets of look-alike ids that are named, and the ids of each.
_SETS_SHOWN = 3
_IDS_SHOWN = 3
# How the line about the last period of a whole table begins.
LAST_PERIOD = "The last period,"
_log = logging.getLogger("foresel")


def tell(lines: list[str], cautions: list[str]) -> list[str]:
    """Log the lines, and add them to `cautions`, which are returned."""
    for line in lines:
        _log.warning("%s", line)
    cautions += lines
    return cautions


def id_cautions(rows: Shards[Rows], odd: OddIds, options: Options) -> Iterator[str]:
    """Only a table with an odd character in an id is read again, for the ids that look the same."""
    for position in sorted(odd.empty):
        yield f"The id column {options.id_col[position]!r} is empty throughout. Fill it in, or set id_col."
    if not odd.by_look:
        return
    plain = rows.reduce(lambda part: odd.among(part.keys), OddIds.merge, "Comparing ids")
    if alike := odd.merge(plain or odd).look_alikes:
        shown = "; ".join(" and ".join(map(_shown, keys[:_IDS_SHOWN])) for keys in alike[:_SETS_SHOWN])
        more = f"; and {len(alike) - _SETS_SHOWN:,} more sets" if len(alike) > _SETS_SHOWN else ""
        yield (
            f"Ids that differ only in spaces, width or invisible characters are separate series: "
            f"{shown}{more}. Spell them alike if they are one."
        )


def roll_up_cautions(coverage: Coverage, roll_up: RollUp) -> Iterator[str]:
    """A line for an incomplete last period, and one for a first: the table's, or else some series' own."""
    for end in ("last", "first"):
        start, whose = roll_up.table_cut(coverage, end), ""
        if start is None and (cut := coverage.cuts.get(end)):
            start, whose = cut.start, f" of {cut.series:,} series, such as {id_text(json.loads(cut.key))}"
        if start is None:
            continue
        if end == "first" and roll_up.first_whole(coverage) is not None:
            yield f"The first period, from {roll_up.spell(start, coverage)}, is incomplete, and is set aside."
            continue
        if end == "first":
            remedy = f"Drop the rows before {roll_up.spell(roll_up.following(start), coverage)}"
        elif whose:
            remedy = "Drop its rows, or set missing=zero if no row means none"
        else:
            remedy = f"Set cutoff={roll_up.cutoff_before(start, coverage)} to leave it out"
        yield (
            f"The {end} period{whose}, from {roll_up.spell(start, coverage)}, is incomplete, "
            f"but is rolled up as if it were whole. {remedy}."
        )


def _shown(key: str) -> str:
    return escaped(id_text(json.loads(key)))
