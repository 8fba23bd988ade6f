"""Fitting the networks that the package ships with."""
