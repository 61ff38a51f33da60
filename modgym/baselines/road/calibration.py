"""What the pricing policies learn from training days. Each result is saved, and evaluation days never feed it."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from filelock import FileLock

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import cache_folder, digest, plain, read_json, write_json
from modgym.base.fingerprint import Fingerprints
from modgym.base.jit import Array
from modgym.base.user_modules import source_stamp
from modgym.base.versions import source_digest
from modgym.baselines.road.operator import Episode, Operator
from modgym.baselines.road.sharing import PairMeans, had_company, realised_savings
from modgym.baselines.road.steady_state import Survey, profit_per_vehicle_hour
from modgym.baselines.road.values import Rates
from modgym.city.demand import RecordedDemand, SyntheticDemand
from modgym.city.demand_model.model import ModelledDemand
from modgym.city.matrix_demand import MatrixDemand
from modgym.city.varied_demand import VariedDemand
from modgym.sim.road.scenario import RoadScenario

_CODE = ("choice", "sim/road", "baselines/road")
"""The folders whose source can change a calibration."""
_KEYED_BY_CONTENT = ("network", "zones", "demand", "history", "trips")
_BATCH_ONLY = ("overbooking", "rebooking", "promise", "vehicles_per_offer", "pairs_per_request")
"""Keys of `pricing` that mean nothing to a sequential market."""
_NEVER_CALIBRATED_ON = ("multiplier", "surge_peak", "reoptimize", "reassign", "bound")
_DISPATCH_KEYS = ("batch_s", "solver_columns", "solver_nodes", "solver_gap")
"""The keys of `dispatch` that can change a calibration."""

_FIRST_SHARING_GUESS = 0.5
_MOST_SEQUENTIAL_DAYS = 3
_MOST_BATCHED_DAYS = 1
"""Batches cost ten times as much to simulate, so they get fewer days."""
_MOST_STEPS = 30


def training_draws(count: int) -> list[Draw]:
    """The first `count` training days, which are the same whatever seed is evaluated."""
    return [Draw(0, day, "train") for day in range(count)]


def sharing_probability(scenario: RoadScenario, static: Operator) -> Array:
    """θ, the chance of company, by pair of zones. Fares depend on it and it on fares, so it is updated day over day."""

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        company = PairMeans(scenario.zones.of_node)
        sharing = np.array(_FIRST_SHARING_GUESS)
        for draw in training_draws(_days(scenario, static)):
            episode = Episode(scenario, replace(static, sharing=sharing), draw).run()
            company.add(*had_company(episode.world))
            sharing = company.means()
        return {"sharing": sharing}

    return np.array(_saved("sharing probabilities", scenario, static, learn)["sharing"])


def shared_costs_and_rates(scenario: RoadScenario, myopic: Operator) -> dict[str, Any]:
    """From the sequential market: `saving` by pair of zones, its `daily_change`, and ε as `per_hour`, in dollars."""
    myopic = replace(myopic, dispatch="sequential", shared_saving=0.0)  # the saving is what is learned

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        savings = PairMeans(scenario.zones.of_node)
        survey = Survey(scenario)
        saving = savings.means()
        changes = []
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
    """The operator that charges for a vehicle's time, at `multiplier` times its steady-state profit."""
    per_hour = multiplier * shared_costs_and_rates(scenario, myopic)["per_hour"]
    rates = Rates(per_hour.clip(max=Rates.MOST_PER_HOUR), scenario.config.pricing.relocation_s)
    return replace(myopic, value=rates)


def best_multiplier(scenario: RoadScenario, myopic: Operator) -> float:
    """The multiplier for `with_rates` that earns most on training days."""

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        return _climb(
            scenario, lambda multiplier: with_rates(scenario, myopic, multiplier), start=0.0, step=0.1
        )

    return float(_saved("retrospective multiplier", scenario, myopic, learn)["best"])


