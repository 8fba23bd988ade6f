"""Which calendar a series has, from its own times and from the rest of its table."""
