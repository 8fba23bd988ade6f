"""The global model: boosted trees that learn from all the series of a calendar."""
