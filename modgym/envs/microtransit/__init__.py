"""The Microtransit environment."""
