"""Calibrating the constant of transit (Liu's dissertation, section 3.4.2)."""

import functools

from scipy.optimize import brentq

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.baselines.fleet_design.days import equilibrium
from modgym.sim.fleet_design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario

_TRAINING_DAY = Draw(split="train")
_CONSTANT_RANGE = (-12.0, 8.0)
"""From where hardly anyone takes transit to where nearly everyone does."""


def transit_share(scenario: FleetDesignScenario, constant: float, draw: Draw = _TRAINING_DAY) -> float:
    """The share of travellers, 0 to 1, who choose transit at the equilibrium of the scenario's own fleet.

    `constant` replaces `riders.transit_constant`. The trips are those of `draw`, by default a training day.
    """
    _ = scenario.access, scenario.tables, scenario.requests(draw)  # built once, for all constants
    trial = scenario.changed({"riders.transit_constant": constant})
    return equilibrium(trial, Design.stated(trial.config), draw).figures[-1]["share_transit"]


def calibrated_constant(scenario: FleetDesignScenario, share: float, draw: Draw = _TRAINING_DAY) -> float:
    """The `riders.transit_constant`, to within 0.01, at which `transit_share` in `scenario` equals `share`.

    `share` lies between 0 and 1. The trips are those of `draw`, by default a training day.
    """
    share_at = functools.cache(lambda constant: transit_share(scenario, constant, draw))
    least, most = map(share_at, _CONSTANT_RANGE)
    if not least < share < most:
        raise InputError(
            f"No constant gives transit a share of {share:g}: this fleet leaves it between {least:.3f} and "
            f"{most:.3f}. Choose a share in between, or change the fleet."
        )
    return float(brentq(lambda constant: share_at(constant) - share, *_CONSTANT_RANGE, xtol=0.01))
