"""Seasonal patterns that the methods would miss, and that are taken out after the regression's effects."""
