"""The DialARide environment."""
