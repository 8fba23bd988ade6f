"""What a refresh makes of the run before it: each series' track record, and the checks."""
