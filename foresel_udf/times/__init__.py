"""Dates, zones, calendars and frequencies: arithmetic on times, with no series in it."""
