"""The search for the best fleet design: `modgym optimize`."""
