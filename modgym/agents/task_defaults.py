"""Each task's tuned training defaults, which take the place of its environment's."""

from collections.abc import Mapping
from typing import Any

from modgym.base.yaml_files import read_yaml
from modgym.envs.setup import Setup
from modgym.envs.tasks import FOLDER


def training_defaults(setup: Setup) -> Mapping[str, Any]:
    """As an environment's `training`. An algorithm's `env` holds the options that it is trained and played with."""
    of_task = read_yaml(FOLDER / "training.yaml").get(setup.env, {}) if setup.entry.task else {}
    return {**setup.env_type.training, **of_task}
