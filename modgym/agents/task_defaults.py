"""Each task's tuned training defaults, which take the place of its environment's."""

from collections.abc import Mapping
from typing import Any

from modgym.base.yaml_files import read_yaml
from modgym.envs.setup import Setup
from modgym.envs.tasks import FOLDER

SHAPES = ("zone_width", "scorer_width", "by_zone")
"""The `agent.` keys that each give a Stable-Baselines3 policy the shape of the problem."""


def training_defaults(setup: Setup, algo: str | None, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
    """As an environment's `training`. An algorithm's `env` holds the options that it is trained and played with.

    Defaults that shape the policy or the rewards hold for their own `algo` alone, and give way to the environment's
    where the `chosen` agent settings or the setup call for something else.
    """
    of_task = read_yaml(FOLDER / "training.yaml").get(setup.env, {}) if setup.entry.task else {}
    defaults = {**setup.env_type.training, **of_task}
    for name, tuned in of_task.items():
        is_shaped = isinstance(tuned, Mapping) and tuned.keys() & {*SHAPES, "shaping"}
        if is_shaped and not (name == (algo or defaults["algo"]) and _suits(tuned, setup, chosen)):
            defaults[name] = setup.env_type.training.get(name, {})
    return defaults


def _suits(tuned: Mapping[str, Any], setup: Setup, chosen: Mapping[str, Any]) -> bool:
    other_shape = any(chosen.get(key) and not tuned.get(key) for key in SHAPES)
    own_layers = "scorer_width" in tuned and "net_arch" in (chosen.get("policy_kwargs") or {})
    own_ways = chosen.keys() & {"train_freq", "use_sde"} or (
        "scorer_width" in tuned and chosen.get("normalize_observations")
    )
    own_options = any(tuned.get("env", {}).get(key) != value for key, value in setup.options.items())
    own_fleet = "shaping" in tuned and _services(setup) != _services(Setup.resolve(setup.env_id))
    return not (other_shape or own_layers or own_ways or own_options or own_fleet)


def _services(setup: Setup) -> int:
    return len(setup.load_scenario().config.fleet)