def best_surge_peak(scenario: RoadScenario, surge: Operator) -> float:
    """The operator's `surge_peak` that earns most on training days."""

    def learn(scenario: RoadScenario) -> dict[str, Any]:
        return _climb(scenario, lambda peak: replace(surge, surge_peak=peak), start=1.0, step=0.4)

    return float(_saved("surge peak", scenario, surge, learn)["best"])


def _days(scenario: RoadScenario, operator: Operator) -> int:
    most = _MOST_SEQUENTIAL_DAYS if operator.dispatch == "sequential" else _MOST_BATCHED_DAYS
    return min(scenario.config.pricing.calibration_days, most)


def _climb(
    scenario: RoadScenario, operator: Callable[[float], Operator], start: float, step: float
) -> dict[str, Any]:
    """Step up from `start` until the profit falls, then try half a step to the better side of the best."""
    profits: dict[float, float] = {}

    def measure(setting: float) -> float:
        setting = round(setting, 6)  # three steps of 0.1 are saved as 0.3
        candidate = operator(setting)
        draws = training_draws(_days(scenario, candidate))
        daily = [Episode(scenario, candidate, draw).run().metrics()["profit"] for draw in draws]
        profits[setting] = float(np.mean(daily))
        return profits[setting]

    previous = measure(start)
    for count in range(1, _MOST_STEPS):
        profit = measure(start + count * step)
        if profit <= previous:
            break
        previous = profit
    best, second = sorted(profits, key=lambda setting: -profits[setting])[:2]
    measure((best + second) / 2)
    return {"best": max(profits, key=lambda setting: profits[setting]), "profits": sorted(profits.items())}


def _saved(
    name: str, scenario: RoadScenario, operator: Operator, learn: Callable[[RoadScenario], dict[str, Any]]
) -> dict[str, Any]:
    """The stored result of `learn`, which is called only if there is none.

    Calibrations run without reassigning riders, which is slow and changes no price.
    """
    path = cache_folder("calibrations") / f"{name.replace(' ', '-')}-{_key(scenario, operator)}.json"
    with FileLock(path.with_suffix(".lock")):
        with suppress(InputError):  # absent, or damaged
            return read_json(path)
        logging.getLogger("modgym").info("Calibrating the %s on training days. Later runs reuse it.", name)
        learned = plain(learn(scenario.changed({"pricing.reoptimize": False, "pricing.reassign": False})))
        write_json(path, learned)
        return learned


def _key(scenario: RoadScenario, operator: Operator) -> str:
    """A digest of all that a calibration depends on. Files count by their contents, not by their paths."""
    settings = scenario.config.plain()
    ignored = set(_NEVER_CALIBRATED_ON)
    if operator.dispatch == "sequential":
        ignored.update(_BATCH_ONLY)
    settings["pricing"] = {key: value for key, value in settings["pricing"].items() if key not in ignored}
    settings["dispatch"] = [settings["dispatch"][key] for key in _DISPATCH_KEYS]
    own_parts = {name: part for name, part in scenario.assigned().items() if name not in _KEYED_BY_CONTENT}
    history = scenario.history
    is_plain = type(history) in (RecordedDemand, SyntheticDemand, ModelledDemand, MatrixDemand, VariedDemand)
    hashes = Fingerprints()
    objects = hashes.of([type(scenario), own_parts, None if is_plain else history, operator])
    return digest(
        source_digest(*_CODE),
        objects,
        source_stamp(hashes.imported_late),
        (scenario.start_s, scenario.duration_s),
        *scenario.requests(training_draws(1)[0]),
        scenario.network.xy_m,
        scenario.zones.centre,
        scenario.network.fingerprint,
        scenario.zones.of_node,
        history.fingerprint(),
        list(settings["fleet"]),
        {
            key: value
            for key, value in settings.items()
            if key not in ("network", "zones", "demand", "scarcity")
        },
        scenario.clock,
    )
