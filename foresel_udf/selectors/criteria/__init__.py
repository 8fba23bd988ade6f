"""Selectors that take a penalty off each method's likelihood."""
