"""What the trainer needs of a policy that many units share. A unit is a driver, or one operator's zone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Distribution

from modgym.agents.networks import Standardiser
from modgym.agents.shared.settings import SharedSettings
from modgym.agents.weights import Weights
from modgym.base.draw import Draw
from modgym.base.jit import Array

Act = Callable[[Any, dict[str, Any]], Any]


class Rollout(NamedTuple):
    """One episode. The first three have a row for each decision, in the order of the true entries of `decides`."""

    inputs: Array
    masks: Array
    actions: Array
    decides: Array
    """[step, unit]"""
    rewards: Array
    """[step, unit]"""
    total: float
    """The environment's return."""


class SharedAgent(Weights):
    """An actor, which a subclass builds, and a critic over `inputs` numbers for each unit."""

    settings_type = SharedSettings
    plays_in_pairs = False
    """Whether two plays of one day have the same decisions, so that each can be the other's baseline."""
    dollars: Tensor
    """The unit of the critic's values."""

    def __init__(self, inputs: int, settings: SharedSettings) -> None:
        super().__init__()
        self.settings = settings
        self.standardise = Standardiser(inputs)
        self.critic = perceptron(inputs, settings.width, outputs=1)
        self.register_buffer("dollars", torch.ones(()))

    def distribution(self, inputs: Tensor, masks: Tensor) -> Distribution:
        """Over each unit's actions, from standardised `inputs`."""
        raise NotImplementedError

    def explore(self, env: Any, draw: Draw, rng: np.random.Generator) -> Rollout:
        """Play the episode `draw` with actions that are sampled by `rng`."""
        raise NotImplementedError

    def acting(self, env: Any, draw: Draw) -> Act:
        """The trained policy for one episode of the Gymnasium environment `env`."""
        raise NotImplementedError

    def play(self, env: Any, draw: Draw) -> None:
        """Play a whole episode. `env.metrics` then describes it."""
        observation, info = env.reset(seed=draw.seed, options={"episode": draw.episode})
        act = self.acting(env, draw)
        done = False
        while not done:
            observation, _, done, _, info = env.step(act(observation, info))


def perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Two hidden layers. At first its outputs are 0."""
    last = nn.Linear(width, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), last)
