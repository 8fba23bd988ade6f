"""The compiled kernels that fit the regression to one history. `backfitting.py` calls the others."""
