import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

from modgym import InputError, evaluate
from modgym.agents.plans.appraisal import appraise_fleet
from modgym.agents.rewards import ShapedRewards, ZoneRewards
from modgym.agents.runs import Run
from modgym.agents.sb3.agent import Agent
from modgym.agents.sb3.by_zone import ByZone
from modgym.agents.training import plan_run, train
from modgym.envs.setup import Setup

SHORT = {"demand.start": "08:00", "demand.end": "08:15", "pricing.calibration_days": 1}
STRUCTURED = SHORT | {"env.observation": "structured"}
TINY = {"n_envs": 2, "n_steps": 4, "batch_size": 8, "validation_episodes": 0}


def steps(env, action=None, seed=0):
    env.reset(seed=seed)
    done = False
    while not done:
        chosen = (
            env.unwrapped.baseline_action() if action is None else np.full(env.action_space.shape, action)
        )
        _, reward, done, _, info = env.step(chosen)
        yield reward, info


@pytest.mark.parametrize("name", ["BatchedPricing-Mini", "Dispatch-Mini", "Rebalancing-Mini", "Dispatch"])
def test_zone_rewards_add_up_to_the_reward(name):
    played = list(steps(ZoneRewards(Setup.resolve(name, None, SHORT).make()), action=0.05))
    split = np.array([info["zone_rewards"] for _, info in played])
    assert split.sum(axis=1) == pytest.approx([reward for reward, _ in played])
    assert np.ptp(split.sum(axis=0)) > 1


def test_a_zone_that_no_vehicle_touches_has_no_reward():
    env = ZoneRewards(Setup.resolve("Dispatch-Mini", None, SHORT | {"fleet.shared.size": 1}).make())
    touched = [np.count_nonzero(info["zone_rewards"].round(3)) for _, info in steps(env)]
    assert max(touched) == 2


def test_a_batched_fare_counts_where_the_rider_asked():
    free = {"costs.per_mile": 0, "demand.scale": 0.05}
    env = ZoneRewards(Setup.resolve("BatchedPricing-Mini", None, SHORT | free).make())
    split = sum(info["zone_rewards"] for _, info in steps(env))
    world = env.unwrapped.episode.world
    served = world.riders[world.riders["vehicle"] >= 0]
    assert len(served) > 2
    assert split == pytest.approx(np.bincount(world.roads.zone_of[served["origin"]], served["price"], 16))


@pytest.mark.parametrize("name", ["Dispatch-Mini", "Rebalancing-Mini"])
def test_shaping_changes_every_return_by_the_same_amount(name):
    env = ShapedRewards(ZoneRewards(Setup.resolve(name, None, SHORT).make()), name)
    env.reset(seed=0)
    at_first = appraise_fleet(env.unwrapped.episode.world, env._appraiser).sum()
    for action in (0.0, 0.3):
        played = list(steps(env, action))
        assert [info["zone_rewards"].sum() for _, info in played] == pytest.approx(
            [each for each, _ in played]
        )
        assert sum(each for each, _ in played) == pytest.approx(env.unwrapped.metrics()["return"] - at_first)


def test_a_shaped_price_pays_for_the_vehicle_only_if_it_is_booked():
    setup = Setup.resolve("SequentialPricing-Mini", None, {"demand.scale": 2, "pricing.calibration_days": 1})
    shaped = ShapedRewards(setup.make(), setup.env)
    charged = np.subtract(*([reward for reward, _ in steps(env)] for env in (setup.make(), shaped)))
    is_served = shaped.unwrapped.episode.world.riders["vehicle"] >= 0
    assert not charged[~is_served].any()
    assert 1 < charged[is_served].mean() < 15


def test_each_zone_takes_its_own_entries_of_the_action():
    setup = Setup.resolve("BatchedPricing-Mini", None, STRUCTURED | {"env.baseline": "bpd-adaptive"})
    zones = ByZone(DummyVecEnv([lambda: ZoneRewards(setup.make())] * 2))
    zones.seed(3)
    zones.reset()
    for _ in range(10):
        rows = np.array(zones.env_method("baseline_action"))
        whole = np.array(zones.envs.env_method("baseline_action"))
        assert np.array_equal(zones.joined(rows), whole)
        zones.step(rows)
    assert rows.shape == (2 * 16, 2)
    assert np.ptp(rows) > 0


def test_a_run_by_zone_counts_whole_steps_resumes_and_plays_on_other_zones(tmp_path):
    setup = Setup.resolve("Rebalancing-Mini", None, SHORT)
    run = train(plan_run(tmp_path, setup, "ppo", 16, 0, TINY), show_progress=False)
    assert run.agent["by_zone"]
    assert run.steps_done == 16
    run = train(plan_run(tmp_path, run.setup, "ppo", 24, 0, {}, Run.open(tmp_path)), True, False)
    assert run.steps_done == 24
    played = evaluate(setup.env, setup.scenario, {"run": tmp_path}, episodes=1, overrides={"zones.count": 7})
    assert played.summary("run", "served").mean > 0


def test_threads_do_not_change_a_training(tmp_path):
    setup = Setup.resolve("Rebalancing-Mini", None, SHORT)
    weights = []
    for threads in (1, 2):
        run = train(
            plan_run(tmp_path / str(threads), setup, "ppo", 48, 0, TINY), False, False, threads=threads
        )
        weights.append(Agent.for_playing(run, run.setup.make()).model.policy.action_net.weight)
    assert torch.equal(*weights)


@pytest.mark.parametrize(
    ("algo", "changes", "agent"),
    [
        ("ppo", {"env.observation": "flat"}, {}),
        ("ppo", {"env.observation": "structured"}, {"zone_width": 4, "normalize_observations": False}),
        ("ppo", {"fleet.shared.size": 5, "fleet.exclusive.size": 5}, {}),
        ("ars", {}, {}),
    ],
)
def test_shaped_defaults_give_way_to_other_wishes(algo, changes, agent, tmp_path):
    run = plan_run(tmp_path, Setup.resolve("Rebalancing-Mini", None, changes), algo, 8, 0, agent)
    assert not run.agent.keys() & {"by_zone", "shaping"}


@pytest.mark.parametrize(
    ("name", "agent", "cure"),
    [
        ("FixedRoute", {"by_zone": True}, "pricing, Dispatch and Rebalancing"),
        ("Rebalancing", {"by_zone": True}, "observation=structured"),
        ("Rebalancing", {"by_zone": True, "zone_width": 4, "normalize_observations": False}, "Unset one"),
        ("Rebalancing", {"shaping": "nowhere"}, "not a run folder"),
        ("Rebalancing", {"shaping": "FixedRoute-Mini"}, "plan-value"),
        ("Rebalancing", {"shaping": "SequentialPricing-Mini"}, "services"),
    ],
)
def test_what_does_not_fit_is_refused(name, agent, cure, tmp_path):
    with pytest.raises(InputError, match=cure):
        train(plan_run(tmp_path / "run", Setup.resolve(name), "ppo", 8, 0, TINY | agent))
    assert not (tmp_path / "run").exists()
