"""The built-in value functions. Any module that takes a `Layout` and maps [n, features] to [n] will do."""

import importlib
import os
import sys

import torch
from torch import nn

from modgym.agents.value.features import NAMED, Layout
from modgym.base.errors import InputError
from modgym.base.user_modules import refresh

_OWN_TIMES = [NAMED.index("busy_time"), NAMED.index("seat_time")]
_TRIAL_ROWS = 3
"""A user's network is tried on this many rows, so that a wrong shape shows before any training."""


class ValueNetwork(nn.Module):
    """What `--algo value` trains: a perceptron with two hidden layers.

    Args:
        layout: The numbers of services and zones, which fix the length of its input.
        width: The units in each hidden layer.
    """

    def __init__(self, layout: Layout, width: int = 64) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(layout.size, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 1)
        )

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """From `features`, [n, layout.size], to n values in the units of the environment's reward."""
        return self.layers(features)[:, 0]


class ValueTable(nn.Module):
    """What `--algo tabular` trains. It is blind to how the day is going.

    It holds a value per service, period and zone, and prices of busy time and of seat time per service and
    period. A period is one of `PERIODS` equal parts of the episode.

    Args:
        layout: The numbers of services and zones, which fix the size of the table.
    """

    PERIODS = 8
    _SCALE = 10.0
    """An entry is touched by few samples, so it must move further in a step than a network's weight."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        terms = 1 + len(_OWN_TIMES) + layout.zones
        self.entries = nn.Parameter(torch.zeros(layout.services, self.PERIODS, terms))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """From `features`, [n, layout.size], to n values in the units of the environment's reward."""
        service = features[:, len(NAMED) : -self.layout.zones].argmax(dim=1)
        period = (features[:, NAMED.index("episode_part")] * self.PERIODS).long().clamp(max=self.PERIODS - 1)
        constant = torch.ones(len(features), 1)
        zone = features[:, -self.layout.zones :]
        basis = torch.cat([constant, features[:, _OWN_TIMES], zone], dim=1)
        return self._SCALE * (self.entries[service, period] * basis).sum(dim=1)


def build_network(algo: str, module: str | None, layout: Layout) -> nn.Module:
    """An untrained network: the user's class if `module` names one as `package.module:Class`, else `algo`'s."""
    if module is not None:
        return _users_network(module, layout)
    return ValueTable(layout) if algo == "tabular" else ValueNetwork(layout)


def _users_network(module: str, layout: Layout) -> nn.Module:
    """The working folder is searched too, so that a single file need not be installed."""
    path, _, name = module.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    refresh([path])
    try:
        kind = getattr(importlib.import_module(path), name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"agent.module '{module}' cannot be imported ({error}). Write it as my_file:MyClass."
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"agent.module '{module}' is not a subclass of torch.nn.Module. Name one that is.")
    try:
        network = kind(layout)
        network(torch.zeros(_TRIAL_ROWS, layout.size)).reshape(_TRIAL_ROWS)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            f"agent.module '{module}' must be built from a Layout, and map [n, layout.size] to n values ({error})."
        ) from None
    return network
