"""The drivers' policy. One small network scores every neighbouring zone, so none is known by its number."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

from modgym.agents.shared.agent import Act, Rollout, SharedAgent, perceptron
from modgym.agents.shared.settings import SharedSettings
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road.drivers.offers import STAY
from modgym.baselines.road.drivers.places import NEIGHBOURS
from modgym.envs.road.many.driver_view import NAMES, OF_PLACE, OF_ZONE
from modgym.envs.road.many.drivers import DriversEnv

_NEAR_AT_HAND = len(NAMES) - NEIGHBOURS * len(OF_PLACE)
"""A driver's own entries, and those of their zone and of any offer's destination."""
_ACCEPT_AT_FIRST = 3.0
_MOVE_AT_FIRST = -4.0
"""Logits against staying: an untrained driver accepts 19 offers in 20, and moves in one step of ten."""
_MASKED = -1e9


class DriverAgent(SharedAgent):
    """It samples its actions when trained too, since drivers in the same place would otherwise all move at once.

    The critic also sees the city's mean of each zone feature, from `state`.
    """

    def __init__(self, env: DriversEnv, settings: SharedSettings) -> None:
        super().__init__(len(NAMES) + len(OF_ZONE), settings)
        # Each head is the end of a perceptron, so that it starts at 0: one hidden layer to accept, none to move.
        self.summary = nn.Sequential(nn.Linear(_NEAR_AT_HAND, settings.width), nn.ReLU())
        self.accept = perceptron(settings.width, settings.width, outputs=1)[2:]
        self.from_summary = nn.Linear(settings.width, settings.width // 2 + 1)
        self.from_place = nn.Linear(len(OF_PLACE), settings.width // 2 + 1)
        self.move = perceptron(1, settings.width // 2 + 1, outputs=1)[3:]

    def distribution(self, inputs: Tensor, masks: Tensor) -> Categorical:
        return Categorical(logits=self._logits(inputs, masks), validate_args=False)

    def explore(self, env: DriversEnv, draw: Draw, rng: np.random.Generator) -> Rollout:
        env.reset(seed=draw.seed, options={"episode": draw.episode})
        turn = env.turn()
        steps = []
        while turn.active.any():
            assert turn.action_masks is not None
            masks = turn.action_masks
            decides = masks.sum(axis=1) > 1
            city = env.state()[1:].reshape(-1, len(OF_ZONE)).mean(axis=0)
            inputs = np.hstack([turn.observations[decides], np.tile(city, (decides.sum(), 1))])
            actions = self._sample(turn.observations, masks, rng)
            turn = env.step_all(actions)
            steps.append((inputs, masks[decides], actions[decides], decides[None], turn.rewards[None]))
        inputs, masks, actions, decides, rewards = map(np.concatenate, zip(*steps, strict=True))
        return Rollout(inputs, masks, actions, decides, rewards, env.metrics()["return"])

    def acting(self, env: DriversEnv, draw: Draw) -> Act:
        rng = draw.rng("shared policy")
        return lambda observations, info: self._sample(observations, info["action_mask"], rng)

    def _logits(self, inputs: Tensor, masks: Tensor) -> Tensor:
        summary = self.summary(inputs[:, :_NEAR_AT_HAND])
        places = inputs[:, _NEAR_AT_HAND : len(NAMES)].unflatten(1, (NEIGHBOURS, len(OF_PLACE)))
        moves = self.move(self.from_summary(summary)[:, None] + self.from_place(places))[..., 0]
        accept = self.accept(summary)
        logits = torch.cat(
            [torch.zeros_like(accept), accept + _ACCEPT_AT_FIRST, moves + _MOVE_AT_FIRST], dim=1
        )
        return logits.masked_fill(~masks, _MASKED)

    def _sample(self, observations: Array, masks: Array, rng: np.random.Generator) -> Array:
        decides = masks.sum(axis=1) > 1
        seen = np.zeros((decides.sum(), len(NAMES) + len(OF_ZONE)), np.float32)  # the actor reads no `state`
        seen[:, : len(NAMES)] = observations[decides]
        with torch.inference_mode():
            logits = self._logits(self.standardise(torch.from_numpy(seen)), torch.from_numpy(masks[decides]))
        actions = np.full(len(masks), STAY)
        actions[decides] = (logits.numpy() + rng.gumbel(size=logits.shape)).argmax(axis=1)
        return actions
