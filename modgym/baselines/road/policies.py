"""The named policies: which parts each is made of."""

from dataclasses import replace

import modgym.baselines.road.calibration as calibration
from modgym.baselines.road.operator import Operator
from modgym.sim.road.scenario import RoadScenario

PRICING = {
    "static": "Fixed fares; the shared one falls with the chance of company",
    "surge": "Fixed fares times a multiplier that rises with the zone's utilisation",
    "spd-myopic": "Closed-form prices for each request in turn",
    "spd": "The same, charging the steady-state retrospective cost",
    "batched-static": "Fixed fares, with offers matched in batches",
    "bpd-myopic": "Prices and offers optimised together in batches",
    "bpd": "The same, charging the steady-state retrospective cost",
}
DISPATCH = {
    "insertion": "Each request at once to the vehicle whose plan it lengthens least",
    "rtv": "Optimal assignment of trips in batches, with reactive rebalancing",
    "rtv-proactive": "The same, with proactive rebalancing",
}
REBALANCING = {
    "none": "Idle vehicles stay where they are",
    "even": "The same number of idle vehicles in every zone",
    "reactive": "Idle vehicles head for requests that were missed",
    "proactive": "Idle vehicles head for requests that training days make likely",
}


def named_operator(name: str, scenario: RoadScenario) -> Operator:
    """Calibrated on the scenario's training days where the policy needs it."""
    config = scenario.config
    rebalancing = config.rebalancing.method or "reactive"
    if name in REBALANCING:
        return Operator(config.dispatch.method, rebalancing=name)
    if name == "rtv-proactive":
        return Operator("rtv", rebalancing="proactive")
    if name in DISPATCH:
        return Operator(name, rebalancing=rebalancing)
    operator = Operator(
        "esv" if name in ("batched-static", "bpd-myopic", "bpd") else "sequential", "static", rebalancing
    )
    if name in ("static", "batched-static", "surge"):
        operator = replace(operator, sharing=calibration.sharing_probability(scenario, operator))
        if name != "surge":
            return operator
        operator = replace(operator, pricing="surge")
        return replace(
            operator, surge_peak=config.pricing.surge_peak or calibration.best_surge_peak(scenario, operator)
        )
    operator = replace(operator, pricing="optimal")
    operator = replace(
        operator, shared_saving=calibration.shared_costs_and_rates(scenario, operator)["saving"]
    )
    if name.endswith("myopic"):
        return operator
    multiplier = config.pricing.multiplier
    multiplier = calibration.best_multiplier(scenario, operator) if multiplier is None else multiplier
    return calibration.with_rates(scenario, operator, multiplier)
