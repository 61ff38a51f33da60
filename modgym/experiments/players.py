"""The kinds of policy that modgym brings, and finding the policy that a user means."""

import dataclasses
import functools
import logging
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modgym.agents.plans.settings import PLAN_VALUE
from modgym.agents.pretrained import PRETRAINED, pretrained_run
from modgym.agents.runs import RUN_FILE, Run
from modgym.agents.settings import ES, VALUE_ALGORITHMS
from modgym.agents.shared.settings import SHARED_PPO
from modgym.agents.training import is_sb3
from modgym.base.draw import Split
from modgym.base.errors import InputError, suggest
from modgym.base.user_modules import modules_named
from modgym.envs.base import ModEnv
from modgym.envs.setup import Setup
from modgym.experiments.own_policies import own_policy
from modgym.experiments.policy import Actor, Player, Policy
from modgym.experiments.yardsticks.policies import YARDSTICKS, Yardstick


def find_policy(setup: Setup, policy: Any) -> Policy:
    """What a name, a path, a reference to a user's code or a user's object stands for."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str) and policy in setup.env_type.policies:
        return Baseline(policy)
    if isinstance(policy, str) and policy in YARDSTICKS:
        if not (Path(policy) / RUN_FILE).is_file():
            return Yardstick(policy, setup)
        logging.getLogger("modgym").warning("'%s' means the run here. Move it to get the yardstick.", policy)
    if isinstance(policy, str) and policy == PRETRAINED and not (Path(policy) / RUN_FILE).is_file():
        return Pretrained(pretrained_run(setup.entry))
    if own := own_policy(policy):
        return own
    if Path(policy).expanduser().exists():
        return Trained(Run.open(Path(policy).expanduser()))
    hint = suggest(policy, [*setup.env_type.policies, *YARDSTICKS, PRETRAINED])
    raise InputError(
        f"'{policy}' is neither a policy of {setup.env} nor a run folder. {hint} Give your own as FILE.py:NAME."
    )


def new_player(setup: Setup, policy: str | Run | Policy, split: Split = "test") -> Player:
    """Loaded, calibrated and compiled, so that playing is all that is left to time."""
    found = Trained(policy) if isinstance(policy, Run) else find_policy(setup, policy)
    return found.player(setup, split)


@dataclass(frozen=True)
class Baseline(Policy):
    """One of an environment's `policies`."""

    baseline: str

    @property
    def name(self) -> str:
        return self.baseline

    def about(self, setup: Setup) -> str:
        return setup.env_type.policies[self.baseline]

    def player(self, setup: Setup, split: Split) -> Player:
        env = setup.make(split)
        env.prepare(self.baseline)
        return Player(env, functools.partial(env.play, self.baseline))

    def actor(self, setup: Setup, split: Split) -> Actor:
        env = dataclasses.replace(setup, options=setup.options | {"baseline": self.baseline}).make(split)
        return Actor.without_memory(env, lambda observation, info: env.baseline_action())


@dataclass(frozen=True)
class Trained(Policy):
    """A run folder: an agent, a value of vehicles or a design."""

    run: Run

    @property
    def name(self) -> str:
        return self.run.folder.name

    @property
    def source(self) -> str:
        return str(self.run.folder)

    @property
    def origin(self) -> tuple[str, ...]:
        return self.run.folder.parts[1:-1]

    def about(self, setup: Setup) -> str:
        run = self.run
        unit = "episodes" if run.algo in (ES, PLAN_VALUE, *VALUE_ALGORITHMS) else "steps"
        return f"Learned by {run.algo} on {run.setup.scenario_name}, in {run.steps_done:,} {unit} with seed {run.seed}"

    def stamp(self, setup: Setup) -> str:
        return self.run.stamp()

    def modules(self) -> list[str]:
        return list(modules_named([self.run.algo, self.run.agent]))

    def player(self, setup: Setup, split: Split) -> Player:
        if is_sb3(self.run.algo) or self.run.algo == SHARED_PPO:
            return super().player(setup, split)
        if self.run.algo == ES:
            env, agent = self._evolved(setup, split)
            env.prepare(env.baseline)
            return Player(env, functools.partial(agent.play, env))
        if self.run.algo == PLAN_VALUE:
            from modgym.agents.plans.agent import plan_player

            return Player(*plan_player(self.run, setup, split))
        if self.run.algo in VALUE_ALGORITHMS:
            from modgym.agents.value.saved import value_player

            return Player(*value_player(self.run, setup, split))
        from modgym.experiments.fleet_design.search import design_player

        env = self._env(setup, split)
        return Player(env, design_player(self.run, env))

    def actor(self, setup: Setup, split: Split) -> Actor:
        if self.run.algo == ES:
            env, agent = self._evolved(setup, split)
            return Actor.without_memory(env, agent.act)
        if self.run.algo == PLAN_VALUE:
            from modgym.agents.plans.agent import PlanAgent

            env = self._env(setup, split)
            value = PlanAgent.trained(self.run, env)
            return Actor(env, functools.partial(value.stepping, env))
        if self.run.algo == SHARED_PPO:
            from modgym.agents.shared.trainer import agent_type

            env = self._env(setup, split)
            shared = agent_type(setup).trained(self.run, env)
            return Actor(env, lambda draw: nullcontext(shared.acting(env, draw)))
        if not is_sb3(self.run.algo):
            raise InputError(
                f"{self.run.folder} was made by '{self.run.algo}', which plays whole episodes and takes no "
                "steps. Use a baseline, a trained agent or a function."
            )
        from modgym.agents.sb3.agent import Agent

        env = self._env(setup, split)
        return Actor(env, Agent.for_playing(self.run, env).episode)

    def stepping_setup(self, setup: Setup) -> Setup:
        """The run's own options win, as they shape the observations and actions that it knows.

        Not so among several agents, where they say what world it is and who else is in it.
        """
        if setup.env_type.many_agents:
            return setup
        options = self.run.setup.options
        if self.run.algo == PLAN_VALUE:
            from modgym.agents.plans.play import play_type

            kind = play_type(setup.env_type.name)
            options = {**kind.options, **kind.stepping_options}
        return dataclasses.replace(setup, options=setup.options | options)

    def _evolved(self, setup: Setup, split: Split) -> tuple[ModEnv[Any, Any], Any]:
        from modgym.agents.es.agent import EsAgent

        env = self._env(setup, split)
        return env, EsAgent.trained(self.run, env)

    def _env(self, setup: Setup, split: Split) -> ModEnv[Any, Any]:
        self.run.check_fits(setup)
        return self.stepping_setup(setup).make(split)


@dataclass(frozen=True)
class Pretrained(Trained):
    """The agent that comes with a task."""

    @property
    def name(self) -> str:
        return PRETRAINED

    @property
    def source(self) -> str:
        return PRETRAINED

    @property
    def origin(self) -> tuple[str, ...]:
        return ()
