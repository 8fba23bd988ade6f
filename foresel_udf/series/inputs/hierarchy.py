"""A series' place: its values of the hierarchy's columns, in the form of a key."""

from functools import partial
from operator import attrgetter

from foresel_udf.series.inputs.declaration import PerSeries, constant_values

HIERARCHY = PerSeries(
    option="hierarchy",
    names_in=attrgetter("hierarchy_columns"),
    read=partial(constant_values, option="hierarchy"),
    is_calibrated=False,
)
