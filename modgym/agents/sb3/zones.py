"""Stable-Baselines3 policies for the environments that act by zone: a graph network, whose weights all zones share.

They need `observation="structured"`. A `state_dict` fits any city with as many services, whatever its zones.
"""

from typing import Any

import gymnasium as gym
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor, nn

from modgym.agents.networks import ZoneEncoder
from modgym.agents.sb3.shaped import Shaped, small_head

__all__ = ["ZonePolicy", "ZoneSACPolicy"]


class _Encodings(BaseFeaturesExtractor):
    """Each zone's encoding, one after the other."""

    def __init__(self, space: gym.spaces.Dict, width: int) -> None:
        encoder = ZoneEncoder(space, width)
        zones = gym.spaces.flatdim(space["zone_recent"])
        super().__init__(space, zones * encoder.size)
        self.encoder = encoder
        self.zones = zones

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        return self.encoder(observation).flatten(1)


class _ByZone(nn.Module):
    """From the encodings to a number for each entry of the action: service by service, and zone by zone."""

    def __init__(self, encodings: Any, entries: int, bias: float = 0.0) -> None:
        super().__init__()
        self.zones = encodings.zones
        self.layer = small_head(encodings.encoder.size, entries // self.zones, bias)

    def forward(self, features: Tensor) -> Tensor:
        return self.layer(features.unflatten(1, (self.zones, -1))).mT.flatten(1)


class _MeanOverZones(nn.Module):
    """From the encodings, followed by the `entries` of any action, to a value."""

    def __init__(self, encodings: Any, entries: int, width: int) -> None:
        super().__init__()
        self.zones = encodings.zones
        self.sizes = [encodings.features_dim, entries]
        inputs = sum(self.sizes) // self.zones
        self.layers = nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, joined: Tensor) -> Tensor:
        features, action = joined.split(self.sizes, dim=1)
        by_zone = action.unflatten(1, (self.sizes[1] // self.zones, self.zones)).mT
        return self.layers(torch.cat([features.unflatten(1, (self.zones, -1)), by_zone], dim=2)).mean(dim=1)


class ZonePolicy(Shaped, ActorCriticPolicy):
    """For PPO, A2C and TRPO, as in `PPO(ZonePolicy, env)`.

    Args:
        *spaces: The observation space, the action space and the schedule, which the algorithm gives.
        width: The hidden units per zone.
        **others: Those of `ActorCriticPolicy`, but for the shape of its networks.
    """

    extractor = _Encodings

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        entries = gym.spaces.flatdim(self.action_space)
        self.action_net = _ByZone(self.pi_features_extractor, entries)
        self.value_net = _MeanOverZones(self.vf_features_extractor, 0, self.width)  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self._renew_optimizer(lr_schedule)


class ZoneSACPolicy(Shaped, SACPolicy):
    """For SAC, as in `SAC(ZoneSACPolicy, env)`.

    Args:
        *spaces: The observation space, the action space and the schedule, which the algorithm gives.
        width: The hidden units per zone.
        **others: Those of `SACPolicy`, but for the shape of its networks.
    """

    extractor = _Encodings

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Any:
        """With a mean and a spread from each zone's encoding."""
        actor: Any = super().make_actor(features_extractor)
        entries = gym.spaces.flatdim(self.action_space)
        actor.mu = _ByZone(actor.features_extractor, entries)
        actor.log_std = _ByZone(actor.features_extractor, entries, bias=actor.log_std_init)
        return actor.to(self.device)

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> Any:
        """With values that are means over the zones."""
        critic: Any = super().make_critic(features_extractor)
        entries = gym.spaces.flatdim(self.action_space)
        for at in range(critic.n_critics):
            critic.q_networks[at] = _MeanOverZones(critic.features_extractor, entries, self.width)
            critic.add_module(f"qf{at}", critic.q_networks[at])
        return critic.to(self.device)
