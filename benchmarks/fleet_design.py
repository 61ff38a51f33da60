"""CPU time of one full-size equilibrium, against that of its simulated days alone.

The days alone are the road simulator on just the riders who chose a service, with nothing around it.
"""

import time

import numpy as np

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.draw import Draw
from modgym.baselines.fleet_design import Days, equilibrium
from modgym.baselines.road import Episode
from modgym.sim.fleet_design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario

REPEATS = 3


def equilibrium_s(scenario: FleetDesignScenario) -> float:
    """The CPU time until the scenario's own design settles, with choice, learning and accounts."""
    started = time.process_time()
    equilibrium(scenario, Design.stated(scenario.config), Draw())
    return time.process_time() - started


def days_alone_s(days: Days, choices: list[np.ndarray]) -> float:
    """The CPU time of simulating the same days, given each day's chosen modes."""
    total_s = 0.0
    for mode in choices:
        asking = np.flatnonzero(mode < len(days.scenario.config.fleet))
        episode = Episode(days.scenario, days.operator, days.draw, days.travellers.requests.take(asking))
        episode.world.riders["service"] = mode[asking]
        started = time.process_time()
        episode.run()
        total_s += time.process_time() - started
    return total_s


def main() -> None:
    """Print the quickest of a few timings on Manhattan."""
    data_folder()
    scenario = FleetDesignScenario.load(ROOT / "configs/scenarios/manhattan-fleet-design.yaml")
    days = Days(scenario, Draw())
    choices = []
    while not (days.settled_day or days.finished):
        days.run_day(days.space.stated)
        choices.append(days.world.riders["service"].copy())
    timings_s = [(equilibrium_s(scenario), days_alone_s(days, choices)) for _ in range(REPEATS)]
    whole_s, alone_s = np.min(timings_s, axis=0)
    header = ["Trips a day", "Days", "Equilibrium, s", "Its days alone, s", "Ratio (target: at most 1.5)"]
    row = [
        f"{len(choices[0]):,}",
        len(choices),
        f"{whole_s:.2f}",
        f"{alone_s:.2f}",
        f"{whole_s / alone_s:.2f}",
    ]
    print_table(header, [row])


if __name__ == "__main__":
    main()
