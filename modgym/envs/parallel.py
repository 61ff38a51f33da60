"""The environments with several agents, as PettingZoo wants them."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.base import SEED_LIMIT
from modgym.envs.registry import WITH_MANY_AGENTS, Entry, find_entry
from modgym.envs.road.many.base import ManyAgentEnv, Turn

try:
    import pettingzoo
except ImportError:
    raise InputError(
        'modgym.parallel_env needs the pettingzoo extra. In the checkout: pip install ".[pettingzoo]"'
    ) from None

Infos = dict[str, dict[str, Any]]


class ParallelEnv(pettingzoo.ParallelEnv[str, Any, Any]):
    """A PettingZoo parallel environment that can also be stepped with arrays. `modgym.parallel_env` makes one.

    Attributes:
        env: The Gymnasium environment behind it, with the `scenario`, the `options` and `observation_names`.
        possible_agents: All names, in the order of the arrays' rows.
        state_space: The space of `state`.
    """

    def __init__(self, entry: Entry, env: ManyAgentEnv[Any]) -> None:
        self.env = env
        self.metadata = env.metadata | {"name": entry.id, "is_parallelizable": True}
        self.render_mode = env.render_mode
        self.possible_agents = list(env.possible_agents)
        self.state_space = env.state_space
        self._spaces: dict[str, tuple[gym.Space[Any], gym.Space[Any]]] = {}
        self._row_of = {name: row for row, name in enumerate(self.possible_agents)}
        self._active: Array | None = None
        self._agents: list[str] | None = []

    @property
    def agents(self) -> list[str]:
        """Those who act in the next step. Drivers join and leave with their shifts."""
        if self._agents is None:
            self._agents = self._names(np.flatnonzero(self._started()))
        return self._agents

    @agents.setter
    def agents(self, names: list[str]) -> None:
        self._agents = names

    @property
    def observation_spaces(self) -> dict[str, gym.Space[Any]]:
        """By agent."""
        return {name: self.observation_space(name) for name in self.possible_agents}

    @property
    def action_spaces(self) -> dict[str, gym.Space[Any]]:
        """By agent."""
        return {name: self.action_space(name) for name in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """Alike for every `agent`."""
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """Alike for every `agent`, but each has a random generator of its own."""
        return self._spaces_of(agent)[1]

    def reset_arrays(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Turn:
        """Start an episode.

        Args:
            seed: Starts episode 0 of this seed. Without one the next episode follows.
            options: `{"episode": k}` starts episode `k` instead.
        """
        self.env.reset(seed=seed, options=options)
        return self._noted(self.env.turn())

    def step_arrays(self, actions: Any) -> Turn:
        """Take a step with a row of `actions` for each of `possible_agents`. Those of inactive ones are ignored."""
        self._started()
        return self._noted(self.env.step_all(actions))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], Infos]:
        """As `reset_arrays`, but returns the observations and the infos by agent."""
        turn = self.reset_arrays(seed, options)
        rows = np.flatnonzero(turn.active)
        return self._by_name(rows, turn.observations[rows]), self._infos(turn, rows)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Take the `actions` by agent. One who is left out takes 0: a driver stays, an operator keeps static fares.

        Returns:
            Observations, rewards, terminations, truncations and infos, by agent. A driver's info has the
            `action_mask`, and after the last step every info has the episode's `metrics`.
        """
        space = self.env.agent_action_space
        by_row: list[Any] = [np.zeros(space.shape) if space.shape else 0] * len(self.possible_agents)
        for name, action in actions.items():
            by_row[self._row(name)] = action
        turn = self.step_arrays(by_row)
        rows = np.flatnonzero(turn.active | turn.terminations)
        return (
            self._by_name(rows, turn.observations[rows]),
            self._by_name(rows, turn.rewards[rows].tolist()),
            self._by_name(rows, turn.terminations[rows].tolist()),
            self._by_name(rows, [False] * len(rows)),
            self._infos(turn, rows),
        )

    def baseline_actions(self) -> dict[str, Any]:
        """What each of `agents` would do now under the option `baseline`. `env.baseline_actions()` is the array."""
        rows = np.flatnonzero(self._started())
        return self._by_name(rows, self.env.baseline_actions()[rows])

    def state(self) -> Array:
        """The whole city, for a centralised critic."""
        self._started()
        return self.env.state()

    def metrics(self) -> dict[str, float]:
        """The figures of the episode so far."""
        self._started()
        return self.env.metrics()

    def render(self) -> Any:
        """The present state as RGB pixels; None without a `render_mode`."""
        self._started()
        return self.env.render()

    def _row(self, agent: str) -> int:
        if agent not in self._row_of:
            raise InputError(f"There is no agent {agent!r}. Use the names in env.agents.")
        return self._row_of[agent]

    def _spaces_of(self, agent: str) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """They are made when first asked for. A driver who joins late then samples by the episode's seed."""
        if agent not in self._spaces:
            env = self.env
            row = self._row(agent)
            self._spaces[agent] = (copy.copy(env.agent_observation_space), copy.copy(env.agent_action_space))
            for space in self._spaces[agent]:
                space.seed(int(env.draw.rng(f"spaces {row}").integers(SEED_LIMIT)) if env.draw else None)
        return self._spaces[agent]

    def _started(self) -> Array:
        if self._active is None:
            raise InputError("The environment has no episode yet. Call reset first.")
        return self._active

    def _noted(self, turn: Turn) -> Turn:
        self._active = turn.active.copy()
        self._agents = None  # a step with arrays should not pay for names
        return turn

    def _names(self, rows: Array) -> list[str]:
        return [self.possible_agents[row] for row in rows.tolist()]

    def _by_name(self, rows: Array, values: Any) -> dict[str, Any]:
        return dict(zip(self._names(rows), values, strict=True))

    def _infos(self, turn: Turn, rows: Array) -> Infos:
        infos: list[dict[str, Any]] = [{} for _ in rows]
        if turn.action_masks is not None:
            infos = [{"action_mask": mask} for mask in turn.action_masks[rows].astype(np.int8)]
        if "action_was_masked" in turn.info:
            for info, was_masked in zip(infos, turn.info["action_was_masked"][rows].tolist(), strict=True):
                info["action_was_masked"] = was_masked
        if "metrics" in turn.info:
            for info in infos:
                info["metrics"] = turn.info["metrics"]
        return self._by_name(rows, infos)


def make(name: str, scenario: Any, arguments: Mapping[str, Any]) -> ParallelEnv:
    """What `modgym.parallel_env` returns."""
    entry = find_entry(name)
    if not entry.env_type.many_agents:
        names = " or ".join(each.name for each in WITH_MANY_AGENTS)
        raise InputError(f"{entry.name} has a single agent. Make it with gym.make, or choose {names}.")
    source = entry.default_scenario if scenario is None else scenario
    env = entry.env_type(source, **(entry.default_options | dict(arguments)))
    assert isinstance(env, ManyAgentEnv)
    return ParallelEnv(entry, env)
