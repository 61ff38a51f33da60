"""Running the manual's code blocks as a reader would, but with few episodes and steps."""

import dataclasses
import itertools
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import yaml

from modgym import InputError
from modgym.agents import training
from modgym.choice import ChoiceModel
from modgym.envs.registry import ENVIRONMENTS
from modgym.experiments.evaluation import Evaluation
from tests.commands import board_tags, modgym

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_FILE_NAME = re.compile(r"# ([\w-]+\.(?:py|yaml))\n")
_ON_ROADS = ("SequentialPricing", "BatchedPricing", "Dispatch", "Rebalancing")
_LITTLE_DEMAND = ["--set", "demand.scale=0.03", "--set", "pricing.calibration_days=1"]
_SET_UP = (["source", ".venv/bin/activate"], ["pytest", "-n", "2"])
"""The commands that have brought these tests here."""


def blocks_of(page):
    """The language and the text of each."""
    return _BLOCK.findall(page.read_text())


def shrink(monkeypatch):
    """Two episodes of an evaluation, one round of a training, and no further processes."""
    plan = Evaluation.plan
    train = training.train

    def short_plan(setup, policies=(), episodes=None, **rest):
        return plan(setup, policies, 1 if setup.env_type.has_rivals else 2, **rest)

    def short_train(run, *arguments, **keywords):
        few = {
            "validation_episodes": 0,
            "checkpoints": 1,
            "episodes": 2,
            "n_envs": 1,
            "n_steps": 8,
            "batch_size": 8,
        }
        if run.algo not in ("ppo", "sac"):
            del few["batch_size"]
        agent = run.agent | {
            key: value for key, value in few.items() if key in run.agent or key == "validation_episodes"
        }
        return train(dataclasses.replace(run, steps=2, agent=agent), *arguments, **keywords)

    monkeypatch.setattr(Evaluation, "plan", short_plan)
    monkeypatch.setattr(training, "train", short_train)


def run_block(language, text, names, capsys):
    """In the working folder. `names` are the page's Python variables. A first line `# FILE` saves the block."""
    if named := _FILE_NAME.match(text):
        Path(named[1]).write_text(text)
    if language == "python":
        exec(compile(text, "the manual", "exec"), names)
    elif language == "sh":
        for line in text.replace("\\\n", " ").splitlines():
            _run_command(shlex.split(line, comments=True))
    elif language == "console":
        command, _, output = text.partition("\n")
        capsys.readouterr()
        _run_command(shlex.split(command.removeprefix("$ ")))
        assert capsys.readouterr().out == output
    elif language == "yaml":
        _check_settings(yaml.safe_load(text))
    elif language == "bash":  # a script for a cluster
        subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    else:
        assert language == "text", "say what language the block is in"
        Path("choices.csv").write_text(text + _more_choices())


def _run_command(words):
    words = words[1:] if words[0] == "./run" else words
    if words in _SET_UP:
        return
    if words[0] == "tensorboard":
        runs = [folder.parent for folder in Path(words[-1]).rglob("tensorboard")]
        assert any(map(board_tags, runs))
        return
    assert words[0] == "modgym", words
    given = dict(itertools.pairwise(words))
    smaller = ["--workers", "1"] * ("--workers" in given)
    if words[1] == "optimize":
        smaller += ["--evaluations", "1", "--set", "days=2"]
    plays_a_run = any(word.startswith("runs/") for word in words)
    if words[1] == "evaluate" and given.get("--env", _ON_ROADS[0]) in _ON_ROADS and not plays_a_run:
        smaller += _LITTLE_DEMAND
    assert modgym(*words[1:], *smaller) == 0, words


def _check_settings(values):
    """It must be some problem's scenario, or a choice model."""
    errors = []
    readers = [lambda values: ChoiceModel.parse(values, "block")]
    for read in [*readers, *dict.fromkeys(entry.env_type.scenario_type.load for entry in ENVIRONMENTS)]:
        try:
            return read(values)
        except InputError as error:
            errors.append(str(error))
    raise AssertionError(errors)


def _more_choices():
    """For the table that the page on choice models begins."""
    rng = np.random.default_rng(0)
    rows = []
    for row in rng.uniform(2, 30, (200, 6)).round(1):
        taken = np.argmax(rng.gumbel(size=3) - 0.1 * row.reshape(3, 2).sum(axis=1))
        rows.append(",".join([["bus", "train", "car"][taken], *map(str, row), "1\n"]))
    return "".join(rows)
