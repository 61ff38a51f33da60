"""The FleetDesign environment."""

from modgym.envs.fleet_design.env import FleetDesignEnv

__all__ = ["FleetDesignEnv"]
