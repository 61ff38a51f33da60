"""What the environments with several agents share: a step for all of them at once, as arrays."""

from typing import Any, NamedTuple

import gymnasium as gym

from modgym.base.jit import Array
from modgym.envs.base import OptionsType
from modgym.envs.road.on_roads import OnRoads


class Turn(NamedTuple):
    """What all agents get from a step. Each array has a row per agent, in the order of `possible_agents`."""

    observations: Array
    rewards: Array
    """In dollars; 0 for whoever was not active before the step."""
    terminations: Array
    """Who was active before the step, and is no more."""
    active: Array
    """Whose actions count in the next step. The episode is over when nobody's do."""
    action_masks: Array | None
    """[agent, action]: what is allowed; None where actions are continuous."""
    info: dict[str, Any]
    """Has the episode's `metrics` after its last step, and with masks, `action_was_masked` for each agent."""


class ManyAgentEnv(OnRoads[OptionsType]):
    """A Gymnasium environment that can also give each of its agents its own observation and reward.

    Attributes:
        possible_agents: Their names.
        agent_observation_space: That of any one agent.
        agent_action_space: Likewise.
        state_space: That of `state`.
    """

    many_agents = True
    possible_agents: list[str]
    agent_observation_space: gym.spaces.Box
    agent_action_space: gym.Space[Any]
    state_space: gym.spaces.Box

    @property
    def step_s(self) -> int:
        """The simulated seconds between two steps."""
        raise NotImplementedError

    def turn(self) -> Turn:
        """How things stand, without rewards: after `reset`, the first turn."""
        raise NotImplementedError

    def step_all(self, actions: Any) -> Turn:
        """Take an action for every agent, a row each."""
        raise NotImplementedError

    def baseline_actions(self) -> Array:
        """What every agent would do now under the `baseline` policy, a row each."""
        raise NotImplementedError

    def state(self) -> Array:
        """The whole city, for a centralised critic."""
        raise NotImplementedError


def squashed(values: Any) -> Array:
    """Any numbers, brought between -1 and 1 with their order kept. 1 becomes a half."""
    return values / (1 + abs(values))
