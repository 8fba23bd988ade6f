"""Writing a run to a target, whole or not at all."""
