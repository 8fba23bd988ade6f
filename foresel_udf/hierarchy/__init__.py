"""Totals of series, and forecasts that agree with them. Everything here works on arrays."""
