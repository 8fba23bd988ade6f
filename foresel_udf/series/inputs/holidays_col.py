"""A series' region: the code of the country or state whose holidays it has."""

import numpy as np
import pyarrow.compute as pc

from foresel_udf.arrays import Texts
from foresel_udf.series.inputs.declaration import LabelRows, PerSeries
from foresel_udf.series.keys import earliest_rows, texts_of
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.holidays import spelled_region


def _regions(rows: LabelRows) -> Texts:
    """Each series' earliest text that is not blank, or None. Of several at one time, the least.

    A text that is no code is refused later, with the other checks of the drivers.
    """
    (labels,) = rows.columns.values()
    texts = pc.utf8_trim_whitespace(texts_of(labels.distinct)).fill_null("").to_numpy(zero_copy_only=False)
    names, ranks = np.unique(np.append(texts, ""), return_inverse=True)
    is_blank, ranks = ranks[labels.ranks] == 0, ranks[labels.ranks]
    earliest = earliest_rows([is_blank, ranks], np.where(is_blank, NO_TIME, rows.times), rows.offsets)
    used, of_series = np.unique(ranks[earliest], return_inverse=True)
    return np.array([spelled_region(text) or None for text in names[used]], object)[of_series]


def _shared(least: str, greatest: str) -> str | None:
    """The holidays that all series between two codes share: their region's, their country's, or none."""
    countries = [code.partition("-")[0] for code in (least, greatest)]
    return (least if least == greatest else countries[0] if countries[0] == countries[1] else "") or None


HOLIDAYS_COL = PerSeries(
    option="holidays_col",
    read=_regions,
    is_key=False,
    of_total=_shared,
    unfit="Column {name!r} holds {kind}, not codes such as US or DE-BY. Set holidays_col, or convert it.",
)
