"""The searches, against brute force on test episodes and against optima that are known."""

import dataclasses
import itertools
import json
from types import SimpleNamespace

import numpy as np
import pytest

from modgym import Draw, InputError
from modgym.envs.base import unit_box
from modgym.envs.registry import ENVIRONMENTS
from modgym.envs.setup import Setup
from modgym.envs.tuning import Tuning
from modgym.experiments.yardsticks import saved
from modgym.experiments.yardsticks.acting import chosen_actor, chosen_player, fixed_actor, random_actor
from modgym.experiments.yardsticks.best import contenders, open_grid, search_best
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.constant import search_constant
from modgym.experiments.yardsticks.saved import tuned
from modgym.experiments.yardsticks.trials import Trials
from tests.envs.test_contract import SHORT


def short(name, **overrides):
    return Setup.resolve(name, overrides=SHORT[name] | overrides)


def mean_return(player, episodes):
    returns = []
    for episode in range(episodes):
        player.play(Draw(0, episode))
        returns.append(player.env.metrics()["return"])
    return np.mean(returns)


class Landscape(Trials):
    """Trials whose return is a function of the choice, plus noise that no two choices share."""

    def __init__(self, env, height, noise):
        super().__init__(SimpleNamespace(make=lambda split: env))
        self.height = height
        self.noise = noise
        self.rng = np.random.default_rng(0)

    def _measure(self, choice, episode):
        key = (choice.model_dump_json(), episode)
        if key not in self._known:
            self._known[key] = self.height(choice) + self.noise * self.rng.standard_normal()
            self.spent += 1
        return self._known[key]


def landscape(entries, height, noise, levels="entry"):
    env = SimpleNamespace(scenario=None, action_space=unit_box(entries), tuning=Tuning(levels=levels))
    return Landscape(env, lambda choice: height(np.array(choice.action)), noise)


def test_a_far_peak_on_a_face_beats_the_hill_at_zero():
    peak = np.array([-1.0, 0.7, -0.6])

    def height(action):
        return max(1 - action @ action, 2 - 3 * np.square(action - peak).sum())

    trials = landscape(3, height, noise=0.02)
    assert search_constant(trials, 300).action == pytest.approx(peak, abs=0.1)
    assert trials.spent <= 300


def test_single_entries_are_freed_under_noise():
    peak = np.linspace(-0.2, 0.8, 8)
    trials = landscape(8, lambda action: -np.square(action - peak).sum(), noise=0.05, levels="all")
    found = np.array(search_constant(trials, 800).action)
    assert np.square(found - peak).sum() < 0.1 * np.square(peak - peak.mean()).sum()


def test_no_price_on_a_grid_beats_constant():
    setup = short("SequentialPricing", **{"env.reward": "expected", "demand.end": "17:05"})
    env = setup.make()
    grid = [list(point) for point in itertools.product(np.linspace(-0.3, 0.6, 7), repeat=2)]
    brute = max(mean_return(fixed_actor(env, Choice(action=point)), 2) for point in grid)
    assert mean_return(fixed_actor(env, tuned(setup, "constant", episodes=100)), 2) > 0.99 * brute


def test_the_plainest_rule_for_bookings_is_greedy():
    setup = short("DialARide")
    rule = Choice(rule="margin", settings={"vehicle": "cheapest", "margin": 0.0})
    greedy = Choice(policy="greedy")
    assert mean_return(chosen_player(setup, rule, "test"), 5) == pytest.approx(
        mean_return(chosen_player(setup, greedy, "test"), 5)
    )


@pytest.mark.parametrize(
    ("name", "overrides"), [("TransitRouting", {}), ("DialARide", {"serve_everyone": True})]
)
def test_rules_and_random_keep_to_the_masks(name, overrides):
    env = short(name, **overrides).make()
    actors = [random_actor(env)]
    for family, rule in env.tuning.rules.items():
        for end in (0, -1):
            choice = Choice(rule=family, settings={key: values[end] for key, values in rule.grid.items()})
            assert "{" not in choice.text(env.tuning)
            actors.append(fixed_actor(env, choice))
    for actor in actors:
        observation, info = env.reset(seed=1)
        with actor.episode(env.draw) as act:
            over = False
            while not over:
                observation, _, over, _, info = env.step(act(observation, info))
                assert not info["action_was_masked"]


