"""Versions of the package and of what it stores."""

VERSION = "0.2.0"

# Of stored runs and saved calibrations. Raising it needs a migration and a fixture in the tests.
FORMAT_VERSION = 2
