"""Training with Stable-Baselines3: progress, checkpoints and curves."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor

from modgym.agents.runs import Run
from modgym.agents.sb3.agent import DEFAULT_GAMMA, REPLAY_BUFFER, Agent, normalized
from modgym.agents.sb3.algorithms import check_space, new_model, split_settings
from modgym.agents.sb3.imitation import imitate
from modgym.agents.sb3.vector import VectorAdapter
from modgym.agents.validation import Validation
from modgym.base.board import Board
from modgym.base.console import progress

_DEFAULT_LEARNING_RATE = 3e-4
"""PPO's in Stable-Baselines3. A decay starts here unless the run names a rate."""
_MOST_STEPS_LOST = 500_000
"""A long run is saved at least this often, whatever `agent.checkpoints` says."""
_SEED_STRIDE = 1_000_003
_SEED_RANGE = 2**30
"""Half of `SEED_LIMIT`, so that counting up from a seed never reaches the validation's."""


class Trainer:
    """Constructing one checks the settings; nothing is written before `train`."""

    def __init__(self, run: Run) -> None:
        # Small networks gain nothing from more threads, and results stay the same everywhere.
        torch.set_num_threads(1)
        self.run = run
        self.settings, arguments = split_settings(run.algo, run.agent)
        self.env = run.setup.make("train")
        check_space(run.algo, self.env.action_space, run.setup.env)
        gamma = arguments.get("gamma", DEFAULT_GAMMA)
        self.envs = normalized(VecMonitor(self._vector()), self.settings, gamma)
        self.agent = self._resumed_agent() if run.steps_done else self._new_agent(arguments)

    def train(self, show_progress: bool) -> None:
        """Learn until the run has had its steps, saving and measuring the agent along the way."""
        run = self.run
        model = self.agent.model
        done = run.steps_done
        with run.open_board() as board:
            validation = Validation(self.env, board, self.settings.validation_episodes)
            play = functools.partial(self.agent.play, self.env)
            if not done:
                self._start(board)
                validation.log(0, play)

            def checkpoint() -> None:
                if model.num_timesteps > run.steps_done:
                    with run.new_checkpoint(model.num_timesteps) as folder:
                        self.agent.save(folder)
                    validation.log(model.num_timesteps, play)

            model.set_logger(Logger(folder=None, output_formats=[_ToBoard(board)]))
            with progress(f"Training {run.algo}", run.steps, show_progress) as show:
                every = min(run.steps // self.settings.checkpoints, _MOST_STEPS_LOST)
                watcher = _Watcher(show, checkpoint, every=every, saved=done)
                model.learn(run.steps - done, watcher, reset_num_timesteps=not done)
                model.logger.dump(model.num_timesteps)
                checkpoint()

    def _new_agent(self, arguments: dict[str, Any]) -> Agent:
        if self.settings.decay:
            first_rate = arguments.get("learning_rate", _DEFAULT_LEARNING_RATE)
            arguments = arguments | {"learning_rate": LinearSchedule(first_rate, end=0.0, end_fraction=1.0)}
        model = new_model(self.run.algo, self.envs, self._seed(), arguments)
        return Agent(self.run.algo, model, self.envs)

    def _resumed_agent(self) -> Agent:
        agent = Agent.load(self.run, self.envs)
        buffer = self.run.last_checkpoint() / REPLAY_BUFFER
        if buffer.exists():
            agent.model.load_replay_buffer(buffer)
        agent.model.set_random_seed(self._seed())
        return agent

    def _start(self, board: Board) -> None:
        """What a resumed run does not repeat: noting its settings, and any warm start."""
        run = self.run
        board.hyperparameters({"env": run.setup.env, "algo": run.algo, "seed": run.seed, **run.agent})
        if self.settings.imitate:
            loss = imitate(self.agent, self.envs, self.settings.imitate)
            board.scalars(0, {"train/imitation_loss": loss})

    def _seed(self) -> int:
        """Far apart between runs, since a vector's environments count up from it; new after each resumption."""
        return (self.run.seed * _SEED_STRIDE + self.run.steps_done) % _SEED_RANGE

    def _vector(self) -> VecEnv:
        """The environments to learn in: the native vector form where there is one."""
        setup = replace(self.run.setup, options=self.settings.options | self.run.setup.options)
        count = self.settings.n_envs
        if setup.entry.vector_entry_point is None:
            return DummyVecEnv([functools.partial(setup.make, "train")] * count)
        native = gym.make_vec(
            setup.env_id, count, scenario=setup.load_scenario(), split="train", **setup.options
        )
        return VectorAdapter(native)


class _Watcher(BaseCallback):
    """Checkpoints fall between rollouts, where the networks have seen all the experience so far."""

    def __init__(
        self, show: Callable[[int], None], checkpoint: Callable[[], None], every: int, saved: int
    ) -> None:
        super().__init__()
        self.show = show
        self.checkpoint = checkpoint
        self.every = max(every, 1)
        self.saved = saved

    def _on_rollout_start(self) -> None:
        self.show(self.model.num_timesteps)
        if self.model.num_timesteps >= self.saved + self.every:
            self.saved = self.model.num_timesteps
            self.model.logger.dump(self.saved)
            self.checkpoint()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self.show(self.model.num_timesteps)


class _ToBoard(KVWriter):
    """Sends Stable-Baselines3's own log to the run's event file."""

    def __init__(self, board: Board) -> None:
        self.board = board

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, Any], step: int = 0) -> None:
        """Only numbers make curves, so text is left out."""
        numbers = {key: value for key, value in key_values.items() if not isinstance(value, str)}
        self.board.scalars(step, numbers)

    def close(self) -> None:
        """The board belongs to the trainer."""
