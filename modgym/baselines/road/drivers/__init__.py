"""Drivers who decide for themselves: the platform that offers them rides, and simple ways to drive."""
