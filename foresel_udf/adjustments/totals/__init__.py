"""A hierarchy's passes: line the series up, add them, forecast the totals, and reconcile."""
