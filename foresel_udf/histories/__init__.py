"""What one origin may know of a series: its history, cut, cleaned and seasonally adjusted."""
