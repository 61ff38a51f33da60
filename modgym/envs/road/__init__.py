"""The pricing, dispatch and rebalancing environments: one road operator, with one decision left open."""
