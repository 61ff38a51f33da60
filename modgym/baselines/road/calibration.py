"""What the pricing policies learn from training days. Each result is saved, and evaluation days never feed it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from filelock import FileLock

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import cache_folder, digest, plain, read_json, write_json
from modgym.base.jit import Array
from modgym.baselines.road.operator import Episode, Operator
from modgym.baselines.road.sharing import PairMeans, had_company, realised_savings
from modgym.baselines.road.steady_state import Survey, profit_per_vehicle_hour
from modgym.baselines.road.values import Rates
from modgym.sim.road.scenario import RoadScenario

METHOD = 1
"""Raise this when a change to the simulator or to a calibration outdates the saved results."""
_BATCH_ONLY = ("overbooking", "rebooking", "vehicles_per_offer", "pairs_per_request")


def training_draws(count: int) -> list[Draw]:
    return [Draw(0, day, "train") for day in range(count)]


def sharing_probability(scenario: RoadScenario, static: Operator) -> Array:
    """θ by pair of zones. Fares depend on it and it on fares, so it is updated day over day."""

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        company, sharing = PairMeans(scenario.zones.of_node), np.array(0.5)
        for draw in training_draws(_days(scenario, static)):
            company.add(*had_company(Episode(scenario, replace(static, sharing=sharing), draw).run().world))
            sharing = company.means()
        return {"sharing": sharing}

    return np.array(_saved("sharing probabilities", scenario, static, learn)["sharing"])


def shared_costs_and_rates(scenario: RoadScenario, myopic: Operator) -> dict[str, Any]:
    """From the sequential market: `saving` by pair of zones, its `daily_change`, and ε as `per_hour`."""
    myopic = replace(myopic, dispatch="sequential")

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        savings, survey = PairMeans(scenario.zones.of_node), Survey(scenario)
        saving, changes = savings.means(), []
        for draw in training_draws(scenario.config.pricing.calibration_days):
            episode = survey.run(Episode(scenario, replace(myopic, shared_saving=saving), draw))
            savings.add(*realised_savings(episode.world, scenario.config.pricing.shared_cost))
            changes.append(np.abs(savings.means() - saving).mean())
            saving = savings.means()
        return {
            "saving": saving,
            "daily_change": changes,
            "per_hour": profit_per_vehicle_hour(scenario, survey.markets()),
        }

    return {name: np.array(value) for name, value in _saved("shared costs", scenario, myopic, learn).items()}


def with_rates(scenario: RoadScenario, myopic: Operator, multiplier: float) -> Operator:
    per_hour = multiplier * shared_costs_and_rates(scenario, myopic)["per_hour"]
    return replace(
        myopic, value=Rates(per_hour.clip(max=Rates.MOST_PER_HOUR), scenario.config.pricing.relocation_s)
    )


def best_multiplier(scenario: RoadScenario, myopic: Operator) -> float:
    def learn(scenario: RoadScenario) -> dict[str, Any]:
        return _climb(scenario, lambda multiplier: with_rates(scenario, myopic, multiplier), 0.0, 0.1)

    return float(_saved("retrospective multiplier", scenario, myopic, learn)["best"])


def best_surge_peak(scenario: RoadScenario, surge: Operator) -> float:
    def learn(scenario: RoadScenario) -> dict[str, Any]:
        return _climb(scenario, lambda peak: replace(surge, surge_peak=peak), 1.0, 0.4)

    return float(_saved("surge peak", scenario, surge, learn)["best"])


def _days(scenario: RoadScenario, operator: Operator) -> int:
    """Batches cost ten times as much to simulate, so they get fewer days."""
    return min(scenario.config.pricing.calibration_days, 3 if operator.dispatch == "sequential" else 1)


def _climb(
    scenario: RoadScenario, operator: Callable[[float], Operator], start: float, step: float
) -> dict[str, Any]:
    """Step up from `start` until the profit falls, then try half a step to the better side of the best."""
    profits: dict[float, float] = {}

    def measure(setting: float) -> None:
        candidate = operator(setting := round(setting, 6))
        days = (
            Episode(scenario, candidate, draw).run() for draw in training_draws(_days(scenario, candidate))
        )
        profits[setting] = float(np.mean([day.metrics()["profit"] for day in days]))

    for count in range(30):
        measure(start + count * step)
        if count and list(profits.values())[-1] <= list(profits.values())[-2]:
            break
    best, second = sorted(profits, key=lambda setting: -profits[setting])[:2]
    measure((best + second) / 2)
    return {"best": max(profits, key=lambda setting: profits[setting]), "profits": sorted(profits.items())}


def _saved(
    name: str, scenario: RoadScenario, operator: Operator, learn: Callable[[RoadScenario], dict[str, Any]]
) -> dict[str, Any]:
    """Calibrations run without re-optimisation, which is slow and changes no price."""
    settings = scenario.config.plain()
    ignored = (
        "multiplier",
        "surge_peak",
        "reoptimize",
        "bound",
        *(_BATCH_ONLY if operator.dispatch == "sequential" else ()),
    )
    settings["pricing"] = {key: value for key, value in settings["pricing"].items() if key not in ignored}
    settings["dispatch"] = [
        settings["dispatch"][key] for key in ("batch_s", "solver_columns", "solver_nodes", "solver_gap")
    ]
    city = (
        scenario.network.fingerprint,
        scenario.zones.of_node,
        scenario.history.fingerprint(),
        list(settings["fleet"]),
    )
    rest = {key: value for key, value in settings.items() if key not in ("network", "zones", "demand")}
    key = digest(METHOD, *city, rest, operator.dispatch, operator.rebalancing)
    path = cache_folder("calibrations") / f"{name.replace(' ', '-')}-{key}.json"
    with FileLock(path.with_suffix(".lock")):
        try:
            return read_json(path)
        except InputError:  # absent, or damaged
            logging.getLogger("modgym").info(
                "Calibrating the %s on training days. Later runs reuse it.", name
            )
        learned = plain(learn(scenario.changed({"pricing.reoptimize": False})))
        write_json(path, learned)
        return learned
