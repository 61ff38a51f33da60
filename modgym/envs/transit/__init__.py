"""The TransitRouting environment."""

from modgym.envs.transit.env import TransitRoutingEnv

__all__ = ["TransitRoutingEnv"]
