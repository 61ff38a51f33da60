"""Search `constant` and `best` for tasks, work out their ceilings, and write modgym/data/tasks/.

python -m benchmarks.tune_tasks [NAME ...]      # all tasks if none is named
"""

import functools
import sys
import time
from typing import Any

from benchmarks import fleet_design_constant, microtransit_constant, polish_constant
from modgym.base.draw import Draw
from modgym.envs.base import ModEnv
from modgym.envs.setup import Setup
from modgym.envs.tasks import TASKS
from modgym.experiments.yardsticks.best import search_best
from modgym.experiments.yardsticks.constant import search_constant
from modgym.experiments.yardsticks.shipped import ship
from modgym.experiments.yardsticks.trials import SEED, Trials

OWN_SEARCHES = {
    "Microtransit-Mini": microtransit_constant.search,
    "FleetDesign-Mini": fleet_design_constant.search,
}
"""Where one episode is so unlike the next that `constant` needs more of them than stepping can afford."""
SAME_CEILING = {f"BatchedPricing-{size}": f"SequentialPricing-{size}" for size in ("Mini", "Manhattan")}


@functools.cache
def environment(name: str) -> ModEnv[Any, Any]:
    """That of a task, on its test split."""
    return Setup.resolve(name).make()


@functools.cache
def ceiling(name: str, draw: Draw) -> float:
    """Of one episode of a task."""
    return environment(name).ceiling(draw)


def tune(name: str) -> None:
    """Write the file of one task."""
    started_s = time.process_time()
    setup = Setup.resolve(name)
    assert setup.task, f"{name} is not a task"
    for_constant, for_best = setup.task.search_episodes
    constant = (
        OWN_SEARCHES[name](setup) if name in OWN_SEARCHES else search_constant(Trials(setup), for_constant)
    )
    best = search_best(Trials(setup, seed=SEED + 1), constant, for_best)
    if name in polish_constant.PLANS:
        constant = polish_constant.polish(setup, constant)
    bound = functools.partial(ceiling, SAME_CEILING.get(setup.env, setup.env))
    ship(setup.task, constant, best, None if setup.env_type.many_agents else bound)
    tuning = setup.env_type.tuning
    print(f"{name}, in {time.process_time() - started_s:.0f} CPU s")
    print(f"  constant is {constant.text(tuning)}\n  best is {best.text(tuning)}", flush=True)


if __name__ == "__main__":
    for each in sys.argv[1:] or [task.name for task in TASKS]:
        tune(each)
