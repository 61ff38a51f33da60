import zipfile

import pytest

from modgym.agents.runs import Run
from tests.commands import SHORT, modgym

PPO = ["--steps", 512, "--set", "agent.n_envs=2", "--set", "agent.n_steps=32", "--set", "agent.batch_size=64"]
VALUE = ["--algo", "value", "--steps", 2, "--set", "agent.updates=30", "--set", "agent.validations=1"]


def weights(folder):
    checkpoint = Run.open(folder).last_checkpoint()
    if (checkpoint / "model.zip").exists():
        return zipfile.Path(checkpoint / "model.zip", "policy.pth").read_bytes()
    return (checkpoint / "value.safetensors").read_bytes()


@pytest.mark.parametrize("recipe", [PPO, VALUE], ids=["ppo", "value"])
def test_trainings_in_the_threads_of_one_worker_equal_those_made_alone(tmp_path, recipe):
    distributed = pytest.importorskip("distributed")
    command = ["train", *recipe, *SHORT, "--set", "agent.validation_episodes=0", "--sweep", "seed=0,1"]
    assert modgym(*command, "--out", tmp_path / "alone") == 0
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert modgym(*command, "--cluster", cluster.scheduler_address, "--out", tmp_path / "threads") == 0
    for name in ("seed=0", "seed=1"):
        assert weights(tmp_path / "threads" / name) == weights(tmp_path / "alone" / name)
