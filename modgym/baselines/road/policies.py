"""The named policies: which parts each is made of."""

from dataclasses import replace

import modgym.baselines.road.calibration as calibration
from modgym.baselines.road.earnings import DOLLARS_PER_REQUEST
from modgym.baselines.road.operator import Operator
from modgym.baselines.road.scarcity import ScarcityRates
from modgym.sim.road.scenario import RoadScenario

PRICING = {
    "static": "Fixed fares; the shared one falls with the chance of company",
    "surge": "Fixed fares times a multiplier that rises with the zone's utilisation",
    "spd-myopic": "Closed-form prices for each request in turn",
    "spd": "Closed-form prices that charge the steady-state retrospective cost",
    "spd-adaptive": "Closed-form prices, with a retrospective cost that follows today's load",
    "batched-static": "Fixed fares, with offers matched in batches",
    "bpd-myopic": "Prices and offers optimised together in batches",
    "bpd": "Batches that charge the steady-state retrospective cost",
    "bpd-adaptive": "Batches, with a retrospective cost that follows today's load",
}
DISPATCH = {
    "insertion": "Each request at once to the vehicle whose plan it lengthens least",
    "rtv": "Optimal assignment of trips in batches, with reactive rebalancing",
    "rtv-proactive": "Optimal assignment of trips in batches, with proactive rebalancing",
    "rtv-adaptive": "As rtv, charging for a vehicle's time by today's load",
}
REBALANCING = {
    "none": "Idle vehicles stay where they are",
    "even": "The same number of idle vehicles in every zone",
    "reactive": "Idle vehicles head for requests that were missed",
    "proactive": "Idle vehicles head for requests that training days make likely",
    "recent": "Idle vehicles in proportion to each zone's recent requests",
    "shortfall": "The nearest spare vehicles go where coming requests exceed arriving vehicles",
    "mpc": "Idle vehicles follow the best flow over a horizon, on a forecast that today corrects",
}


def named_operator(name: str, scenario: RoadScenario) -> Operator:
    """The parts of the baseline `name`, calibrated on the training days of `scenario` where it needs that."""
    config = scenario.config
    rebalancing = config.rebalancing.method or "reactive"
    if name in REBALANCING:
        return Operator(config.dispatch.method, rebalancing=name)
    if name == "rtv-proactive":
        return Operator("rtv", rebalancing="proactive")
    if name == "rtv-adaptive":
        return Operator("rtv", rebalancing=rebalancing, value=ScarcityRates.of(scenario, DOLLARS_PER_REQUEST))
    if name in DISPATCH:
        return Operator(name, rebalancing=rebalancing)
    dispatch = "esv" if name.startswith(("batched", "bpd")) else "sequential"
    static = Operator(dispatch, rebalancing=rebalancing, riders_choose=True)
    if name in ("static", "batched-static"):
        return _with_fares(scenario, static)
    if name == "surge":
        return _with_surge(scenario, _with_fares(scenario, static))
    myopic = _with_optimal_prices(scenario, static)
    if name.endswith("myopic"):
        return myopic
    if name.endswith("adaptive"):
        return replace(myopic, value=ScarcityRates.of(scenario))
    multiplier = config.pricing.multiplier
    if multiplier is None:
        multiplier = calibration.best_multiplier(scenario, myopic)
    return calibration.with_rates(scenario, myopic, multiplier)


def _with_fares(scenario: RoadScenario, static: Operator) -> Operator:
    return replace(static, sharing=calibration.sharing_probability(scenario, static))


def _with_surge(scenario: RoadScenario, static: Operator) -> Operator:
    surge = replace(static, pricing="surge")
    peak = scenario.config.pricing.surge_peak or calibration.best_surge_peak(scenario, surge)
    return replace(surge, surge_peak=peak)


def _with_optimal_prices(scenario: RoadScenario, static: Operator) -> Operator:
    optimal = replace(static, pricing="optimal")
    return replace(optimal, shared_saving=calibration.shared_costs_and_rates(scenario, optimal)["saving"])
