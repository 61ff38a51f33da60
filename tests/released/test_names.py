"""A program that was written against modgym 0.1.0 keeps importing."""

import importlib
import operator
import pickle
import subprocess
import sys

import gymnasium as gym
import pytest
from gymnasium.envs.registration import load_env_creator

from modgym.moved import MOVED

EXPORTED = {
    "modgym": "Draw InputError RoadScenario VectorAdapter __version__ evaluate",
    "modgym.agents.value": "Layout ValueNetwork ValueTable",
    "modgym.baselines.darp": "greedy_choice lns_rounds solve_lns solve_lsh",
    "modgym.baselines.fleet_design": "POLICIES Days calibrated_constant equilibrium next_design transit_share",
    "modgym.baselines.microtransit": "POLICIES DemandLearner Episode best_prices",
    "modgym.baselines.road": "Episode Operator Rates VehicleValue named_operator",
    "modgym.baselines.transit": "POLICIES Planner Policy Sota SotaSettings",
    "modgym.choice": """ChoiceModel Choices Estimates NotIdentifiedError choice_probabilities chosen_alternative
        fit_logit multinomial_logit nested_logit""",
    "modgym.cli": "main",
    "modgym.experiments": "Results evaluate",
    "modgym.experiments.report": "write_report",
    "modgym.readers.gtfs": "FeedSettings read_gtfs",
    "modgym.sim.fleet_design": "Choices Design DesignSpace Travellers day_figures",
    "modgym.sim.transit": "ABOARD AT_STOP WALK Journey Phase Situation TransitModel",
}
"""Every `__all__` of the release."""

DOCUMENTED = {
    "modgym": "RoadScenario.load RoadScenario.on_network",
    "modgym.agents.value.features": "NAMED",
    "modgym.base.draw": "Draw",
    "modgym.baselines.fixed_route": "best_plan outcome",
    "modgym.city.darp_audit": "audit",
    "modgym.readers.choices": "read_choices",
}
"""What its manual uses beyond those."""

NEW_HOMES = {
    "modgym.baselines.darp": "modgym.baselines.dial_a_ride",
    "modgym.city.darp_audit": "modgym.sim.dial_a_ride.audit",
}

ENTRY_POINTS = {
    "SequentialPricing": "modgym.envs.sequential_pricing:SequentialPricingEnv",
    "BatchedPricing": "modgym.envs.batched_pricing:BatchedPricingEnv",
    "Dispatch": "modgym.envs.dispatch:DispatchEnv",
    "Rebalancing": "modgym.envs.rebalancing:RebalancingEnv",
    "TransitRouting": "modgym.envs.transit_routing:TransitRoutingEnv",
    "Microtransit": "modgym.envs.microtransit:MicrotransitEnv",
    "DialARide": "modgym.envs.dial_a_ride:DialARideEnv",
    "FleetDesign": "modgym.envs.fleet_design:FleetDesignEnv",
    "FixedRoute": "modgym.envs.fixed_route:FixedRouteEnv",
}
"""A saved `EnvSpec` holds these."""


def look_up(module, name):
    return operator.attrgetter(name)(importlib.import_module(module))


@pytest.mark.parametrize(("module", "names"), [*EXPORTED.items(), *DOCUMENTED.items()])
def test_a_released_name_gives_todays_object(module, names):
    for name in names.split():
        assert look_up(module, name) == look_up(NEW_HOMES.get(module, module), name)


@pytest.mark.parametrize("module", EXPORTED)
def test_a_star_import_still_brings_every_name(module):
    imported = {}
    exec(f"from {module} import *", imported)
    for name in EXPORTED[module].split():
        assert imported[name] is look_up(NEW_HOMES.get(module, module), name)


@pytest.mark.parametrize("old_name", MOVED)
def test_an_old_module_offers_the_very_objects_of_the_new(old_name):
    old = importlib.import_module(f"modgym.{old_name}")
    new = importlib.import_module(f"modgym.{MOVED[old_name]}")
    assert old.__all__
    for name in old.__all__:
        assert getattr(old, name) is getattr(new, name)


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_a_released_entry_point_loads_the_registered_class(name):
    registered = gym.spec(f"modgym/{name}-v0").entry_point
    assert load_env_creator(ENTRY_POINTS[name]) is load_env_creator(registered)


def test_the_released_vector_entry_point_loads_the_registered_class():
    released = load_env_creator("modgym.envs.sequential_vector:SequentialPricingVectorEnv")
    assert released is load_env_creator(gym.spec("modgym/SequentialPricing-v0").vector_entry_point)


def test_a_pickle_finds_a_class_under_its_old_module():
    assert pickle.loads(b"cmodgym.scenarios.road\nRoadScenario\n.") is look_up("modgym", "RoadScenario")


def test_an_old_name_can_be_a_programs_first_import():
    command = [sys.executable, "-c", "from modgym.city.darp_audit import audit"]
    assert subprocess.run(command, check=False).returncode == 0


def test_a_name_that_never_was_is_still_an_import_error():
    with pytest.raises(ImportError):
        importlib.import_module("modgym.scenarios.never")
    with pytest.raises(ImportError):
        exec("from modgym.baselines.darp import never")
