"""A series' group: its values of the `pool_by` columns, in the form of a key."""

from foresel_udf.arrays import Texts
from foresel_udf.series.inputs.declaration import LabelRows, PerSeries
from foresel_udf.series.keys import earliest_rows, keys_of


def _groups(rows: LabelRows) -> Texts:
    """From each series' earliest row, so that later rows change nothing."""
    earliest = earliest_rows([labels.ranks for labels in rows.columns.values()], rows.times, rows.offsets)
    return keys_of([labels.at(earliest) for labels in rows.columns.values()])


POOL_BY = PerSeries(option="pool_by", read=_groups)