def test_random_is_uniform_and_follows_the_draw():
    actor = random_actor(short("FixedRoute").make())

    def actions(draw, count):
        with actor.episode(draw) as act:
            return np.array([act(None, {}) for _ in range(count)])

    assert np.quantile(actions(Draw(), 2000), [0, 0.25, 0.5, 1]) == pytest.approx([-1, -0.5, 0, 1], abs=0.05)
    assert np.array_equal(actions(Draw(3, 1), 2), actions(Draw(3, 1), 2))
    assert not np.array_equal(actions(Draw(3, 1), 2), actions(Draw(3, 2), 2))


@pytest.mark.parametrize(("constant_height", "winner"), [(1.2, "proactive"), (2.0, None)])
def test_best_is_the_tuned_leader_unless_constant_is_better(constant_height, winner):
    wanted = {"rebalancing.coverage": "any", "rebalancing.lookahead_s": 600.0}

    def height(choice):
        if choice.policy != "proactive":
            return 1.0 if choice.policy else constant_height
        return 0.5 + sum(0.5 if wanted.get(key) == value else -0.2 for key, value in choice.settings.items())

    trials = Landscape(short("Rebalancing").make(), height, noise=0.02)
    found = search_best(trials, Choice(action=[0.0]), budget=400)
    assert (found.policy, found.settings) == (winner, wanted if winner else {})


def test_a_key_that_the_user_has_set_is_not_tuned():
    grid = open_grid(short("Rebalancing", **{"rebalancing.lookahead_s": 450}).make(), "proactive")
    assert "rebalancing.lookahead_s" not in grid
    assert "rebalancing.coverage" in grid


def test_a_tuned_baseline_plays_under_its_settings_whole_and_by_steps():
    settings = {"rebalancing.min_probability": 0.25}
    setup = short("Rebalancing")
    choice = Choice.parse(json.loads(json.dumps({"policy": "proactive", "settings": settings})), "test")
    plain = Choice(policy="proactive")
    expected = mean_return(chosen_player(short("Rebalancing", **settings), plain, "test"), 1)
    assert expected != mean_return(chosen_player(setup, plain, "test"), 1)
    assert mean_return(chosen_player(setup, choice, "test"), 1) == expected
    assert mean_return(chosen_actor(setup, choice, "test"), 1) == pytest.approx(expected)


OF_POLICIES = ("pricing", "dispatch", "rebalancing", "scarcity", "operation", "sizing", "env")


@pytest.mark.parametrize("entry", ENVIRONMENTS, ids=lambda entry: entry.id)
def test_contenders_are_online_and_tune_only_themselves(entry):
    env = short(entry.env_type.name).make()
    names = contenders(env)
    assert names
    assert not {"lsh", "lns", "milp", "oracle", "capped-oracle"} & set(names)
    assert not {"spd", "bpd"} <= set(names)
    assert set(env.tuning.settings) <= set(names)
    assert env.tuning.episode_s(env.scenario) > 0
    for policy in env.tuning.settings:
        for key, values in open_grid(env, policy).items():
            assert key.split(".")[0] in OF_POLICIES
            for value in values:
                short(entry.env_type.name, **{key: value})


def test_a_search_is_repeated_only_when_its_inputs_change(monkeypatch, tmp_path):
    draws = []
    setup = short("FixedRoute")
    begin = setup.env_type._begin
    monkeypatch.setattr(
        setup.env_type, "_begin", lambda env, draw, _: draws.append(draw) or begin(env, draw, {})
    )

    def searches(setup):
        draws.clear()
        tuned(setup, "constant")
        assert all(draw.split == "train" for draw in draws)
        return bool(draws)

    first = tuned(setup, "constant")
    assert not searches(dataclasses.replace(setup, scenario_name="renamed"))
    (file,) = tmp_path.glob("constant-*.json")
    file.write_text('{"format": 1, "choice": {}}')
    assert searches(setup)
    assert tuned(setup, "constant") == first
    assert searches(short("FixedRoute", days=2))
    monkeypatch.setattr(saved, "_LOADED_CODE", "edited")
    assert searches(setup)


def test_bad_choices_are_explained():
    with pytest.raises(InputError, match="exactly one"):
        Choice.parse({"policy": "greedy", "action": 1}, "mine.json")
    with pytest.raises(InputError, match="margin"):
        chosen_player(short("DialARide"), Choice(rule="margins"), "test")
    with pytest.raises(InputError, match="not searched for"):
        tuned(short("DialARide"), "random")
