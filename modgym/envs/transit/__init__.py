"""The TransitRouting environment."""
