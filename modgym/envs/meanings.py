"""What each metric means, for the report and the manual. A word in capitals stands for any name."""

import re
from typing import NamedTuple


class Meaning(NamedTuple):
    """A metric's unit, and a line about it."""

    unit: str
    text: str


_USUAL = {
    "return": ("as the reward", "The sum of the episode's rewards"),
    "cpu_s": ("s", "CPU time of the episode, without loading, calibrating or compiling"),
    "requests": ("requests", "All requests made. A party is one request"),
    "served": ("requests", "Requests that got a ride"),
    "service_rate": ("share", "Served among all requests. A rider who declines is not served"),
    "service_rate_worst_zones": (
        "share",
        "The mean service rate in the worst tenth of the zones with 20 requests or more, or else in the busiest",
    ),
    "service_rate_LENGTH": (
        "share",
        "The service rate of the short, medium or long third of the trips. Ties count in the lower third",
    ),
    "served_SERVICE": ("requests", "Served by that service"),
    "revenue": ("$", "The fares paid"),
    "cost": ("$", "All driving, plus the penalties"),
    "profit": ("$", "Revenue less cost"),
    "penalties": ("$", "Paid for stranded riders"),
    "mean_price": ("$", "The fare of a served request"),
    "mean_wait_s": ("s", "From a served request to its pickup"),
    "mean_delay_s": (
        "s",
        "How much later a rider arrives than by a direct ride at once, so the wait included",
    ),
    "vehicle_km": ("km", "All driving"),
    "empty_km": ("km", "Driving without a rider, relocations included"),
    "relocating_km": ("km", "Driving without a rider to fetch"),
    "stranded": ("requests", "Overbooked riders who accepted, and for whom no vehicle was left"),
    "rebooked": ("requests", "Overbooked riders who got another vehicle than the one quoted"),
    "profit_bound": ("$", "What no policy can expect to exceed on this day's requests"),
    "share_of_bound": ("share", "Profit over profit_bound"),
    "predicted": ("$", "The expected profit of the chosen matchings, net of retrospective costs"),
    "capped_request_share": ("share", "Requests that had more vehicles in reach than were tried"),
    "capped_vehicle_share": ("share", "Vehicles that had more trips than were listed"),
    "capped_round_share": ("share", "Batches in which the solver stopped at a limit of work"),
    "mean_gap": ("$", "How far a batch's solution lies below its relaxation's bound; 0 if proved optimal"),
    "mean_gap_requests": ("requests", "How far a batch's solution lies below the bound of the trips listed"),
    "mean_columns": ("trips", "The candidates in a batch's integer program"),
    "round_PART_cpu_s": ("s", "A batch's CPU time in its graph, its trips or its solver"),
    "acceptance_rate": ("share", "Accepted among the rides that drivers were offered"),
    "took_taxi": ("requests", "Riders who saw a quote and preferred the taxi"),
    "profit_per_driver_hour": ("$ an hour", "Profit over the hours on shift"),
    "market_share": ("share", "The first operator's part of all rides"),
    "rider_surplus": ("$", "What all offers were worth to riders beyond the taxi, by the logit's logsum"),
    "price_position": (
        "0 to 1",
        "Where the market's price levels lie between equilibrium (0) and monopoly (1)",
    ),
    "profit_of_OPERATOR": ("$", "That operator's fares less its driving"),
    "price_level_of_OPERATOR": (
        "times the fare",
        "That operator's mean price level, weighted by the requests' fares",
    ),
    "on_time": ("share", "1 if the traveller arrived within the budget"),
    "predicted_on_time": (
        "probability",
        "The policy's chance of being on time, which has less noise than on_time",
    ),
    "regret": ("probability", "The optimum's chance of being on time, less the policy's"),
    "budget_s": ("s", "The time allowed"),
    "boardings": ("vehicles", "The vehicles that the traveller got on"),
    "transit_fares": ("$", "The part of the tickets that goes to the transit agency"),
    "mean_ticket": ("$", "What a rider pays, any transit fare included"),
    "mean_journey_s": ("s", "From the request to the end of the road leg"),
    "estimate_gap": ("", "The error of the operator's last estimate of riders' tastes"),
    "share_change": ("share", "The mean change in the modes' shares since the day before"),
    "share_MODE": ("share", "Travellers who chose that mode"),
    "riders": ("people", "Heads carried"),
    "riders_CLASS": ("people", "Heads carried of that class"),
    "vehicles_used": ("vehicles", "Vehicles that left the depot"),
    "bound": ("$", "What milp has proved that no plan's profit exceeds"),
    "gap": (
        "share",
        "The room below milp's bound, relative to the profit or, with serve_everyone, to the cost",
    ),
    "driving_cost": ("$", "The cost of all distance driven"),
    "wages": ("$", "Paid for every vehicle, busy or idle"),
    "leasing": ("$", "The simulated hours' part of the vehicles' leases"),
    "tax": ("$", "The tax on rides"),
    "refused": ("requests", "The operator's customers who found no vehicle"),
    "passenger_km": ("km", "The direct distance of those carried"),
    "occupancy": ("people", "passenger_km over vehicle_km"),
    "consumer_surplus": (
        "$",
        "The logsum's excess over having transit alone. It depends on the transit constant",
    ),
    "welfare": ("$", "Profit, tax and consumer surplus"),
    "settled_day": ("day", "The first day on which share_change was below the tolerance"),
    "size_SERVICE": ("vehicles", "That service's fleet"),
    "discount_SERVICE": ("share", "Taken off that service's fare"),
    "adoption": ("share", "Riders among all travellers"),
    "awareness": ("share", "Travellers who know of the route at the end"),
    "mean_fare": ("$", "The fare of a ride"),
    "flat_fare": ("$", "The fixed part of the fare, as a mean over the days"),
    "fare_per_km": ("$ a km", "The distance rate, as a mean over the days"),
    "headway_min": ("min", "The time between runs, as a mean over the days"),
    "fleet": ("vehicles", "Vehicles paid for, as a mean over the days"),
}
_PROFIT = ("$", "The profit")
_BY_ENVIRONMENT = {
    "SequentialPricing": {"return": _PROFIT},
    "BatchedPricing": {"return": _PROFIT},
    "Dispatch": {
        "return": ("requests or $", "Requests served or, with reward=profit as in the tasks, the profit")
    },
    "Rebalancing": {
        "return": (
            "requests or $",
            "Requests served less a charge on relocating or, with reward=profit as in the tasks, the profit",
        )
    },
    "Drivers": {"return": ("$", "All drivers' profit together")},
    "Competition": {
        "return": ("$", "The first operator's profit"),
        "profit": ("$", "All operators' profit together"),
        "revenue": ("$", "All operators' fares"),
        "cost": ("$", "All operators' driving"),
    },
    "TransitRouting": {"return": ("share", "Journeys that were on time")},
    "Microtransit": {
        "return": ("$", "The profit of all days"),
        "revenue": ("$", "The tickets, less their transit fares"),
    },
    "DialARide": {"return": _PROFIT, "cost": ("$", "Of routing, in the money of the fares")},
    "FleetDesign": {
        "return": ("$", "The profit of all days. The other figures are of the last day"),
        "requests": ("requests", "Every traveller, those on transit too"),
        "cost": ("$", "Driving, wages, leasing and tax"),
    },
    "FixedRoute": {
        "return": ("$", "The profit of all days"),
        "cost": ("$", "Of vehicles and runs"),
    },
}

MEANINGS = {name: Meaning(*entry) for name, entry in _USUAL.items()}


def meaning(metric: str, env: str = "") -> Meaning:
    """That of a `metric` in the environment or task `env`; an empty one if it is not known."""
    if own := _BY_ENVIRONMENT.get(env.partition("-")[0], {}).get(metric):
        return Meaning(*own)
    if metric in MEANINGS:
        return MEANINGS[metric]
    fitting = (
        found for name, found in MEANINGS.items() if re.fullmatch(re.sub("[A-Z]+", ".+", name), metric)
    )
    return next(fitting, Meaning("", ""))
