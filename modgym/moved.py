"""Released module names, and where their contents live now. The old names keep importing.

A module that has become a package, such as `envs.dial_a_ride`, needs no row: its `__init__` offers the names.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "baselines.darp": "baselines.dial_a_ride",
    "baselines.darp.events": "baselines.dial_a_ride.events",
    "baselines.darp.formulation": "baselines.dial_a_ride.formulation",
    "baselines.darp.greedy": "baselines.dial_a_ride.greedy",
    "baselines.darp.lns": "baselines.dial_a_ride.lns",
    "baselines.darp.lns_moves": "baselines.dial_a_ride.lns_moves",
    "baselines.darp.lsh": "baselines.dial_a_ride.lsh",
    "baselines.darp.milp": "baselines.dial_a_ride.milp",
    "baselines.fixed_route_seats": "baselines.fixed_route.seats",
    "city.darp": "sim.dial_a_ride.problem",
    "city.darp_audit": "sim.dial_a_ride.audit",
    "city.darp_requests": "sim.dial_a_ride.requests",
    "city.shuttle": "sim.fixed_route.route",
    "city.shuttle_gravity": "sim.fixed_route.gravity",
    "city.transit_examples": "sim.transit.examples",
    "city.transit_map": "sim.transit.maps",
    "city.transit_times": "sim.transit.distributions",
    "envs.batched_pricing": "envs.road.batched_pricing",
    "envs.darp_observation": "envs.dial_a_ride.observation",
    "envs.darp_report": "envs.dial_a_ride.report",
    "envs.darp_viewer": "envs.dial_a_ride.viewer",
    "envs.dispatch": "envs.road.dispatch",
    "envs.fleet_design_viewer": "envs.fleet_design.viewer",
    "envs.markets": "envs.road.markets",
    "envs.pricing": "envs.road.pricing",
    "envs.rebalancing": "envs.road.rebalancing",
    "envs.road_story": "envs.road.story",
    "envs.road_viewer": "envs.road.viewer",
    "envs.sequential_pricing": "envs.road.sequential_pricing",
    "envs.sequential_vector": "envs.road.sequential_vector",
    "envs.transit_observation": "envs.transit.observation",
    "envs.transit_routing": "envs.transit.env",
    "envs.transit_viewer": "envs.transit.viewer",
    "experiments.design_proposals": "experiments.fleet_design.proposals",
    "experiments.design_search": "experiments.fleet_design.search",
    "experiments.design_trials": "experiments.fleet_design.trials",
    "readers.cordeau": "sim.dial_a_ride.instance_file",
    "readers.shuttle": "sim.fixed_route.route_files",
    "scenarios": "sim.scenario",
    "scenarios.base": "sim.scenario",
    "scenarios.darp_config": "sim.dial_a_ride.settings",
    "scenarios.darp_riders": "sim.dial_a_ride.riders",
    "scenarios.darp_roads": "sim.dial_a_ride.on_roads",
    "scenarios.dial_a_ride": "sim.dial_a_ride.scenario",
    "scenarios.fixed_route": "sim.fixed_route.scenario",
    "scenarios.fixed_route_config": "sim.fixed_route.settings",
    "scenarios.fleet_design": "sim.fleet_design.scenario",
    "scenarios.fleet_design_config": "sim.fleet_design.settings",
    "scenarios.fleet_design_transit": "sim.fleet_design.transit_access",
    "scenarios.microtransit": "sim.microtransit.scenario",
    "scenarios.microtransit_config": "sim.microtransit.settings",
    "scenarios.microtransit_region": "sim.microtransit.region",
    "scenarios.microtransit_stations": "sim.microtransit.stations",
    "scenarios.road": "sim.road.scenario",
    "scenarios.road_config": "sim.road.settings",
    "scenarios.road_transit": "sim.road.with_transit",
    "scenarios.transit": "sim.transit.scenario",
    "sim.darp_bookings": "sim.dial_a_ride.bookings",
    "sim.darp_plan": "sim.dial_a_ride.plan",
    "sim.darp_schedule": "sim.dial_a_ride.schedule",
    "sim.shuttle_days": "sim.fixed_route.days",
    "sim.shuttle_market": "sim.fixed_route.market",
}
"""Both names are relative to `modgym`."""


class _OldNames(MetaPathFinder, Loader):
    """Makes an empty module for each old name, which looks its attributes up in the new one."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the names in `MOVED`, and leave all others to Python's own finders."""
        package, _, name = fullname.partition(".")
        if package != "modgym" or name not in MOVED:
            return None
        has_submodules = any(old.startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(fullname, self, is_package=has_submodules)

    def exec_module(self, module: ModuleType) -> None:
        """Forward to the new module, so that an old and a new name give the same object."""
        old_name = module.__name__.removeprefix("modgym.")
        new = importlib.import_module(f"modgym.{MOVED[old_name]}")

        def look_up(name: str) -> Any:
            return getattr(new, name)

        public = getattr(new, "__all__", [name for name in vars(new) if not name.startswith("_")])
        vars(module).update(__doc__=f"Now `{new.__name__}`.", __all__=public, __getattr__=look_up)


def keep_old_names() -> None:
    """Let `import` find the names in `MOVED`, ahead of any folder that an upgrade has left behind."""
    sys.meta_path.insert(0, _OldNames())
