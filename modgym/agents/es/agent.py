"""The policy that evolution strategies train: a linear rule plus one hidden layer, by zone where actions are."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from modgym.agents.es.settings import EsSettings
from modgym.agents.networks import FlatEncoder, ZoneEncoder, acts_by_zone
from modgym.agents.weights import Weights
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.base import ModEnv
from modgym.envs.road.markets import Perceptron
from modgym.envs.road.sequential_pricing import SequentialPricingEnv


class EsAgent(Weights):
    """Acts in `env`, or in any environment like it. At first it takes the action 0, or the first allowed one."""

    settings_type = EsSettings

    def __init__(self, env: ModEnv[Any, Any], settings: EsSettings) -> None:
        super().__init__()
        actions = env.action_space
        self.is_discrete = isinstance(actions, gym.spaces.Discrete)
        self.action_scale = settings.action_scale
        outputs = gym.spaces.flatdim(actions)
        self.encoder: FlatEncoder | ZoneEncoder
        if isinstance(env.observation_space, gym.spaces.Box):
            self.encoder = FlatEncoder(env.observation_space, settings.width)
        elif acts_by_zone(env.observation_space):
            self.encoder = ZoneEncoder(env.observation_space, settings.width)
            outputs //= len(env.scenario.zones)
        else:
            raise InputError(
                f"es takes a flat observation, or a structured one where actions are by zone, and {env.name} has "
                "neither with these options. Change them, or use another --algo."
            )
        self.head = nn.Linear(self.encoder.size, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.requires_grad_(False)

    def outputs(self, batch: Any) -> Tensor:
        """[observation, entry of the action], before scaling."""
        return self.head(self.encoder(batch)).mT.flatten(1)

    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        """The action, or the allowed one with the highest output."""
        with torch.inference_mode():
            outputs = self.outputs(batch_of([observation]))[0].numpy()
        if self.is_discrete:
            return int(np.where(info.get("action_mask", True), outputs, -np.inf).argmax())
        return (self.action_scale * outputs).clip(-1, 1)

    def play(self, env: ModEnv[Any, Any], draw: Draw) -> None:
        """Play a whole episode, in SequentialPricing without leaving compiled code. `env.metrics` describes it."""
        observation, info = env.reset(seed=draw.seed, options={"episode": draw.episode})
        if isinstance(env, SequentialPricingEnv):
            env.finish_with(self._perceptron())
            return
        done = False
        while not done:
            observation, _, done, _, info = env.step(self.act(observation, info))

    def _perceptron(self) -> Perceptron:
        encoder = self.encoder
        return Perceptron(
            mean=encoder.standardise.mean.numpy(),
            scale=encoder.standardise.scale.numpy(),
            hidden=_with_bias(encoder.hidden),
            head=np.float32(self.action_scale) * _with_bias(self.head),
        )


def _with_bias(layer: nn.Linear) -> Array:
    return torch.column_stack([layer.weight, layer.bias]).numpy()


def batch_of(observations: list[Any]) -> Any:
    """Arrays, or dictionaries of them, as tensors with one more axis in front."""

    def stacked(parts: list[Array]) -> Tensor:
        return torch.from_numpy(parts[0][None] if len(parts) == 1 else np.stack(parts))

    if isinstance(observations[0], dict):
        return {key: stacked([each[key] for each in observations]) for key in observations[0]}
    return stacked(observations)
