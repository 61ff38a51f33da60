"""Search `constant` and `best` for tasks, work out their ceilings, and write modgym/data/tasks/.

python -m benchmarks.tune_tasks [NAME ...]      # all tasks if none is named
"""

import sys
import time

from modgym.envs.setup import Setup
from modgym.envs.tasks import TASKS
from modgym.experiments.yardsticks.best import search_best
from modgym.experiments.yardsticks.constant import search_constant
from modgym.experiments.yardsticks.shipped import ship
from modgym.experiments.yardsticks.trials import SEED, Trials


def tune(name: str) -> None:
    """Write the file of one task."""
    started_s = time.process_time()
    setup = Setup.resolve(name)
    assert setup.task, f"{name} is not a task"
    for_constant, for_best = setup.task.search_episodes
    constant = search_constant(Trials(setup), for_constant)
    best = search_best(Trials(setup, seed=SEED + 1), constant, for_best)
    ship(setup.task, constant, best, setup.make().ceiling)
    tuning = setup.env_type.tuning
    print(f"{name}, in {time.process_time() - started_s:.0f} CPU s")
    print(f"  constant is {constant.text(tuning)}\n  best is {best.text(tuning)}", flush=True)


if __name__ == "__main__":
    for each in sys.argv[1:] or [task.name for task in TASKS]:
        tune(each)
