"""A planner's own changes to the forecasts of series and totals."""
