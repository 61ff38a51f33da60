"""Sharing out the episodes of a single training among processes, without changing its result."""

import json
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from modgym.agents.weights import Weights
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.envs.setup import Setup

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[tuple[int, Any]]]
"""Runs a function on jobs, anywhere and in any order, and yields each one's position and result."""

FIRST_SEED = 1000
"""A run plays the episodes of its own seed plus this, which leaves out the days that forecasts rest on."""

_one_at_a_time = threading.Lock()
_players: dict[str, tuple[Any, Any]] = {}
"""The last environment and agent that this process made."""


def in_order(spread: Spread | None, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    """The results of the `jobs`. Without a `spread` they run here."""
    results = dict(spread(function, jobs) if spread else enumerate(map(function, jobs)))
    return [results[at] for at in range(len(jobs))]


@contextmanager
def kept_player(
    setup: Setup, settings: Settings, kind: type[Weights], state: dict[str, Array]
) -> Iterator[tuple[Any, Any]]:
    """An environment, and an agent with the weights `state`. Both are kept for the process's next job."""
    key = json.dumps([setup.plain(), setup.given and setup.given.stamp, settings.plain()])
    with _one_at_a_time:
        if key not in _players:
            torch.set_num_threads(1)
            _players.clear()
            env = setup.make("train")
            with torch.random.fork_rng(devices=[]):
                _players[key] = (env, kind(env, settings))
        env, agent = _players[key]
        agent.load_state_dict({name: torch.tensor(part) for name, part in state.items()})
        yield env, agent
