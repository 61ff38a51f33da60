"""Figures 5.4 and 5.5 of Liu's dissertation: the policies on the three-line network, exactly."""

from benchmarks.common import ROOT, print_table
from modgym.base.draw import Draw
from modgym.base.yaml_files import read_yaml
from modgym.envs.transit.env import TransitRoutingEnv
from tests.baselines.transit.reference import Direct

DIRECT_METHODS = {
    "plain": {},
    "dominance": {"dominance": True},
    "dominance and heuristics": {"dominance": True, "heuristic": True},
}


def main() -> None:
    """Print the on-time probabilities by budget, and the work that each kind of pruning saves."""
    config = read_yaml(ROOT / "configs/papers/liu-transit-three-line.yaml")
    env = TransitRoutingEnv(config["scenario"])
    budgets_s = config["sweep"]["trips.budget_s"]
    trip = env.trip(Draw(), budget_s=max(budgets_s))
    tick_s = env.model.tick_s
    budgets = [env.scenario.config.time.ticks(budget_s) for budget_s in budgets_s]
    curves = {name: env.planner.plan(name, trip).by_budget() for name in config["policies"]}
    print_table(
        ["Budget, min", *curves],
        ([f"{at * tick_s / 60:g}", *(f"{curve[at]:.1%}" for curve in curves.values())] for at in budgets),
    )
    lead = curves["sota"] - curves["let"]
    print(f"\nsota leads let by up to {100 * lead.max():.1f} points, at {lead.argmax() * tick_s / 60:g} min.")
    error = 1 - curves["sota-heuristic"][budgets] / curves["sota"][budgets]
    print(f"The heuristic's relative error: mean {error.mean():.2%}, worst {error.max():.2%}.\n")

    nodes = {}
    for name, switches in DIRECT_METHODS.items():
        direct = Direct(env.scenario.network, env.scenario.rides, tick_s, trip.destination, **switches)
        direct.value(trip.origin, trip.budget)
        nodes[name] = direct.station_nodes
    print_table(
        ["Direct recursion", "Station nodes evaluated", "Saving"],
        ([name, f"{count:,}", f"{1 - count / nodes['plain']:.1%}"] for name, count in nodes.items()),
    )


if __name__ == "__main__":
    main()
