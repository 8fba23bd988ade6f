"""The share of each period in which the item could be sold. `series/stockouts.py` reads it."""

from foresel_udf.series.inputs.declaration import PerPeriod

AVAILABILITY = PerPeriod(
    option="availability",
    blank=1.0,
    unfit="Column {name!r} of availability holds {kind}, not shares from 0 to 1 or flags. Convert it.",
)
