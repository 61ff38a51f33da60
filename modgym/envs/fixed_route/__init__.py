"""The FixedRoute environment."""
