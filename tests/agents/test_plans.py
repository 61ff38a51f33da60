import copy

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from modgym import InputError, evaluate
from modgym.agents.plans.agent import PlanAgent
from modgym.agents.plans.appraisal import appraise_fleet, describe_fleet
from modgym.agents.plans.play import play_type
from modgym.agents.plans.pricing import costs_of_offers
from modgym.agents.plans.settings import PlanSettings
from modgym.agents.plans.surroundings import imagine_move, look_around
from modgym.agents.plans.trainer import td_targets
from modgym.agents.runs import Run
from modgym.agents.training import plan_run, train
from modgym.base.draw import Draw
from modgym.envs.setup import Setup
from modgym.experiments.players import find_policy
from modgym.experiments.transitions import Recorder
from modgym.sim.road.insertion import book
from modgym.sim.road.motion import relocate, relocation_m
from tests.commands import board_tags, modgym

NAMES = ["SequentialPricing-Mini", "Dispatch-Mini", "Rebalancing-Mini"]
SHORT = {"demand.start": "08:00", "demand.end": "08:20", "pricing.calibration_days": 1}
QUIET = {"validation_episodes": 0}


def some_value(env, **settings):
    torch.manual_seed(0)
    agent = PlanAgent(env, PlanSettings(width=7, **settings))
    torch.nn.init.normal_(agent.third.weight)
    return agent


def midway(name):
    env = Setup.resolve(name, None, SHORT).make()
    env.reset(seed=0)
    for _ in range(5 if name.startswith(("Dispatch", "Rebalancing")) else 150):
        env.step(env.baseline_action() + 0.01)
    agent = some_value(env)
    play = play_type(env.name)(env, agent.layers(), agent.settings)
    look_around(play.world, play.appraiser.around, arrived=50)
    return agent, play


@pytest.mark.parametrize("name", NAMES)
def test_compiled_code_gives_the_values_that_torch_does(name):
    agent, play = midway(name)
    rows = describe_fleet(play.world, play.appraiser, play.followed)
    expected = agent(torch.from_numpy(rows)).detach().numpy()
    assert np.ptp(expected) > 0.1
    assert appraise_fleet(play.world, play.appraiser) == pytest.approx(expected, abs=1e-4)


def test_an_offer_costs_what_booking_it_takes_from_the_vehicle():
    _, play = midway("SequentialPricing-Mini")
    market = play.episode.market
    before = appraise_fleet(play.world, play.appraiser)
    for offer, cost in zip(market.offers[:, 0], costs_of_offers(market, play.appraiser), strict=True):
        v = int(offer["vehicle"])
        assert v >= 0
        world = copy.deepcopy(play.world)
        spared = play.appraiser.per_m * relocation_m(world, v)
        book(world, int(market.terms["next_rider"][0]), offer)
        assert cost == pytest.approx(before[v] - appraise_fleet(world, play.appraiser)[v] - spared, abs=1e-4)


def test_an_imagined_move_gives_the_surroundings_that_a_real_one_does():
    _, play = midway("Rebalancing-Mini")
    world, around = play.world, play.appraiser.around
    v = int(np.flatnonzero(~world.vehicles["busy"])[0])
    source = int(world.vehicles["zone"][v])
    before = around.features.copy()
    imagine_move(around, 0, source, source + 1, 1)
    imagined = around.features.copy()
    relocate(world, v, int(play.env.scenario.zones.centre[source + 1]))
    look_around(world, around, arrived=50)
    assert imagined != pytest.approx(before, abs=0.01)
    assert imagined == pytest.approx(around.features, abs=1e-5)


def test_surroundings_tell_nothing_of_requests_to_come():
    _, play = midway("Dispatch-Mini")
    around = play.appraiser.around
    before = around.features.copy()
    play.world.riders["origin"][50:] = 0
    play.world.riders["price"][50:] = 99
    look_around(play.world, around, arrived=50)
    assert np.array_equal(around.features, before)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("Dispatch-Mini", {}), ("Dispatch-Mini", {"env.reward": "served"}), ("Rebalancing-Mini", {})],
)
def test_credits_that_are_not_marginal_add_up_to_the_return(name, changes):
    env = Setup.resolve(name, None, SHORT | changes).make()
    agent = some_value(env, marginal=0)
    play = agent.begun(env, Draw(1), learning=True)
    fares_before = play.world.ledger["revenue"][0]
    play.world.vehicles["credit"] = 0
    play.run()
    dollars = env.metrics()["return"] * (10 if changes else 1)
    assert play.credits[-1].sum() + fares_before == pytest.approx(dollars)


