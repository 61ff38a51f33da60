"""The pricing, dispatch and rebalancing environments: one road operator, with one decision left open."""

from modgym.envs.road.env import RoadEnv

__all__ = ["RoadEnv"]
