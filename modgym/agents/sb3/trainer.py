"""Training with Stable-Baselines3: progress, checkpoints and curves."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import torch
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecMonitor

from modgym.agents.divergence import check_finite, diverged
from modgym.agents.runs import Run
from modgym.agents.sb3.agent import DEFAULT_GAMMA, REPLAY_BUFFER, Agent, normalized
from modgym.agents.sb3.algorithms import (
    default_settings,
    new_model,
    trainer_settings,
)
from modgym.agents.sb3.classes import check_spaces
from modgym.agents.sb3.imitation import imitate
from modgym.agents.sb3.learning_envs import learning_envs
from modgym.agents.validation import Validation
from modgym.base.board import Board
from modgym.base.console import progress, working
from modgym.base.errors import InputError

_NOT_A_DISTRIBUTION = "to satisfy the constraint"
"""How torch complains of a policy whose outputs have overflowed."""
_MOST_STEPS_LOST = 500_000
"""A long run is saved at least this often, whatever `agent.checkpoints` says."""
_SEED_STRIDE = 1_000_003
_SEED_RANGE = 2**30
"""Half of `SEED_LIMIT`, so that counting up from a seed never reaches the validation's."""


class Trainer:
    """Constructing one checks the settings; nothing is written before `train`."""

    def __init__(self, run: Run, threads: int = 1) -> None:
        # Small networks gain nothing from more threads, and results stay the same everywhere.
        torch.set_num_threads(1)
        self.run = run
        self.settings = trainer_settings(run.agent)
        self.all_settings = default_settings(run.algo) | run.agent
        self.env = run.setup.make("train")
        check_spaces(run.algo, self.env)
        gamma = self.all_settings.get("gamma", DEFAULT_GAMMA)
        vector = learning_envs(run.setup, self.settings, threads)
        self.envs = normalized(VecMonitor(vector), self.settings, gamma)
        same_spaces = (
            vector.observation_space == self.env.observation_space
            and vector.action_space == self.env.action_space
        )
        if not same_spaces:
            raise InputError(
                "agent.options changes the observations or actions, so the agent could not be measured. "
                "Set such an option as env.OPTION instead."
            )
        self.agent = self._resumed_agent() if run.steps_done else self._new_agent()

    def train(self, show_progress: bool) -> None:
        """Learn until the run has had its steps, saving and measuring the agent along the way."""
        run = self.run
        model = self.agent.model
        done = run.steps_done
        with run.open_board() as board:
            play = functools.partial(self.agent.play, self.env)
            with working("Playing the baselines", show_progress):
                validation = Validation(self.env, board, self.settings.validation_episodes)
                if not done:
                    self._start(board)
                    validation.log(0, play)

            def checkpoint() -> None:
                if model.num_timesteps > run.steps_done:
                    check_finite(model.policy)
                    with run.new_checkpoint(model.num_timesteps) as folder:
                        self.agent.save(folder)
                    validation.log(model.num_timesteps, play)

            model.set_logger(Logger(folder=None, output_formats=[_ToBoard(board)]))
            with progress(f"Training {run.algo}", run.steps, show_progress) as show:
                every = min(run.steps // self.settings.checkpoints, _MOST_STEPS_LOST)
                watcher = _Watcher(show, checkpoint, every=every, saved=done)
                self._learn(watcher)
                model.logger.dump(model.num_timesteps)
                checkpoint()

    def _learn(self, watcher: BaseCallback) -> None:
        run = self.run
        done = run.steps_done
        callbacks = [watcher]
        if self.settings.by_zone:
            callbacks.append(_CountCities(self.envs.num_envs - self.settings.n_envs))
        if self.settings.decay:
            callbacks.append(_Decay(self.all_settings["learning_rate"], run.steps))
        if run.steps <= self.all_settings.get("learning_starts", 0):
            logging.getLogger("modgym").warning(
                "%s only explores for its first %d steps, so this run learns nothing. "
                "Raise --steps, or lower agent.learning_starts.",
                run.algo,
                self.all_settings["learning_starts"],
            )
        model = self.agent.model
        if issubclass(
            type(model), ARS
        ):  # it searches around a copy, which neither loading nor imitating updates
            model.weights = torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach()
        try:
            model.learn(run.steps - done, callbacks, reset_num_timesteps=not done)
        except ValueError as error:
            if _NOT_A_DISTRIBUTION in str(error):
                raise diverged() from None
            raise
        finally:
            self.envs.close()

    def _new_agent(self) -> Agent:
        model = new_model(self.run.algo, self.envs, self._seed(), self.run.agent)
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
            loss = imitate(self.agent.model, self.envs, self.settings.imitate)
            board.scalars(0, {"train/imitation_loss": loss})

    def _seed(self) -> int:
        """Far apart between runs, since a vector's environments count up from it; new after each resumption."""
        return (self.run.seed * _SEED_STRIDE + self.run.steps_done) % _SEED_RANGE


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


class _CountCities(BaseCallback):
    """Takes back the steps that an algorithm counts for further zones, so that a step stays one of the whole city."""

    def __init__(self, further_zones: int) -> None:
        super().__init__()
        self.further_zones = further_zones

    def _on_step(self) -> bool:
        self.model.num_timesteps -= self.further_zones
        return True


class _Decay(BaseCallback):
    """Sets the rate for the update after a rollout by the share of the run that is left before it.

    A schedule of Stable-Baselines3's is asked after the rollout, and so would give the last update a rate of 0.
    """

    def __init__(self, first_rate: float, steps: int) -> None:
        super().__init__()
        self.first_rate = first_rate
        self.steps = steps

    def _on_rollout_start(self) -> None:
        share_left = 1 - self.model.num_timesteps / self.steps
        self.model.lr_schedule = FloatSchedule(self.first_rate * share_left)

    def _on_step(self) -> bool:
        return True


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
