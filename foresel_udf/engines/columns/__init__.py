"""The input's id, time and value columns, read and written alike on every engine."""
