"""Forecasting a new series from those like it, on arrays. `docs/new-series.md` describes the model."""
