"""Exact fastest paths in networks too large for a table of all pairs: hub labels, from a contraction hierarchy."""
