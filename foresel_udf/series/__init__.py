"""From a table's rows to regular series: a value per period of a calendar."""
