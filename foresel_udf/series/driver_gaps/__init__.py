"""Regressors in periods without a sale, where a table of sales has no row or no true cell for them."""
