"""Selectors that predict the best method from the features of a series."""
