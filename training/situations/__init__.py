"""Simulated business series: launches, endings, shifts, shocks and the rest, each with its truth."""
