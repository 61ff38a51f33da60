"""Serving everyone on Cordeau's "a" instances, beside the optimal costs."""

import numpy as np

from benchmarks.common import print_table
from benchmarks.papers.dial_a_ride_runs import PublishedTable, kept_run, read_config, results_folder
from modgym.base.draw import Draw
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.readers.table import read_table


def main() -> None:
    """Print each instance's costs, then each policy's gaps. Leaving a request out is an infinite gap."""
    folder = results_folder(__doc__)
    table = PublishedTable.parse(*read_config("cordeau-optima.yaml"))
    cells = read_table(table.published, ("instance", "optimal_cost"))
    gaps: dict[str, list[float]] = {policy: [] for policy in table.policies}

    def row(instance: str, optimum: float) -> list[str]:
        env = DialARideEnv(table.scenario_for(instance))
        shown = [instance, f"{optimum:.2f}"]
        for policy in table.policies:
            figures = kept_run(folder, env, policy, Draw(table.seed))
            if figures["served"] == figures["requests"]:
                gaps[policy].append(round(figures["cost"], 2) / optimum - 1)
                shown.append(f"{figures['cost']:.2f}")
            else:
                gaps[policy].append(np.inf)
                shown.append(f"serves {figures['served']:.0f} only")
        return shown

    print_table(
        ["Instance", "Optimum", *table.policies],
        map(row, cells.ids("instance"), cells.numbers("optimal_cost")),
    )
    for policy, found in gaps.items():
        print(f"\n{policy}: mean gap {np.mean(found):.3%}, most {max(found):.3%}, none on {found.count(0)}")


if __name__ == "__main__":
    main()
