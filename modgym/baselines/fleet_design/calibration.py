"""Calibrating the constant of transit (Liu's dissertation, section 3.4.2)."""

import functools

from scipy.optimize import brentq

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.baselines.fleet_design.days import equilibrium
from modgym.sim.fleet_design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario

_TRAINING_DAY = Draw(split="train")
_CONSTANTS = (-12.0, 8.0)


def transit_share(scenario: FleetDesignScenario, constant: float, draw: Draw = _TRAINING_DAY) -> float:
    """The share that chooses transit at the equilibrium of the scenario's own fleet."""
    _ = scenario.access, scenario.tables, scenario.requests(draw)  # built once, for all constants
    trial = scenario.changed({"riders.transit_constant": constant})
    return equilibrium(trial, Design.stated(trial.config), draw).figures[-1]["share_transit"]


def calibrated_constant(scenario: FleetDesignScenario, share: float, draw: Draw = _TRAINING_DAY) -> float:
    """The `riders.transit_constant` at which transit has a given share, to within 0.01."""
    share_at = functools.cache(lambda constant: transit_share(scenario, constant, draw))
    least, most = map(share_at, _CONSTANTS)
    if not least < share < most:
        raise InputError(
            f"No constant gives transit a share of {share:g}: this fleet leaves it between {least:.3f} and "
            f"{most:.3f}. Choose a share in between, or change the fleet."
        )
    return float(brentq(lambda constant: share_at(constant) - share, *_CONSTANTS, xtol=0.01))
