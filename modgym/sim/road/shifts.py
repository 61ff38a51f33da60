"""Drivers' shifts. A vehicle that is off duty stays where it is, is in no zone's count, and is never free."""

import math

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, inlined
from modgym.sim.road.motion import add_to_supply, replan
from modgym.sim.road.nearby import note_plan
from modgym.sim.road.state import NONE, World


def first_steps(draw: Draw, drivers: int, steps: int, shift_steps: int) -> Array:
    """When each driver's shift begins, among all the shifts that hold one of the steps 0 to `steps` − 1.

    So every step has equally many at work on average, and every driver has a step.
    """
    return draw.rng("shifts").integers(1 - shift_steps, steps, size=drivers)


def are_off_duty(world: World) -> Array:
    """[vehicle]: whether it has signed off."""
    return np.isinf(world.ready_s)


@inlined
def sign_off(world: World, v: int) -> None:
    """Take a vehicle without stops off the road. Any relocation is called off."""
    vehicle = world.vehicles[v]
    if vehicle.target != NONE:
        replan(world, v, 0)
    add_to_supply(world, vehicle, -1)
    vehicle.busy = True  # so that no rule relocates it
    world.ready_s[v] = world.due_s[v] = math.inf
    note_plan(world, v)


@inlined
def sign_on(world: World, v: int) -> None:
    """Bring a vehicle that has signed off back, parked where it was."""
    vehicle = world.vehicles[v]
    vehicle.busy = False
    add_to_supply(world, vehicle, 1)
    world.ready_s[v] = world.rules[0].road_now_s
    note_plan(world, v)
