"""The environments with several agents: Drivers and Competition."""
