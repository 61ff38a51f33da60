import dataclasses

import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import modgym
from modgym.agents.model_files import statistics_beside
from modgym.agents.runs import Run
from modgym.agents.sb3.classes import CLASSES, check_spaces, flat_policy
from modgym.agents.sb3.playing import Playing
from modgym.agents.sb3.saved import saved_model
from modgym.agents.sb3.trainer import Trainer
from modgym.agents.training import ALGORITHMS, is_sb3, plan_run, train
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.envs.setup import Setup
from modgym.experiments.players import new_player

QUICK = {"demand.start": "08:00", "demand.end": "08:20"}
OFF_POLICY = {"buffer_size": 50, "learning_starts": 0, "batch_size": 4, "train_freq": 4}
SMALL = {
    "a2c": {"n_steps": 4},
    "trpo": {"n_steps": 8, "batch_size": 8, "n_critic_updates": 1},
    "recurrent-ppo": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    "ars": {"n_delta": 2, "zero_policy": False},
    **dict.fromkeys(["td3", "ddpg", "tqc", "crossq", "qrdqn"], OFF_POLICY),
}


def road():
    return Setup.resolve("Rebalancing", None, QUICK)


def transit():
    return Setup.resolve("TransitRouting", "three-line")


def small_run(folder, setup, algo, **agent):
    common = {"n_envs": 1, "checkpoints": 1, "validation_episodes": 0, "policy_kwargs": {"net_arch": [8]}}
    return plan_run(folder, setup, algo, 8, 0, common | SMALL.get(algo, {}) | agent)


def by_hand(model, env, scale=lambda observation: observation):
    observation, _ = env.reset(seed=0)
    state = None
    done = False
    while not done:
        action, state = model.predict(scale(observation), state, deterministic=True)
        observation, _, done, _, _ = env.step(action)
    return env.metrics()["vehicle_km"]


def test_every_algorithm_of_both_libraries_has_a_name():
    import sb3_contrib
    import stable_baselines3

    offered = [getattr(each, name) for each in (stable_baselines3, sb3_contrib) for name in each.__all__]
    assert {kind for kind in offered if hasattr(kind, "learn")} == set(CLASSES.values())
    assert set(filter(is_sb3, ALGORITHMS)) == set(CLASSES)


@pytest.mark.parametrize("algo", SMALL)
def test_an_algorithm_trains_resumes_and_plays_as_its_own_predict_does(tmp_path, algo):
    setup = transit() if algo == "qrdqn" else road()
    imitate = 0 if algo == "recurrent-ppo" else 1
    run = train(small_run(tmp_path, setup, algo, normalize_observations=False, imitate=imitate))
    first = run.last_checkpoint() / "model.zip"
    before = saved_model(first, None).policy.parameters_to_vector()
    train(dataclasses.replace(run, steps=run.steps_done + 8), resume=True)
    file = run.last_checkpoint() / "model.zip"
    assert file != first
    model = CLASSES[algo].load(file)
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    for policy in (Run.open(tmp_path), str(file)):
        env, play = new_player(setup, policy)
        play(Draw())
        if algo == "qrdqn":
            assert env.journey.over
        else:
            assert env.metrics()["vehicle_km"] == by_hand(model, setup.make())


