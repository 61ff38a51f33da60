import pytest
import yaml

from modgym.agents import training
from modgym.agents.runs import Run
from tests.commands import modgym
from tests.envs.fleet_design.test_env import SMALL

TINY = {"agent.n_envs": 1, "agent.n_steps": 8, "agent.batch_size": 8, "agent.validation_episodes": 0}
TRAIN = ["train", "--env", "TransitRouting", "--scenario", "three-line", "--steps", 8]
TRAIN += [part for key, value in TINY.items() for part in ("--set", f"{key}={value}")]


def progress(folder):
    return {path.parent.name: Run.open(path.parent).steps_done for path in folder.rglob("run.json")}


@pytest.mark.parametrize("command", ["train", "optimize"])
@pytest.mark.parametrize("sweep", [[], ["--sweep", "seed=0,1"]])
def test_nothing_starts_where_there_is_nothing_to_resume(tmp_path, capsys, command, sweep):
    for folder in (tmp_path, tmp_path / "mistyped"):
        assert modgym(command, "--resume", *sweep, "--out", folder) == 2
        assert "to resume" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_sweeps_folder_resumes_all_its_runs_even_those_that_never_began(tmp_path, monkeypatch):
    def stop_at_the_second(run, resume, train=training.train, **others):
        if run.seed == 1:
            raise OSError("the disk is full")
        train(run, resume)

    with monkeypatch.context() as patch:
        patch.setattr(training, "train", stop_at_the_second)
        assert modgym(*TRAIN, "--sweep", "seed=0,1,2", "--out", tmp_path) == 2
    assert modgym("train", "--resume", "--steps", 16, "--out", tmp_path) == 0
    assert progress(tmp_path) == {"seed=0": 16, "seed=1": 16, "seed=2": 16}
    last = Run.open(tmp_path / "seed=2")
    assert (last.seed, last.setup.env, last.agent["n_steps"]) == (2, "TransitRouting", 8)


def test_a_sweep_grows_only_by_its_whole_command(tmp_path, capsys):
    assert modgym(*TRAIN, "--sweep", "seed=0", "--out", tmp_path) == 0
    assert modgym("train", "--resume", "--sweep", "seed=0,1", "--out", tmp_path) == 2
    assert "whole command" in capsys.readouterr().err
    assert modgym(*TRAIN, "--resume", "--sweep", "seed=0,1", "--out", tmp_path) == 0
    assert progress(tmp_path) == {"seed=0": 8, "seed=1": 8}


def test_a_sweep_of_searches_resumes(tmp_path):
    (config := tmp_path / "search.yaml").write_text(yaml.safe_dump({"scenario": SMALL, "evaluations": 1}))
    assert modgym("optimize", "--config", config, "--sweep", "seed=0,1", "--out", tmp_path) == 0
    assert modgym("optimize", "--resume", "--evaluations", 2, "--out", tmp_path) == 0
    assert progress(tmp_path) == {"seed=0": 2, "seed=1": 2}


def test_naming_one_agent_setting_keeps_the_others(tmp_path, capsys):
    assert modgym(*TRAIN, "--out", tmp_path) == 0
    before = Run.open(tmp_path).agent
    restated = ["--set", "agent.n_steps=8", "--set", "agent.decay=yes", "--set", "agent.ent_coef=0"]
    assert modgym("train", "--resume", "--steps", 16, *restated, "--out", tmp_path) == 0
    after = Run.open(tmp_path)
    assert (after.steps_done, after.agent) == (16, before | {"ent_coef": 0})
    assert modgym("train", "--resume", "--set", "agent.gamma=0.5", "--out", tmp_path) == 2
    assert "agent settings (gamma)" in capsys.readouterr().err
