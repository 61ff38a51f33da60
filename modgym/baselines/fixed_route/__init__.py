"""The best fares, headway and fleet of a fixed route."""
