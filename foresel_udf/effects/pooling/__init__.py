"""Empirical Bayes across a table: the priors of each series are estimated from a sample of all of them."""
