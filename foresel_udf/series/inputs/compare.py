"""Someone else's forecasts. A backtest withholds them with the actuals, so no model reads them."""

from foresel_udf.series.inputs.declaration import PerPeriod

COMPARE = PerPeriod(
    option="compare",
    is_like_values=True,
    is_calibrated=False,
    unfit="Column {name!r} of compare holds {kind}, not numbers. Convert it.",
)