@pytest.mark.parametrize("name", NAMES)
def test_marginal_credits_are_less_and_do_not_change_the_episode(name):
    env = Setup.resolve(name, None, SHORT).make()
    totals, returns = [], set()
    for marginal in (0, 1):
        agent = PlanAgent(env, PlanSettings(marginal=marginal))
        totals.append(agent.play(env, Draw(1), learning=True).credits[-1].sum())
        returns.add(round(env.metrics()["return"], 6))
    agent.play(env, Draw(1))
    assert returns == {round(env.metrics()["return"], 6)}
    assert totals[1] < 0.95 * totals[0]


def test_targets_without_bootstrapping_are_later_earnings_above_the_mean():
    env = Setup.resolve("Dispatch-Mini", None, SHORT).make()
    play = some_value(env, discount=1, trace_decay=1).play(env, Draw(), learning=True)
    later = play.credits[-1] - np.array(play.credits[:-1])
    targets = td_targets(play, np.ones(later.shape))
    assert targets == pytest.approx(later - later.mean(axis=1, keepdims=True))


@pytest.mark.parametrize("name", NAMES)
def test_an_agent_could_take_the_same_actions(name):
    setup = Setup.resolve(name)
    policy = find_policy(setup, "pretrained")
    fast = policy.player(setup, "test")
    fast.play(Draw(3))
    stepped = Recorder(setup, policy, "test").record(Draw(3))
    assert sum(stepped.rewards) == pytest.approx(fast.env.metrics()["return"], abs=0.02)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("Rebalancing-Mini", {"dispatch.method": "rtv", "env.baseline": "even", "env.correction": 0.5}),
        ("Rebalancing-Mini", {"zones.count": 1, "env.reward": "served"}),
        ("Dispatch-Mini", {"zones.count": 5, "dispatch.objective": "requests"}),
        ("SequentialPricing-Mini", {"fleet.shared.size": 0, "pricing.reassign": True}),
        ("Rebalancing-Mini", {"fleet.exclusive.size": 0}),
    ],
)
def test_a_trained_value_plays_under_other_settings(name, changes):
    played = evaluate(name, policies=["pretrained"], episodes=1, overrides=SHORT | changes)
    assert (played.summary("pretrained", "served").mean > 0) == (changes.get("fleet.exclusive.size") != 0)


def test_it_learns_to_beat_myopic_prices(tmp_path):
    setup = Setup.resolve("SequentialPricing-Mini", None, {"pricing.calibration_days": 1})
    run = train(plan_run(tmp_path, setup, "plan-value", 16, 0, QUIET), show_progress=False)
    played = evaluate(setup.env, setup.scenario, {"myopic": "spd-myopic", "agent": run.folder}, episodes=12)
    assert played.difference("agent").low > 0


def test_sharing_out_episodes_changes_nothing_and_a_run_resumes(tmp_path):
    setup = Setup.resolve("Rebalancing-Mini", None, SHORT)

    def backwards(function, jobs):
        return [(at, function(jobs[at])) for at in reversed(range(len(jobs)))]

    def weights(folder):
        return load_file(Run.open(folder).last_checkpoint() / "policy.safetensors")["third.weight"]

    for name, spread in (("a", None), ("b", backwards)):
        run = plan_run(tmp_path / name, setup, "plan-value", 4, 0, {"validation_episodes": 1})
        train(run, show_progress=False, spread=spread)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert modgym("train", "--resume", "--steps", 6, "--out", tmp_path / "b") == 0
    assert Run.open(tmp_path / "b").steps_done == 6
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert {"return/agent", "train/loss"} <= board_tags(tmp_path / "b")


@pytest.mark.parametrize("name", NAMES)
def test_a_day_without_requests_is_learned_from(name, tmp_path):
    setup = Setup.resolve(name, None, SHORT | {"demand.requests_per_hour": 0.001})
    run = train(plan_run(tmp_path, setup, "plan-value", 2, 0, QUIET), show_progress=False)
    assert evaluate(name, setup.scenario, {"run": run.folder}, episodes=1).summary("run", "served").mean == 0


@pytest.mark.parametrize(
    ("name", "changes", "cure"),
    [
        ("BatchedPricing-Mini", {}, "--algo es"),
        ("Rebalancing-Mini", {"dispatch.method": "rtv"}, "dispatch.method=insertion"),
        ("Rebalancing-Mini", {"env.baseline": "reactive"}, "env.baseline=none"),
        ("Dispatch-Mini", {"fleet.shared.size": 0}, "Give a service a size"),
        ("Dispatch-Mini", {"demand.end": "17:01"}, "demand.end later"),
    ],
)
def test_what_it_cannot_play_is_refused_before_anything_is_written(name, changes, cure, tmp_path):
    with pytest.raises(InputError, match=cure):
        train(plan_run(tmp_path / "run", Setup.resolve(name, None, changes), "plan-value", 2, 0, QUIET))
    assert not (tmp_path / "run").exists()
