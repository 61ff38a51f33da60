"""Where evolution strategies begin: inputs on one scale, and if asked, the actions of a baseline."""

from typing import Any

import torch

from modgym.agents.es.agent import EsAgent, batch_of
from modgym.agents.es.settings import EsSettings
from modgym.agents.networks import ZoneEncoder
from modgym.base.errors import InputError
from modgym.envs.setup import Setup, split_off
from modgym.sim.naming import differences

_EPISODES = 24
_ENOUGH_STEPS = 30_000
_MOST_SAMPLES = 100_000
"""Of steps times the entries of an action. More are thinned out."""
_IMITATION_ROUNDS = 150
_RIDGE = 1e-4
"""Keeps the weights of an imitation small, so that changes of one size suit them all."""


def start(agent: EsAgent, setup: Setup, settings: EsSettings, seed: int) -> None:
    """Standardise the inputs on what the baseline, or the `teacher`, sees in some episodes. Imitate a teacher."""
    options, changes = split_off("env", differences({}, settings.teacher or {}))
    env = setup.env_type(
        setup.load_scenario(),
        split="train",
        overrides=changes,
        **setup.entry.default_options | setup.options | options,
    )
    seen: list[Any] = []
    actions = []
    for episode in range(_EPISODES):
        observation, _ = env.reset(seed=seed, options={"episode": episode})
        done = len(seen) >= _ENOUGH_STEPS
        while not done:
            seen.append(observation)
            actions.append(env.baseline_action())
            observation, _, done, _, _ = env.step(actions[-1])
    every = 1 + len(seen) * len(agent.outputs(batch_of(seen[:1]))[0]) // _MOST_SAMPLES
    batch = batch_of(seen[::every])
    encoder = agent.encoder
    encoder.standardise.fit(encoder.inputs(batch)[0] if isinstance(encoder, ZoneEncoder) else batch)
    if settings.teacher and agent.is_discrete:
        raise InputError("agent.teacher is for continuous actions. Leave it out.")
    if settings.teacher:
        _imitate(agent, batch, batch_of(actions[::every]) / settings.action_scale)


def _imitate(agent: EsAgent, batch: object, targets: torch.Tensor) -> None:
    agent.requires_grad_(True)
    optimizer = torch.optim.LBFGS(
        agent.parameters(), max_iter=_IMITATION_ROUNDS, line_search_fn="strong_wolfe"
    )

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        error = torch.nn.functional.mse_loss(agent.outputs(batch), targets)
        total = error + _RIDGE * sum(part.square().sum() for part in agent.parameters())
        total.backward()
        return total

    optimizer.step(loss)
    agent.zero_grad()
    agent.requires_grad_(False)
