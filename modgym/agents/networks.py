"""Small networks with the shape of the problem. Evolution strategies and Stable-Baselines3 policies share them."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import torch
from torch import Tensor, nn

from modgym.base.errors import InputError
from modgym.envs.road.structured import TYPICAL_S

_NEAR_S = 300.0
"""A zone this far away weighs 1/e as much in a message as the zone itself."""
_OF_CITY = ("time_left", "demand_level")
_LEAST_SPREAD = 0.05
"""Keeps an input that has hardly varied from being blown up."""


def acts_by_zone(space: gym.Space[Any]) -> bool:
    """Whether this is the structured observation of an environment that takes an action for each zone."""
    keys = set(getattr(space, "spaces", ()))
    return "zone_recent" in keys and not keys & {"offer_cost", "candidate_mask"}


class Standardiser(nn.Module):
    """Shifts and scales each of `size` inputs. It changes nothing until it is fitted."""

    mean: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def fit(self, samples: Tensor) -> None:
        """Give the last axis of `samples` a mean of 0 and a spread of 1."""
        rows = samples.flatten(end_dim=-2)
        self.mean.copy_(rows.mean(dim=0))
        self.scale.copy_(1 / rows.std(dim=0, correction=0).clamp(min=_LEAST_SPREAD))

    def forward(self, inputs: Tensor) -> Tensor:
        """The standardised `inputs`."""
        return (inputs - self.mean) * self.scale


class ZoneEncoder(nn.Module):
    """A graph network over the zones of a structured observation. No weight depends on their number.

    A zone's inputs are its own `zone_` features, their mean over the zones near it, their mean over the city, and
    the time left and the day's level. A hidden layer follows, and a second round of messages.

    Args:
        space: The observation space of BatchedPricing, Dispatch or Rebalancing, with `observation="structured"`.
        width: The hidden units per zone.

    Attributes:
        size: The length of a zone's encoding: its inputs, its hidden units, and those of the zones near it.
    """

    def __init__(self, space: gym.Space[Any], width: int) -> None:
        super().__init__()
        if not (isinstance(space, gym.spaces.Dict) and acts_by_zone(space)):
            raise InputError(
                "A network over zones needs an action by zone, and the zones' features. Use BatchedPricing, Dispatch "
                "or Rebalancing, with env.observation=structured."
            )
        self.keys = [key for key in space.spaces if key.startswith("zone_")]
        zones = gym.spaces.flatdim(space["zone_recent"])
        own = sum(gym.spaces.flatdim(space[key]) for key in self.keys) // zones
        inputs = 3 * own + len(_OF_CITY)
        self.standardise = Standardiser(inputs)
        self.hidden = nn.Linear(inputs, width)
        self.size = inputs + 2 * width

    def inputs(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """[batch, zone, input], and the weights of the messages, [batch, to zone, from zone]."""
        batch, zones = observation["zone_recent"].shape
        own = torch.cat([observation[key] for key in self.keys], dim=1).view(batch, -1, zones).mT
        squashed = observation["pair_travel_time"].view(batch, zones, zones)
        near = torch.softmax(squashed / (squashed - 1) * (TYPICAL_S / _NEAR_S), dim=2)
        city = torch.cat([own.mean(dim=1), *(observation[key] for key in _OF_CITY)], dim=1)
        return torch.cat([own, near @ own, city[:, None].expand(-1, zones, -1)], dim=2), near

    def forward(self, observation: Mapping[str, Tensor]) -> Tensor:
        """[batch, zone, `size`]"""
        inputs, near = self.inputs(observation)
        inputs = self.standardise(inputs)
        hidden = torch.tanh(self.hidden(inputs))
        return torch.cat([inputs, hidden, near @ hidden], dim=2)


class FlatEncoder(nn.Module):
    """A flat observation of the Box `space`, standardised, followed by `width` hidden units: `size` in all."""

    def __init__(self, space: gym.Space[Any], width: int) -> None:
        super().__init__()
        inputs = gym.spaces.flatdim(space)
        self.standardise = Standardiser(inputs)
        self.hidden = nn.Linear(inputs, width)
        self.size = inputs + width

    def forward(self, observation: Tensor) -> Tensor:
        """[batch, 1, `size`], as if the city were one zone."""
        inputs = self.standardise(observation)
        return torch.cat([inputs, torch.tanh(self.hidden(inputs))], dim=1)[:, None]
