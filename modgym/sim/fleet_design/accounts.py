"""What a day came to for the operator, the travellers and the roads."""

import numpy as np

from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.fleet_design.settings import TRANSIT, FleetDesignConfig
from modgym.sim.road.results import road_metrics
from modgym.sim.road.state import NONE, World


def day_figures(day: FleetDesignScenario, world: World, surplus: float) -> dict[str, float]:
    """The road metrics of a finished day, with the profit of equation 3.10, mode shares and welfare.

    `day` comes from `with_sizes`, and `world` is its simulation. `surplus` is that of the day's `Choices`,
    in dollars like all money here.
    """
    fleet = day.config.fleet
    costs = day.config.costs
    hours = day.duration_s / 3600
    figures = road_metrics(day, world)
    outlays = {
        "driving_cost": figures["cost"],
        "wages": costs.wage_per_hour * hours * len(world.vehicles),
        "leasing": _lease_per_day(day.config) * min(costs.lease_share_per_hour * hours, 1.0),
        "tax": sum(service.tax * figures[f"served_{name}"] for name, service in fleet.items()),
    }
    del figures[f"served_{TRANSIT}"]
    cost = sum(outlays.values())
    profit = figures["revenue"] - cost

    riders = world.riders
    served = riders["vehicle"] != NONE
    chosen = np.bincount(riders["service"], minlength=len(fleet))
    customers = chosen[:-1].sum()  # the last mode is transit
    passenger_km = (riders["direct_m"] * riders["party"])[served].sum() / 1000
    figures |= outlays | {
        "cost": cost,
        "profit": profit,
        "refused": customers - served.sum(),
        "passenger_km": passenger_km,
        "occupancy": passenger_km / figures["vehicle_km"] if figures["vehicle_km"] else 0.0,
        "consumer_surplus": surplus,
        "welfare": profit + outlays["tax"] + surplus,
    }
    for mode, count in zip(fleet, chosen, strict=True):
        figures[f"share_{mode}"] = count / max(len(riders), 1)
    return {name: float(value) for name, value in figures.items()}


def _lease_per_day(config: FleetDesignConfig) -> float:
    costs = config.costs
    return sum(
        service.size * (costs.van_lease_per_day if service.has_vans else costs.car_lease_per_day)
        for service in config.fleet.values()
    )
