"""Value weights on disk, as safetensors: loading them unpickles nothing."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, cast

import torch
from safetensors import SafetensorError
from safetensors.torch import load_model

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.agents.runs import QUOTED_ERROR_CHARS, Run
from modgym.agents.value.features import Layout
from modgym.agents.value.learned import LearnedValue, ValueSettings
from modgym.agents.value.networks import build_network
from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError
from modgym.envs.road.env import RoadEnv
from modgym.envs.setup import Setup
from modgym.sim.road.scenario import RoadScenario

WEIGHTS = "value.safetensors"
_IN_DOLLARS = {"SequentialPricing", "BatchedPricing"}
"""The environments whose values have the same unit, and so can be exchanged."""


def load_network(run: Run, scenario: RoadScenario) -> tuple[torch.nn.Module, ValueSettings]:
    """The run's last weights, or fresh ones if it has none."""
    torch.set_num_threads(1)
    settings = ValueSettings.parse(run.agent, "agent")
    layout = Layout(services=len(scenario.config.fleet), zones=len(scenario.zones))
    with GLOBAL_GENERATORS:
        torch.manual_seed(run.seed)
        network = build_network(run.algo, settings.module, layout)
    if run.checkpoints():
        try:
            load_model(network, run.last_checkpoint() / WEIGHTS)
        except (SafetensorError, OSError, RuntimeError) as error:
            reason = str(error)[:QUOTED_ERROR_CHARS]
            raise InputError(
                f"{run.last_checkpoint()} is damaged, or is not of this network ({reason}). "
                "Remove it to fall back on the checkpoint before."
            ) from None
    return network, settings


def value_player(run: Run, setup: Setup, split: Split) -> tuple[RoadEnv[Any], Callable[[Draw], None]]:
    """An environment, and a function that plays a draw on it with the run's value.

    A value learned in either pricing environment can be used in both.
    """
    trained = run.setup
    if trained.env != setup.env and {trained.env_type.name, setup.env_type.name} <= _IN_DOLLARS:
        run.check_fits(dataclasses.replace(setup, env=trained.env, env_version=trained.env_version))
    else:
        run.check_fits(setup)
    run.last_checkpoint()  # refuses a run without weights, which `load_network` would make up
    env = cast(RoadEnv[Any], setup.make(split))
    network, settings = load_network(run, env.scenario)
    operator = env.valued_operator(LearnedValue(network, env.scenario, settings), settings.relocate)
    env.prepare(operator)
    return env, functools.partial(env.play, operator)
