"""Evaluating policies where there are several agents."""

import numpy as np
import polars as pl
import pytest

from modgym import InputError, PolicyError, evaluate, parallel_env
from tests.commands import modgym, results

DRIVING = {"demand.end": "07:40"}
COMPETING = {"demand.end": "17:15", "pricing.calibration_days": 1}


def accept(observation, info):
    assert observation.ndim == 1
    return int(info["action_mask"][1])


def all_accept(observations, info):
    return info["action_mask"][:, 1].astype(int)


all_accept.takes_arrays = True


def test_a_users_policy_drives_each_driver_or_all_at_once():
    found = evaluate(
        "Drivers", policies=["stay", accept, all_accept, "random"], episodes=2, overrides=DRIVING
    )
    assert (
        found.values("accept", "return")
        == found.values("all_accept", "return")
        == found.values("stay", "return")
    )
    assert 0.1 < found.summary("random", "acceptance_rate").mean < 0.5
    assert not found.matches


def test_a_drivers_mistake_is_reported():
    with pytest.raises(InputError, match="whole number from 0 to 7"):
        evaluate("Drivers", policies=[lambda observation, info: 9], episodes=1, overrides=DRIVING)
    with pytest.raises(PolicyError, match="ZeroDivisionError"):
        evaluate("Drivers", policies=[lambda observation, info: 1 / 0], episodes=1, overrides=DRIVING)


class Climber:
    """Has a memory, which two seats must not share."""

    def reset(self):
        self.steps = 0

    def act(self, observation, info):
        self.steps += 1
        return np.append(np.full(16, 0.1 * self.steps), np.zeros(16))


def test_each_against_each_is_the_game_that_pettingzoo_plays():
    policies = {
        "undercut": "undercut",
        "climber": Climber(),
        "best-response": "best-response",
        "random": "random",
    }
    found = evaluate("Competition", policies=policies, episodes=1, overrides=COMPETING)
    assert len(found.matches) == 16
    for name in policies:
        assert found.match(name, "best-response") == found.summary(name), "those are the usual rivals"
    (twins,) = found.matches["random", "random"]
    assert twins["price_level_of_operator_0"] != pytest.approx(twins["price_level_of_operator_1"], abs=0.01)
    for first, second in [("climber", "undercut"), ("undercut", "climber"), ("climber", "climber")]:
        env = parallel_env("Competition", overrides=COMPETING, baseline="undercut")
        env.reset(seed=0)
        climbers = {
            agent: Climber()
            for agent, name in zip(env.agents, (first, second), strict=True)
            if name == "climber"
        }
        for climber in climbers.values():
            climber.reset()
        while env.agents:
            env.step(env.baseline_actions() | {agent: each.act(None, {}) for agent, each in climbers.items()})
        assert found.match(first, second).mean == env.metrics()["profit_of_operator_0"]
        assert (
            found.match(first, second, "profit_of_operator_1").mean == env.metrics()["profit_of_operator_1"]
        )


def test_the_command_prints_and_saves_the_matches_and_reuses_them(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def dear(observation, info): return [0.4] * 16 + [0] * 16")
    flags = [
        "--env",
        "Competition",
        "--policy",
        "fixed",
        "--policy",
        f"{tmp_path}/mine.py:dear",
        "--episodes",
        2,
    ]
    flags += ["--out", tmp_path / "out", *(f"--set={key}={value}" for key, value in COMPETING.items())]
    assert modgym("evaluate", *flags) == 0
    assert "Each against each" in capsys.readouterr().out
    assert "Each against each" in (tmp_path / "out" / "report.html").read_text()
    rows = pl.read_csv(tmp_path / "out" / "matches.csv").filter(policy="dear", against="fixed")
    assert results(tmp_path / "out")["matches"]["dear"]["fixed"]["return"]["mean"] == pytest.approx(
        rows["return"].mean()
    )
    assert rows["price_level_of_operator_0"].to_list() == pytest.approx([3**0.4] * 2, abs=1e-3)
    assert modgym("evaluate", *flags) == 0
    assert "Reusing 12 of 12" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("env", "policy", "overrides"), [("Drivers", "cruise", DRIVING), ("Competition", "undercut", COMPETING)]
)
def test_episodes_can_be_collected(env, policy, overrides, tmp_path, capsys):
    sets = [f"--set={key}={value}" for key, value in overrides.items()]
    assert (
        modgym(
            "collect",
            "--env",
            env,
            "--policy",
            policy,
            "--episodes",
            1,
            "--split",
            "test",
            *sets,
            "--out",
            tmp_path,
        )
        == 0
    )
    played = evaluate(env, policies=[policy], episodes=1, overrides=overrides).summary(policy).mean
    assert f"Mean return: {played:,.2f}." in capsys.readouterr().out
