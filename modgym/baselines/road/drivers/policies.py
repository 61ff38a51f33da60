"""Simple ways to drive."""

import numpy as np
from pydantic import NonNegativeFloat

from modgym.base.jit import Array
from modgym.base.settings import Settings, Share
from modgym.baselines.road.drivers.episode import DriversEpisode
from modgym.baselines.road.drivers.offers import ACCEPT, FIRST_MOVE, STAY
from modgym.baselines.road.spread import idle_by_zone
from modgym.sim.road.state import NONE

DRIVING = {
    "stay": "Accept rides, and wait where the last one ended",
    "cruise": "Accept rides, and now and then head for a random neighbouring zone",
    "towards-demand": "Accept rides, and head for a neighbour with more requests per idle driver",
    "central": "Accept rides, and be sent anywhere by the platform's rule, shortfall",
}


class Habits(Settings):
    """How the baselines drive."""

    least_per_hour: float | None = None
    """The baselines decline a ride whose margin is below so many dollars an hour; unless set, none."""
    move_chance: Share = 0.1
    """The chance in a step that a parked driver of `cruise` or `towards-demand` thinks of moving."""
    move_gain: NonNegativeFloat = 1.0
    """By how many requests per idle driver, in ten minutes, a zone must be ahead for `towards-demand`."""


def drive(policy: str, episode: DriversEpisode, habits: Habits) -> Array:
    """[driver]: the present actions of one of `DRIVING`. Asking again gives the same."""
    platform = episode.dispatcher
    actions = np.full(len(episode.world.vehicles), STAY)
    if policy in ("cruise", "towards-demand"):
        rng = episode.draw.rng(f"driving in step {platform.step}")
        driver = np.flatnonzero(platform.parked() & (rng.random(len(actions)) < habits.move_chance))
        zone = episode.world.vehicles["zone"][driver]
        neighbours = platform.places.neighbours[zone]
        if policy == "cruise":
            appeal = rng.random(neighbours.shape)
        else:
            per_driver = platform.asked().requests / (idle_by_zone(episode.world) + 1)
            appeal = per_driver[neighbours] - per_driver[zone, None] - habits.move_gain
        appeal[neighbours == NONE] = 0.0
        actions[driver] = np.where(appeal.max(axis=1) > 0, FIRST_MOVE + appeal.argmax(axis=1), STAY)
    if habits.least_per_hour is None:
        actions[platform.roster.drivers["rider"] != NONE] = ACCEPT
    else:
        offered = platform.offered()
        actions[offered.driver[offered.per_hour >= habits.least_per_hour]] = ACCEPT
    return actions
