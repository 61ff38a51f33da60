"""The course of a training that plays whole episodes: rounds of them, with checkpoints and curves."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from modgym.agents.runs import Run
from modgym.agents.validation import Validation
from modgym.base.console import progress
from modgym.envs.base import ModEnv


def train_in_rounds(
    run: Run,
    env: ModEnv[Any, Any],
    agent: Any,
    settings: Any,
    size: int,
    improve: Callable[[int, float], Mapping[str, float]],
    show_progress: bool,
    unit: str = "episodes",
) -> None:
    """Play rounds of `size` of the `unit` until the run has had its own, saving and measuring `agent` on the way.

    `improve` gets a round's number and the share of the run that is left, and gives the figures to log.
    `settings` has the `checkpoints` and the `validation_episodes`.
    """
    rounds = math.ceil(run.steps / size)
    every = math.ceil(rounds / settings.checkpoints)
    play = functools.partial(agent.play, env)
    with (
        run.open_board() as board,
        progress(f"Training {run.algo}, by {unit}", run.steps, show_progress) as show,
    ):
        validation = Validation(env, board, settings.validation_episodes)
        if not run.steps_done:
            board.hyperparameters({"env": run.setup.env, "algo": run.algo, "seed": run.seed, **run.agent})
            validation.log(0, play)
        for number in range(run.steps_done // size, rounds):
            step = (number + 1) * size
            board.scalars(step, improve(number, 1 - number / rounds))
            if (number + 1) % every == 0 or number + 1 == rounds:
                with run.new_checkpoint(step) as folder:
                    agent.save(folder)
                validation.log(step, play)
            show(step)
