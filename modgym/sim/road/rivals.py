"""One market's fleet, divided among operators. Each owns a run of services, and so a run of vehicles."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.sim.road.scenario import RoadScenario


class Division(NamedTuple):
    """Who owns what."""

    scenario: RoadScenario
    """Its services are the operators', one operator after the other."""
    names: tuple[str, ...]
    owner: Array
    """[service]: the operator's number."""

    def services(self, operator: int) -> slice:
        """Those of one operator."""
        return slice(*np.searchsorted(self.owner, [operator, operator + 1]).tolist())


def divide(scenario: RoadScenario, operators: int | Mapping[str, Sequence[str]]) -> Division:
    """Share every service evenly among so many `operators`, or give each named one the services listed for it."""
    config = scenario.config
    usual = {
        name: service.plain() | {"pooled": config.is_pooled(name)} for name, service in config.fleet.items()
    }
    if isinstance(operators, Mapping):
        _check_owned_once(operators, list(usual))
        fleets = {owner: {name: usual[name] for name in names} for owner, names in operators.items()}
    elif operators == 1:
        fleets = {"operator_0": usual}
    else:
        fleets = {
            f"operator_{at}": {
                f"{name}_{at}": service | {"size": (service["size"] + operators - 1 - at) // operators}
                for name, service in usual.items()
            }
            for at in range(operators)
        }
    joined = {name: service for fleet in fleets.values() for name, service in fleet.items()}
    owner = np.repeat(np.arange(len(fleets)), [len(fleet) for fleet in fleets.values()])
    divided = scenario.changed({"fleet": joined})
    # What is built from here on would otherwise be built twice.
    for part in ("tables", "neighbourhoods", "zones", "demand"):
        vars(divided).setdefault(part, getattr(scenario, part))
    return Division(divided, tuple(fleets), owner)


def _check_owned_once(operators: Mapping[str, Sequence[str]], services: list[str]) -> None:
    owned = [name for names in operators.values() for name in names]
    for name in owned:
        if name not in services:
            raise InputError(f"operators: the fleet has no service '{name}'. {suggest(name, services)}")
    for name in services:
        if owned.count(name) != 1:
            raise InputError(
                f"operators: the service '{name}' has {owned.count(name)} owners. Give it to exactly one."
            )
