"""The perceptron behind the value of a plan, as torch trains and saves it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import nn

from modgym.agents.plans.appraisal import Layers, row_length
from modgym.agents.plans.play import Play, play_type
from modgym.agents.plans.settings import PlanSettings
from modgym.agents.runs import Run
from modgym.agents.weights import Weights
from modgym.base.draw import Draw, Split
from modgym.base.jit import Array
from modgym.envs.setup import Setup

_DOLLARS_PER_OUTPUT = 3.0


class PlanAgent(Weights):
    """Plays in `env`, or in any environment like it. At first every plan is worth 0, so it is myopic."""

    settings_type = PlanSettings

    def __init__(self, env: Any, settings: PlanSettings) -> None:
        super().__init__()
        self.settings = settings
        self.first = nn.Linear(row_length(len(env.scenario.config.fleet)), settings.width)
        self.second = nn.Linear(settings.width, settings.width)
        self.third = nn.Linear(settings.width, 1)
        nn.init.zeros_(self.third.weight)
        nn.init.zeros_(self.third.bias)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """From [..., input] to dollars."""
        hidden = nn.functional.hardswish(self.second(nn.functional.hardswish(self.first(rows))))
        return _DOLLARS_PER_OUTPUT * self.third(hidden)[..., 0]

    def play(self, env: Any, draw: Draw, learning: bool = False) -> Play:
        """Play a whole episode. `env.metrics` then describes it."""
        play = self.begun(env, draw, learning)
        play.run()
        return play

    def begun(self, env: Any, draw: Draw, learning: bool = False) -> Play:
        """The episode `draw`, ready to be run."""
        kind = play_type(env.name)
        kind.begin(env, draw)
        return kind(env, self.layers(), self.settings, learning)

    @contextmanager
    def stepping(self, env: Any, draw: Draw) -> Iterator[Callable[[Any, Any], Array]]:
        """Yield a function that gives each action of the episode that `env` is reset to. It reads the fleet itself."""
        play = functools.cache(lambda: play_type(env.name)(env, self.layers(), self.settings))
        yield lambda observation, info: play().action()

    def layers(self) -> Layers:
        """A copy of the weights for compiled code."""
        first, second, third = (
            torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
            for layer in (self.first, self.second, self.third)
        )
        return Layers(first, second, third * np.float32(_DOLLARS_PER_OUTPUT))


def plan_player(run: Run, setup: Setup, split: Split) -> tuple[Any, Callable[[Draw], Play]]:
    """An environment, and a function that plays a draw on it with the run's value."""
    run.check_fits(setup)
    options = {**setup.options, **play_type(setup.env_type.name).options}
    env = dataclasses.replace(setup, options=options).make(split)
    agent = PlanAgent.trained(run, env)
    agent.begun(env, Draw(split=split)).warm_up()
    return env, functools.partial(agent.play, env)
