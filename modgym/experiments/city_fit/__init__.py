"""Fitting a city's speeds and demand to its trips: `modgym data fit`."""
