"""Which series and totals are on the page, and how they are packed into it.

The *index* has a short line for each, by which the page lists and finds them. Their entries are in *chunks*
of gzipped JSON, which the page opens when one is shown.
"""

import base64
import gzip
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from foresel_udf.publishing.series_rows import Row, cut, rows_of_charted, with_earlier
from foresel_udf.report.concerns import URGENT, Concern, concerns_of, listed_in
from foresel_udf.report.page_entries import series_entry, total_entry
from foresel_udf.report.totals import Cells, cells_of, total_name, total_rows
from foresel_udf.report.wording import label
from foresel_udf.series.keys import key_of

# The rest of the page takes under 2.5 MB of the 10 that a mail server lets through.
MAX_BYTES = 7_300_000
# Totals may take this share of that.
TOTALS_SHARE = 0.25
MAX_SERIES = 5000
CHUNK = 25
LONGEST_NAME = 200


@dataclass
class Contents:
    index: list[dict[str, Any]] = field(default_factory=list)  # the totals, and then the series
    chunks: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)  # of the series, the largest first
    # For each series with an urgent concern: its position in the index, and those concerns. The most at stake
    # first.
    flagged: list[tuple[int, list[Concern]]] = field(default_factory=list)
    size: int = 0

    def add(self, lines: list[dict[str, Any]], entries: list[dict[str, Any]], limit: float) -> bool:
        """Unless they would take the page past `limit` bytes."""
        chunk = packed(json.dumps(entries, separators=(",", ":")).encode())
        lines = [line | {"chunk": len(self.chunks), "place": place} for place, line in enumerate(lines)]
        text = json.dumps(lines, separators=(",", ":"))
        # Six bytes stand for each character that could end a script.
        size = self.size + len(chunk) + len(text) + 5 * sum(map(text.count, "<>&'"))
        if size <= limit:
            self.index, self.chunks, self.size = self.index + lines, [*self.chunks, chunk], size
        return size <= limit


def packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}…"


def contents_of(record: dict[str, Any], asked: Sequence[Row], frames: Mapping[str, Any]) -> Contents:
    """`asked` are rows of series that must be on the page."""
    contents, options, listed = Contents(), record["options"], listed_in(record)
    totals = _add_totals(contents, record, frames)
    rows, first = _series_rows(record, asked, list(listed), frames), {tuple(row["id"]) for row in asked}
    for start in range(0, len(rows), CHUNK):
        some = [cut(row) for row in rows[start : start + CHUNK]]
        concerns = [concerns_of(row, listed.get(tuple(row["id"]), {}), options["horizon"]) for row in some]
        lines = [
            _line(label(row["id"]), row["id"], row, _totals_above(row, totals, record))
            | {
                "status": row["status"],
                "kinds": [one.kind for one in own],
                "asked": tuple(row["id"]) in first,
            }
            for row, own in zip(some, concerns, strict=True)
        ]
        entries = [series_entry(row, own, options) for row, own in zip(some, concerns, strict=True)]
        at = len(contents.index)
        if not contents.add(lines, entries, MAX_BYTES if start > len(asked) else sys.maxsize):
            break
        contents.rows += some
        urgent = ([one for one in own if one.kind in URGENT] for own in concerns)
        contents.flagged += [(position, own) for position, own in enumerate(urgent, at) if own]
    contents.rows.sort(key=lambda row: -_volume(row))
    contents.flagged.sort(key=lambda pair: -pair[1][0].stake)
    return contents


def _volume(row: Row) -> float:
    return min(sum(abs(value or 0) for value in row["forecast"]), sys.float_info.max)


def _line(name: str, key: Sequence[Any], row: Row, above: list[int]) -> dict[str, Any]:
    """`key` names it in the page's address. `above` has the positions of the totals that it is in."""
    total = max(min(sum(value or 0 for value in row["forecast"]), sys.float_info.max), -sys.float_info.max)
    return {
        "name": shortened(name),
        "key": shortened(key_of(key)),
        "sum": float(f"{total:.10g}"),
        "above": above,
    }


def _add_totals(contents: Contents, record: dict[str, Any], frames: Mapping[str, Any]) -> dict[Cells, int]:
    """Gives the position of each. `by` has the column that parts a total from each of those just above it."""
    rows, calendar = total_rows(record, frames), next(iter(record["calendars"]))
    places = {row["cells"]: at for at, row in enumerate(rows)}
    for start in range(0, len(rows), CHUNK):
        some, lines = rows[start : start + CHUNK], []
        for row in some:
            cells = row["cells"]
            parents = {column: tuple(c for c in cells if c[0] != column) for column, _ in cells}
            by = {column: places[parent] for column, parent in parents.items() if parent in places}
            key = [text for pair in cells for text in pair]
            lines.append(_line(total_name(cells), key, row, list(by.values())) | {"by": list(by)})
        entries = [total_entry(row, calendar, record["options"]) for row in some]
        if not contents.add(lines, entries, TOTALS_SHARE * MAX_BYTES if start else sys.maxsize):
            break
    return {cells: at for cells, at in places.items() if at < len(contents.index)}


def _totals_above(row: Row, totals: dict[Cells, int], record: dict[str, Any]) -> list[int]:
    """A series of an older run knows only which of the record's totals it is in."""
    hierarchy = record.get("hierarchy", {})
    if row.get("place"):
        found = [cells_of(level["level"], row["place"], record) for level in hierarchy["levels"]]
    else:
        shown = (hierarchy["shown"][at] for at in row.get("totals") or ())
        found = [tuple(zip(one["level"].split("/"), one["labels"], strict=False)) for one in shown]
    return sorted(totals[cells] for cells in found if cells in totals)


def _series_rows(
    record: dict[str, Any],
    asked: Sequence[Row],
    listed: list[tuple[str | None, ...]],
    frames: Mapping[str, Any],
) -> list[Row]:
    """Those that were asked for, then those that need attention, and then the largest."""
    stored = [*record["sample"]["series"], *record.get("refresh", {}).get("changed_series", [])]
    rows = {tuple(row["id"]): with_earlier(row, record) for row in stored}
    if frames.get("charts") is not None:
        charted = rows_of_charted(record, [key_of(id) for id in (*rows, *listed)], MAX_SERIES, frames)
        rows |= {tuple(row["id"]): row for row in charted}
    rows |= {tuple(row["id"]): row for row in asked}
    ranks = dict.fromkeys(listed, 1) | {tuple(row["id"]): 0 for row in asked}
    return [
        rows[id] for id in sorted(rows, key=lambda id: (ranks.get(id, 2), -_volume(rows[id]), key_of(id)))
    ]
