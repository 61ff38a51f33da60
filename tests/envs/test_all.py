"""What holds for every environment."""

import subprocess
import sys
import warnings

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from modgym.envs.registry import ENVIRONMENTS

IDS = [entry.id for entry in ENVIRONMENTS]


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_warnings(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("env_id", IDS)
def test_the_video_recorder_works(env_id, tmp_path):
    env = gym.wrappers.RecordVideo(
        gym.make(env_id, render_mode="rgb_array"), str(tmp_path / "new"), video_length=2
    )
    env.reset(seed=0)
    env.step(env.unwrapped.baseline_action())
    assert env.render().std() > 5
    env.close()
    assert next(tmp_path.glob("new/*.mp4")).stat().st_size > 2000


def test_a_fresh_process_finds_the_environments_and_evaluates_without_torch(tmp_path):
    script = (
        "import gymnasium, sys; gymnasium.make('modgym:modgym/SequentialPricing-v0').reset();"
        "from modgym.experiments import evaluate; evaluate(policies=['spd'], episodes=1, out=sys.argv[1]);"
        "assert 'torch' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False).returncode == 0
