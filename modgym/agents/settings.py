"""A run's `agent.` settings, whatever its algorithm. Torch is imported only once they are looked at."""

from collections.abc import Mapping
from typing import Any

from modgym.agents.es.settings import EsSettings
from modgym.agents.plans.settings import PLAN_VALUE, PlanSettings
from modgym.agents.shared.settings import SHARED_PPO, SharedSettings
from modgym.base.files import plain
from modgym.base.settings import Settings
from modgym.envs.setup import Setup

VALUE_ALGORITHMS = ("value", "tabular")
ES = "es"
BY_EPISODES: dict[str, type[Settings]] = {
    ES: EsSettings,
    PLAN_VALUE: PlanSettings,
    SHARED_PPO: SharedSettings,
}
"""The learners that share out whole episodes among workers, and their settings."""


def agent_settings(
    algo: str, setup: Setup, base: Mapping[str, Any], chosen: Mapping[str, Any]
) -> dict[str, Any]:
    """The user's `chosen` settings on top of `base`, checked, and as run.json holds them: `no` as false."""
    agent = _merged(base, chosen)
    if algo in VALUE_ALGORITHMS:
        return _typed(algo, agent)
    agent = _typed(algo, agent)
    if algo not in BY_EPISODES:
        from modgym.agents.sb3.algorithms import check_combination, learns_by_episodes

        if learns_by_episodes(chosen) and "n_envs" not in chosen:
            agent["n_envs"] = 1
        check_combination(algo, agent)
    options = setup.entry.default_options | agent.get("options", {})
    setup.env_type.options_type.parse(options, "agent.options")
    return agent


def differing_settings(algo: str, first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The keys that mean something else in `second`. To spell out a default changes nothing."""
    if first == second:
        return []
    defaults = _defaults(algo)
    keys = [key for key in {**first, **second} if first.get(key) != second.get(key)]
    one, other = (
        defaults | _typed(algo, {key: agent[key] for key in keys if key in agent})
        for agent in (first, second)
    )
    return [key for key in keys if one[key] != other[key]]


def _typed(algo: str, agent: Mapping[str, Any]) -> dict[str, Any]:
    if algo in VALUE_ALGORITHMS:
        from modgym.agents.value.learned import ValueSettings

        typed = ValueSettings.parse(agent, "agent").plain()
    elif algo in BY_EPISODES:
        typed = BY_EPISODES[algo].parse(agent, "agent").plain()
    else:
        from modgym.agents.sb3.algorithms import algorithm_arguments, trainer_settings

        typed = trainer_settings(agent).plain() | algorithm_arguments(algo, agent)
    return plain({key: typed[key] for key in agent})


def _defaults(algo: str) -> dict[str, Any]:
    if algo in VALUE_ALGORITHMS:
        from modgym.agents.value.learned import ValueSettings

        return ValueSettings.parse({}, "agent").plain()
    if algo in BY_EPISODES:
        return BY_EPISODES[algo]().plain()
    from modgym.agents.sb3.algorithms import default_settings

    return default_settings(algo)


def _merged(defaults: Mapping[str, Any], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key, so that choosing one of `policy_kwargs` keeps the tuned others."""
    merged = dict(defaults)
    for key, value in chosen.items():
        both_sections = isinstance(value, Mapping) and isinstance(defaults.get(key), Mapping)
        merged[key] = _merged(defaults[key], value) if both_sections else value
    return merged
