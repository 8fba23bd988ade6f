"""In plain words: what a series borrowed from, and what its stock-outs hid."""

from collections.abc import Iterator

from foresel_udf.publishing.series_rows import Row
from foresel_udf.report.wording import about, counted, share, unit_of


def about_life(row: Row) -> Iterator[str]:
    """A run has these columns only with the options that bring them."""
    if peers := row.get("peers"):
        source = peers if "=" not in peers else f"the series with {peers}"
        if row["status"] == "new":
            yield f"It has no history, and is forecast from {source}."
        else:
            borrowed = share(row["peer_share"])
            yield f"It is young, and borrows a season and {borrowed} of its level from {source}."
    if row.get("predecessors"):
        yield f"It inherits the history of {row['predecessors']}."
    if row.get("replaced_by"):
        yield f"It is replaced by {row['replaced_by']}, and is 0 from then on."
    if periods := row.get("stockout_periods"):
        yield (
            f"It was wholly or partly out of stock for {counted(int(periods), unit_of(row['calendar']))}, "
            f"which hid a demand of about {about(row['lost_demand'])}."
        )
