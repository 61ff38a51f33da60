"""Advance bookings with time windows, and the plans that serve them: Dong et al."""
