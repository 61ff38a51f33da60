"""The FleetDesign environment."""
