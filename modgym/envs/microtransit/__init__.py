"""The Microtransit environment."""

from modgym.envs.microtransit.env import MicrotransitEnv

__all__ = ["MicrotransitEnv"]
