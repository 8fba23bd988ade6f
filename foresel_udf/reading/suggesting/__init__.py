"""Options that a table seems to need, for errors and summaries. Nothing here changes a run."""
