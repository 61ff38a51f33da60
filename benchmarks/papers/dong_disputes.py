"""The profits in Dong et al.'s Tables 2 to 4 that its Model 1 does not give, and a model that gives them.

The altered model has one seat fewer, and lets an outbound rider arrive when the drop-off's service ends.
"""

import dataclasses

import numpy as np

from benchmarks.common import print_table
from benchmarks.papers.dial_a_ride_runs import kept_run, results_folder
from benchmarks.papers.dong_tables import published_settings
from modgym.base.draw import Draw
from modgym.baselines.dial_a_ride.milp import solve_milp
from modgym.envs.dial_a_ride.env import DialARideOptions
from modgym.sim.dial_a_ride.audit import audit, recount_profit
from modgym.sim.dial_a_ride.plan import routes_of
from modgym.sim.dial_a_ride.problem import Problem
from modgym.sim.dial_a_ride.schedule import rules_of

PROOF_TOLERANCE = 1e-3
"""A plan counts as optimal if its profit is this near the bound."""


def altered(problem: Problem) -> Problem:
    """Less schedule delay for outbound riders is the same as a dearer private trip."""
    instance = problem.instance
    riders = problem.riders
    spared_min = np.where(instance.inbound, 0, instance.service_min[instance.dropoffs])
    private_cost = riders.private_cost + riders.delay_value_per_min * spared_min / riders.fare_weight
    return dataclasses.replace(
        problem,
        instance=dataclasses.replace(instance, capacity=instance.capacity - 1),
        riders=dataclasses.replace(riders, private_cost=private_cost),
    )


def optimum(problem: Problem) -> float:
    """The greatest profit, to the cent, which `milp` must prove and the audit accept."""
    rules = rules_of(problem)
    limits = DialARideOptions()
    plan, bound = solve_milp(rules, problem.instance.vehicles, limits.milp_max_nodes, limits.milp_max_arcs)
    routes = routes_of(rules, plan)
    profit = recount_profit(problem, routes)
    if audit(problem, routes) or bound > profit + PROOF_TOLERANCE:
        raise RuntimeError("milp did not prove a valid plan optimal")
    return round(profit, 2)


def main() -> None:
    """Print the settings in which either model disagrees with the paper."""
    folder = results_folder(__doc__)
    table, settings = published_settings()
    draw = Draw(table.seed)
    rows = []
    matches = []
    for setting in settings:
        env = setting.env(table)
        published = setting.cplex_profit
        stated = round(kept_run(folder, env, "milp", draw)["profit"], 2)
        if setting.proved or published > stated:
            other = optimum(altered(env.scenario.problem(draw)))
            if setting.proved:
                matches.append(other == published)
            if stated != published or other != published:
                rows.append([setting, setting.cplex_cell, f"{stated:.2f}", f"{other:.2f}"])
    print_table(["Setting", "Printed", "Optimum of Model 1", "Optimum of the altered model"], rows)
    print(f"\nThe altered model gives {sum(matches)} of the {len(matches)} published optima to the cent.")


if __name__ == "__main__":
    main()
