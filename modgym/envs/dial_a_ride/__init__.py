"""The DialARide environment."""

from modgym.envs.dial_a_ride.env import DialARideEnv

__all__ = ["DialARideEnv"]
