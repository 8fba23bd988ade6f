"""The passes of reconciling: line the series up, add them, and lay them out for the solver."""
