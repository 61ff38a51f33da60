"""The policies that every environment has: `random`, `constant` and `best`."""
