"""The input table, from files, a catalog or a database."""
