"""What a run makes of its decisions: the output tables, and the record for its summary and report."""
