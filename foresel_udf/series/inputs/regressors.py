"""Columns that are known in advance. The effects model reads them."""

from foresel_udf.series.inputs.declaration import PerPeriod

REGRESSORS = PerPeriod(
    option="regressors",
    unfit="Regressor {name!r} holds {kind}, not numbers, flags or categories. "
    "Convert it, or leave it out of regressors.",
)
