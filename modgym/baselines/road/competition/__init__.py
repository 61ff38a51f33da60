"""Operators who compete for the same riders: their market, its equilibrium, and simple ways to price in it."""
