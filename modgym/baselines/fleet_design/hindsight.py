"""The designs that would have paid best on the days of one episode, by local search."""

from collections.abc import Callable, Iterator

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.fleet_design.days import Days
from modgym.baselines.fleet_design.policies import next_design
from modgym.sim.fleet_design import DesignSpace
from modgym.sim.fleet_design.scenario import FleetDesignScenario

_FLEET_STEPS = (0.1, 0.04)
"""Shares of all the vehicles, by which one service grows or shrinks on all days."""
_DISCOUNT_PER_FLEET_STEP = 0.4
_DAY_STEP = 0.1
"""The share by which all services grow or shrink on one day."""


def hindsight_profit(scenario: FleetDesignScenario, draw: Draw) -> float:
    """The most dollars that a search finds, which may replay `draw` as often as it likes.

    It starts from `proportional`, and repeats each of `_moves` for as long as that pays.
    """
    space = DesignSpace(scenario.config)

    def profit(schedule: Array) -> float:
        days = Days(scenario, draw)
        return sum(days.run_day(space.design(values))["profit"] for values in schedule)

    first = space.values(next_design("proportional", Days(scenario, draw)))
    schedule = np.tile(first, (scenario.config.days, 1)).clip(space.low, space.high)
    most = profit(schedule)
    for move in _moves(space, schedule):
        schedule, most = _follow(profit, space, move, schedule, most)
    return most


def _follow(
    profit: Callable[[Array], float], space: DesignSpace, move: Array, schedule: Array, most: float
) -> tuple[Array, float]:
    """Go along `move`, or else against it, until the profit stops rising above `most`."""
    for step in (move, -move):
        start = schedule
        while (earned := profit(moved := (schedule + step).clip(space.low, space.high))) > most:
            schedule = moved
            most = earned
        if schedule is not start:
            break
    return schedule, most


def _moves(space: DesignSpace, first: Array) -> Iterator[Array]:
    """Changes to a schedule, [day, variable]: of each variable on all days, then of each day's fleets."""
    is_size = np.arange(len(space.names)) < len(space.stated.sizes)
    sizes = np.where(is_size, first[0], 0.0)
    for share in _FLEET_STEPS:
        steps = np.where(is_size, max(share * sizes.sum(), 1.0), share * _DISCOUNT_PER_FLEET_STEP)
        yield from np.diag(steps)[space.free]
    for day in reversed(range(len(first))):
        move = np.zeros_like(first)
        move[day] = _DAY_STEP * sizes
        yield move
