"""Scores, and the yardsticks' way into tables and files."""

import math
import shutil

import numpy as np
import polars as pl
import pytest
from scipy.stats import ttest_1samp

from modgym import InputError, evaluate
from modgym.envs.road.rebalancing import RebalancingEnv
from modgym.envs.setup import Setup
from modgym.experiments.players import Trained, find_policy
from modgym.experiments.results import score_text
from modgym.experiments.statistics import score_interval
from tests.commands import modgym, results
from tests.envs.test_contract import SHORT
from tests.released.test_files import STORED

ALL = ["--policy", "random", "--policy", "constant", "--policy", "best"]


def test_the_ends_of_a_scores_interval_are_just_rejected_by_a_t_test():
    rng = np.random.default_rng(0)
    zero, one, mine = rng.normal(100, 30, 8) + rng.normal([[0], [20], [15]], 4, (3, 8))
    score = score_interval(mine, zero, one)
    assert score.mean == pytest.approx((mine.mean() - zero.mean()) / (one.mean() - zero.mean()))
    assert score.low < score.mean < score.high
    for end in (score.low, score.high):
        assert ttest_1samp(mine - zero - end * (one - zero), 0).pvalue == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("mine", "zero", "one", "text"),
    [
        ([1, 2], [0, 0], [-1, 5], "0.75 (unbounded)"),
        ([1, 2], [3, 3], [3, 3], "–"),
        ([-1, 5], [0, 0], [-1, 5], "1.00"),
        ([4], [2], [10], "0.25"),
    ],
)
def test_a_score_says_when_it_has_no_interval_or_no_meaning(mine, zero, one, text):
    assert score_text(score_interval(mine, zero, one)) == text


def test_scores_and_choices_reach_the_table_the_file_and_the_report(tmp_path, capsys):
    sets = [f"--set={key}={value}" for key, value in SHORT["Rebalancing"].items()]
    out = tmp_path / "out"
    assert modgym("evaluate", "--env", "Rebalancing", *ALL, *sets, "--episodes", 3, "--out", out) == 0
    found = results(out)
    zero, fixed, one = (found["policies"][name]["return"]["mean"] for name in ("random", "constant", "best"))
    scores = [figures["score"]["mean"] for figures in found["policies"].values()]
    assert scores == pytest.approx([0, (fixed - zero) / (one - zero), 1])
    assert len(found["yardsticks"]["constant"]["choice"]["action"]) == 16
    for text in (capsys.readouterr().out, (out / "report.html").read_text()):
        assert f"best is {found['yardsticks']['best']['text']}." in text
        assert f"{scores[1]:.2f}" in text


def test_benchmark_adds_scores(tmp_path, monkeypatch):
    monkeypatch.setattr(RebalancingEnv, "default_scenario", {"demand": {"start": "17:00", "end": "17:10"}})
    assert modgym("benchmark", "--env", "Rebalancing", *ALL, "--episodes", 1, "--out", tmp_path / "out") == 0
    table = pl.read_csv(tmp_path / "out" / "benchmark.csv")
    returns = dict(table.select("policy", "return").rows())
    expected = (table["return"] - returns["random"]) / (returns["best"] - returns["random"])
    assert table["score"].to_list() == pytest.approx(expected.to_list())


def test_a_namesake_of_a_yardstick_is_not_one():
    def best(observation, info):
        return np.linspace(-1, 1, 16, dtype=np.float32)

    found = evaluate("Rebalancing", policies=["random", best], episodes=1, overrides=SHORT["Rebalancing"])
    assert "score" not in found.table()[0]
    with pytest.raises(InputError, match="Add both"):
        found.score("best")
    named = {"floor": "random", "top": "best", "best": best}
    found = evaluate("Rebalancing", policies=named, episodes=1, overrides=SHORT["Rebalancing"])
    assert found.score("top").mean == 1
    assert not math.isclose(found.score("best").mean, 1)


def test_a_run_folder_named_best_keeps_its_meaning(tmp_path, monkeypatch):
    shutil.copytree(STORED / "ppo", tmp_path / "best")
    monkeypatch.chdir(tmp_path)
    assert isinstance(find_policy(Setup.resolve("SequentialPricing"), "best"), Trained)
