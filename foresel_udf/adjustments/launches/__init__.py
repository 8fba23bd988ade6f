"""New and young series are forecast from their peers."""
