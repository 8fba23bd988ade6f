"""Prediction intervals: a network sizes them, the table corrects them, and open outcomes widen them."""
