"""Stable-Baselines3 policies that score every vehicle, or every candidate trip, with the same weights.

A `state_dict` fits any number of vehicles, candidates and zones.
"""

from typing import Any

import gymnasium as gym
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from modgym.agents.networks import ZoneEncoder
from modgym.agents.sb3.shaped import Shaped, small_head
from modgym.base.errors import InputError
from modgym.envs.dial_a_ride.observation import REQUEST_FEATURES, observation_size

__all__ = ["CandidatePolicy", "VehiclePolicy"]

_INDICES = ("candidate_vehicle", "candidate_end_zone")


def _perceptron(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh())


class _Vehicles(BaseFeaturesExtractor):
    """[batch, vehicle, unit]: each vehicle with the request, and then beside the mean and the most of the fleet."""

    def __init__(self, space: gym.Space[Any], width: int, vehicles: int) -> None:
        super().__init__(space, width)
        if space.shape not in [(observation_size(vehicles, detailed),) for detailed in (False, True)]:
            raise InputError("A scorer of vehicles reads the observations of DialARide. Use it there.")
        self.vehicles = vehicles
        of_vehicle = (gym.spaces.flatdim(space) - REQUEST_FEATURES) // vehicles
        self.alone = _perceptron(REQUEST_FEATURES + of_vehicle, width)
        self.among = nn.Sequential(nn.Linear(3 * width, width), nn.Tanh())

    def forward(self, observation: Tensor) -> Tensor:
        vehicles = observation[:, REQUEST_FEATURES:].unflatten(1, (self.vehicles, -1))
        request = observation[:, None, :REQUEST_FEATURES].expand(-1, vehicles.shape[1], -1)
        alone = self.alone(torch.cat([request, vehicles], dim=2))
        fleet = torch.cat([alone.mean(dim=1), alone.amax(dim=1)], dim=1)
        return self.among(torch.cat([alone, fleet[:, None].expand(-1, alone.shape[1], -1)], dim=2))


class _RejectOrAssign(nn.Module):
    """The logit of rejecting, which is 0, and then each vehicle's."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.score = small_head(width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return nn.functional.pad(self.score(features)[..., 0], (1, 0))


class _MeanValue(nn.Module):
    """From [batch, thing, unit] to a value."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layer = nn.Linear(width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return self.layer(features.mean(dim=1))


class VehiclePolicy(Shaped, MaskableActorCriticPolicy):
    """For DialARide, as in `MaskablePPO(VehiclePolicy, env)`.

    Args:
        *spaces: The observation space, the action space and the schedule, which the algorithm gives.
        width: The hidden units per vehicle.
        **others: Those of `MaskableActorCriticPolicy`, but for the shape of its networks.
    """

    extractor = _Vehicles

    def make_features_extractor(self) -> BaseFeaturesExtractor:
        """Only the actions tell how many vehicles there are."""
        return _Vehicles(self.observation_space, self.width, gym.spaces.flatdim(self.action_space) - 1)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = _RejectOrAssign(self.width)
        self.value_net = _MeanValue(self.width)  # type: ignore[assignment]
        self._renew_optimizer(lr_schedule)


class _Candidates(BaseFeaturesExtractor):
    """[batch, candidate, unit]: each with the zones where its plan ended and would end. The last unit is the mask."""

    def __init__(self, space: gym.Space[Any], width: int) -> None:
        super().__init__(space, width + 1)
        if not isinstance(space, gym.spaces.Dict) or "candidate_mask" not in space.spaces:
            raise InputError(
                "A scorer of candidates needs their features. Use Dispatch, with env.action=candidates and "
                "env.observation=structured."
            )
        self.keys = [key for key in space.spaces if key.startswith("candidate_") and key not in _INDICES]
        of_city = {key: part for key, part in space.items() if not key.startswith("candidate_")}
        self.zones = ZoneEncoder(gym.spaces.Dict(of_city), width)
        self.places = nn.Linear(self.zones.size, 2 * width)
        self.own = nn.Linear(len(self.keys), width)
        self.hidden = nn.Linear(width, width)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        before, after = self.places(self.zones(observation)).chunk(2, dim=2)
        mask = observation["candidate_mask"]
        batch = torch.arange(len(mask))[:, None]
        vehicle, end_zone = (observation[key].long() for key in _INDICES)
        own = self.own(torch.stack([observation[key] for key in self.keys], dim=2))
        own = own + before[batch, observation["vehicle_zone"].long()[batch, vehicle]] + after[batch, end_zone]
        hidden = torch.tanh(self.hidden(torch.tanh(own)))
        return nn.functional.pad(hidden, (0, 1), value=1.0) * mask[..., None]


class _MaskedGaussian(DiagGaussianDistribution):
    """Entries of the padding have no effect, so they count neither in a probability nor in the entropy."""

    mask: Tensor

    def log_prob(self, actions: Tensor) -> Tensor:
        return (self.distribution.log_prob(actions) * self.mask).sum(dim=1)

    def entropy(self) -> Tensor:
        return (self.distribution.entropy() * self.mask).sum(dim=1)


class CandidatePolicy(Shaped, ActorCriticPolicy):
    """For Dispatch with `action="candidates"` and `observation="structured"`, as in `PPO(CandidatePolicy, env)`.

    Args:
        *spaces: The observation space, the action space and the schedule, which the algorithm gives.
        width: The hidden units per candidate.
        **others: Those of `ActorCriticPolicy`, but for the shape of its networks.
    """

    extractor = _Candidates

    def _build(self, lr_schedule: Schedule) -> None:
        self.action_dist = _MaskedGaussian(gym.spaces.flatdim(self.action_space))
        super()._build(lr_schedule)
        self.action_net = nn.Sequential(small_head(self.width + 1, 1, bias=None), nn.Flatten())
        self.value_net = _MeanValue(self.width + 1)  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self._renew_optimizer(lr_schedule)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        distribution: Any = super()._get_action_dist_from_latent(latent_pi)
        distribution.mask = latent_pi[..., -1].detach()
        return distribution
