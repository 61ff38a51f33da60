"""The search for `constant` in FleetDesign-Mini, which `benchmarks.tune_tasks` runs.

The general search compares actions on a handful of episodes at a time, and so fits a design to their demand. This one
climbs from the scenario's own design on the mean of a hundred. It leaves out the vans, which do not pay here.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.envs.fleet_design import FleetDesignEnv
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.trials import SEED

EPISODES = 100
SEARCHED = ("size_hailing", "size_pooling", "discount_pooling")
OPTIONS = {"maxfev": 22, "initial_tr_radius": 0.12, "final_tr_radius": 0.01}


def search(setup: Setup) -> Choice:
    """The best design for every day."""
    env = FleetDesignEnv(setup.load_scenario(), split="train")
    stated = env.action_of(env.space.stated).astype(float)
    searched = np.isin(env.space.names, SEARCHED)

    def action_at(point: Array) -> Array:
        action = stated.copy()
        action[searched] = point
        return action.round(4)

    def loss(point: Array) -> float:
        total = 0.0
        for at in range(EPISODES):
            env.play(env.design_of(action_at(point)), Draw(SEED, at, "train"))
            total += env.metrics()["return"]
        return -total / EPISODES

    found = minimize(loss, stated[searched], method="COBYQA", bounds=Bounds(-1, 1), options=OPTIONS)
    return Choice(action=action_at(found.x).tolist())
