"""Scripts for those who work on modgym."""
