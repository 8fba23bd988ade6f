"""Forecasting a new series from those like it, on arrays. `docs/new-series.md` outlines the model."""
