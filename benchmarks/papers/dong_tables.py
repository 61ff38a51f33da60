"""The 105 settings of Dong et al., "A chance-constrained dial-a-ride problem", beside its Tables 2 to 4."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.papers.dial_a_ride_runs import PublishedTable, kept_run, read_config, results_folder
from modgym.base.draw import Draw
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.readers.table import read_table

Results = dict[str, dict[str, float]]
"""The figures of each policy."""
SMALL_REQUESTS = 24
CLOSED_GAP = 1e-6
_NUMBERS = ("fare", "s", "p", "cplex_profit", "cplex_proved_optimal", "lsh_profit")


class Setting(NamedTuple):
    """A row of the paper's tables. `proved` is 1 where CPLEX finished, and 0 where it timed out."""

    instance: str
    fare: float
    scale: float
    confidence: float
    cplex_profit: float
    proved: float
    lsh_profit: float

    def __str__(self) -> str:
        return f"{self.instance}, fare {self.fare:g}, s {self.scale:g}, p {self.confidence:g}"

    @property
    def requests(self) -> int:
        """Read from the instance's name: a2-16 has 16."""
        return int(self.instance.partition("-")[2])

    @property
    def cplex_cell(self) -> str:
        """CPLEX's profit for a table, marked where it is no proved optimum."""
        return f"{self.cplex_profit:.2f}" if self.proved else f"{self.cplex_profit:.2f} (timed out)"

    def env(self, table: PublishedTable) -> DialARideEnv:
        """The environment whose every episode is this setting."""
        changes = {"fare.flat": self.fare, "chance.scale": self.scale, "chance.confidence": self.confidence}
        return DialARideEnv(table.scenario_for(self.instance, changes))


def published_settings() -> tuple[PublishedTable, list[Setting]]:
    """The tables' config file, and their rows."""
    table = PublishedTable.parse(*read_config("dong-tables-2-4.yaml"))
    cells = read_table(table.published, ("instance", *_NUMBERS))
    columns = [cells.numbers(name).tolist() for name in _NUMBERS]
    return table, [Setting(*row) for row in zip(cells.ids("instance"), *columns, strict=True)]


def _summary(results: dict[Setting, Results], policy: str) -> Iterator[str]:
    profit = {setting: round(found[policy]["profit"], 2) for setting, found in results.items()}
    proved = [setting for setting in results if setting.proved]
    small = [setting for setting in proved if setting.requests <= SMALL_REQUESTS]
    timed_out = [setting for setting in results if not setting.proved]
    groups = {"published optima": proved, f"published optima of up to {SMALL_REQUESTS} requests": small}
    for name, group in groups.items():
        equal = sum(profit[setting] == setting.cplex_profit for setting in group)
        yield f"equals {equal} of the {len(group)} {name}"
    shortfalls = [1 - profit[setting] / setting.cplex_profit for setting in proved]
    yield f"mean gap to published optima {np.mean(shortfalls):.3%}"
    gains = np.array(
        [profit[setting] / max(setting.cplex_profit, setting.lsh_profit) - 1 for setting in timed_out]
    )
    yield (
        f"where CPLEX timed out, beats the better published profit on {np.sum(gains > 0)} and equals it on "
        f"{np.sum(gains == 0)} of {len(gains)}; mean gain {gains.mean():.2%}"
    )
    if all("milp" in found for found in results.values()):
        gaps = np.array([1 - found[policy]["profit"] / found["milp"]["bound"] for found in results.values()])
        closed = np.sum(gaps < CLOSED_GAP)
        yield f"gap to milp's bound: mean {gaps.mean():.4%}, most {gaps.max():.3%}, none on {closed}"
    cpu_s = [found[policy]["cpu_s"] for found in results.values()]
    yield f"CPU a setting: mean {np.mean(cpu_s):.2f} s, most {max(cpu_s):.2f} s"


def main() -> None:
    """Print every setting's profits, then a summary for each policy."""
    folder = results_folder(__doc__)
    table, settings = published_settings()
    results: dict[Setting, Results] = {}

    def row(setting: Setting) -> list[object]:
        env = setting.env(table)
        results[setting] = {
            policy: kept_run(folder, env, policy, Draw(table.seed)) for policy in table.policies
        }
        ours = [f"{figures['profit']:.2f}" for figures in results[setting].values()]
        return [setting, setting.cplex_cell, f"{setting.lsh_profit:.2f}", *ours]

    print_table(["Setting", "Paper's CPLEX", "Paper's LS-H", *table.policies], map(row, settings))
    for policy in table.policies:
        print(f"\n{policy}:", *_summary(results, policy), sep="\n- ")


if __name__ == "__main__":
    main()
