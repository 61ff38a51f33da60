"""The FixedRoute environment."""

from modgym.envs.fixed_route.env import FixedRouteEnv

__all__ = ["FixedRouteEnv"]
