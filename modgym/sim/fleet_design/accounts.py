"""What a day came to for the operator, the travellers and the roads."""

import numpy as np

from modgym.sim.fleet_design.design import CAR_SEATS
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.fleet_design.settings import TRANSIT
from modgym.sim.road.results import road_metrics
from modgym.sim.road.state import NONE, World


def day_figures(day: FleetDesignScenario, world: World, surplus: float) -> dict[str, float]:
    """The road metrics, with the profit of equation 3.10. `day` comes from `with_sizes`."""
    figures, fleet, costs, hours = (
        road_metrics(day, world),
        day.config.fleet,
        day.config.costs,
        day.duration_s / 3600,
    )
    riders, served = world.riders, world.riders["vehicle"] != NONE
    chosen = np.bincount(riders["service"], minlength=len(fleet))
    leases = sum(
        each.size * (costs.car_lease_per_day if each.capacity <= CAR_SEATS else costs.van_lease_per_day)
        for each in fleet.values()
    )
    outlays = {
        "driving_cost": figures["cost"],
        "wages": costs.wage_per_hour * hours * len(world.vehicles),
        "leasing": leases * min(costs.lease_share_per_hour * hours, 1.0),
        "tax": sum(service.tax * figures[f"served_{name}"] for name, service in fleet.items()),
    }
    del figures[f"served_{TRANSIT}"]
    cost = sum(outlays.values())
    passenger_km = (riders["direct_m"] * riders["party"])[served].sum() / 1000
    figures |= outlays | {
        "cost": cost,
        "profit": figures["revenue"] - cost,
        "refused": chosen[:-1].sum() - served.sum(),
        "passenger_km": passenger_km,
        "occupancy": passenger_km / figures["vehicle_km"] if figures["vehicle_km"] else 0.0,
        "consumer_surplus": surplus,
        "welfare": figures["revenue"] - cost + outlays["tax"] + surplus,
    }
    figures |= {
        f"share_{mode}": count / max(len(riders), 1) for mode, count in zip(fleet, chosen, strict=True)
    }
    return {name: float(value) for name, value in figures.items()}