def test_ars_resumes_from_its_weights_and_td3_explores(tmp_path):
    run = train(small_run(tmp_path / "ars", road(), "ars", learning_rate=0.0))
    trainer = Trainer(dataclasses.replace(run, steps=run.steps_done + 1))
    before = trainer.agent.model.policy.parameters_to_vector()
    trainer.train(show_progress=False)
    assert before.any()
    assert np.array_equal(trainer.agent.model.policy.parameters_to_vector(), before)
    noise = Trainer(small_run(tmp_path / "td3", road(), "td3")).agent.model.action_noise
    assert np.std([noise() for _ in range(100)]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("algo", ["a2c", "recurrent-ppo", "qrdqn", "ars"])
def test_a_mask_forbids_actions_and_changes_nothing_else(algo):
    env = transit().make()
    extra = {"qrdqn": {"buffer_size": 1}, "ars": {"zero_policy": False}}.get(algo, {})
    model = CLASSES[algo](flat_policy(CLASSES[algo]), env, seed=0, **extra)
    playing = Playing(model, None)
    state = None
    for observation in np.random.default_rng(0).normal(size=(20, *env.observation_space.shape)):
        action, state = model.predict(observation, state, deterministic=True)
        allowed = np.ones(env.action_space.n, bool)
        assert playing.act(observation, {"action_mask": allowed}) == action
        allowed[action] = False
        assert allowed[Playing(model, None).act(observation, {"action_mask": allowed})]


def test_an_algorithm_that_does_not_fit_gets_those_that_do():
    with pytest.raises(InputError, match="ppo, dqn, maskable-ppo, recurrent-ppo, a2c, trpo, qrdqn or ars"):
        check_spaces("td3", transit().make())
    with pytest.raises(InputError, match=r"Dict observations.*ddpg or tqc\."):
        check_spaces("ars", Setup.resolve("Dispatch", None, {"env.action": "candidates"}).make())


def test_a_class_of_ones_own_has_checked_settings(tmp_path, monkeypatch):
    (tmp_path / "own_algorithm.py").write_text(
        "from stable_baselines3 import A2C\n"
        "class Mine(A2C):\n"
        "    def __init__(self, *args, bonus=0.5, **kwargs):\n"
        "        super().__init__(*args, **kwargs)\n"
        "        self.bonus = bonus\n"
    )
    monkeypatch.chdir(tmp_path)
    for settings, message in [({"bonus": "high"}, "agent.bonus"), ({"gama": 1}, "Did you mean 'gamma'")]:
        with pytest.raises(InputError, match=message):
            small_run(tmp_path / "run", road(), "own_algorithm:Mine", **settings)
    with pytest.raises(InputError, match="not a Stable-Baselines3 algorithm"):
        small_run(tmp_path / "run", road(), "pathlib:Path")
    run = train(small_run(tmp_path / "run", road(), "own_algorithm:Mine", bonus="2", n_steps=4))
    model = Trainer(run).agent.model
    assert (type(model).__name__, model.bonus, model.n_steps) == ("Mine", 2.0, 4)
    assert list(modgym.evaluate("Rebalancing", None, [run.folder], 1, overrides=QUICK).episodes) == ["run"]


def test_a_users_model_plays_with_its_statistics(tmp_path, caplog):
    def driven_km(policy):
        results = modgym.evaluate("Rebalancing", None, {"it": policy}, 1, overrides=QUICK)
        return results.episodes["it"][0]["vehicle_km"]

    envs = VecNormalize(DummyVecEnv([road().make]))
    model = CLASSES["a2c"]("MlpPolicy", envs, seed=0).learn(10)
    with torch.no_grad():
        model.policy.action_net.weight *= 100
    model.save(tmp_path / "model.zip")
    scaled = by_hand(model, road().make(), envs.normalize_obs)
    assert driven_km(tmp_path / "model.zip") == by_hand(model, road().make()) != scaled
    assert "model_vecnormalize.pkl" in caplog.text
    envs.save(tmp_path / "vec_normalize.pkl")
    assert driven_km(tmp_path / "model.zip") == driven_km(model) == scaled
    with pytest.raises(InputError, match="was made for the observations"):
        modgym.evaluate("TransitRouting", "three-line", [model], 1)
    (tmp_path / "empty.zip").touch()
    with pytest.raises(InputError, match="not a model"):
        driven_km(tmp_path / "empty.zip")


def test_statistics_go_with_the_model_that_they_are_named_after(tmp_path):
    for name in ("m_5_steps.zip", "m_9_steps.zip", "m_vecnormalize_5_steps.pkl"):
        (tmp_path / name).touch()
    assert statistics_beside(tmp_path / "m_5_steps.zip").name == "m_vecnormalize_5_steps.pkl"
    assert statistics_beside(tmp_path / "m_9_steps.zip") is None
    for name in ("norm_a.pkl", "norm_b.pkl"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="Several files"):
        statistics_beside(tmp_path / "m_9_steps.zip")
