"""Writing a policy's episodes as a Minari data set."""

import dataclasses
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from modgym.base.console import progress
from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError
from modgym.base.files import plain, write_text
from modgym.base.versions import versions
from modgym.envs.setup import Setup
from modgym.experiments.policy import Policy
from modgym.experiments.transitions import Recorder, Transitions

_DATASET_ID = re.compile(r"(?:[-\w]{2,}/)*[-\w]+-v\d+")
"""Minari's own pattern also lets through ids that it then cannot open, such as those without a version."""


class Collected(NamedTuple):
    """What `collect` has written."""

    dataset_id: str
    folder: Path
    steps: int
    mean_return: float


def collect(
    setup: Setup,
    policy: Policy,
    draws: Sequence[Draw],
    dataset_id: str | None = None,
    root: Path | None = None,
) -> Collected:
    """Write a new data set. It appears whole or not at all.

    Args:
        setup: The environment. Its scenario must be described by its settings, which the data set stores.
        policy: Who acts.
        draws: The episodes, all of one split.
        dataset_id: Minari's name for it; `modgym/ENV/POLICY-v0` if None.
        root: The folder of all data sets; Minari's own if None.
    """
    minari = _minari()
    dataset_id = dataset_id or f"modgym/{setup.env}/{re.sub(r'[^-_A-Za-z0-9]', '_', policy.name)}-v0"
    if not _DATASET_ID.fullmatch(dataset_id):
        raise InputError(f"'{dataset_id}' is no Minari id. Write it like modgym/Dispatch/mine-v0.")
    if setup.given:
        raise InputError("A data set cannot store a scenario with parts of its own. Give a name or a file.")
    root = root or minari.storage.get_dataset_path()
    folder = root / dataset_id
    if folder.exists():
        raise InputError(f"{folder} exists already. Remove it, or choose another --dataset.")
    split = draws[0].split
    recorder = Recorder(setup, policy, split)
    returns = []
    with _new_folder(folder, root) as scratch, progress("Collecting", len(draws), True) as show:
        storage = minari.dataset.minari_storage.MinariStorage.new(
            scratch / "data",
            observation_space=recorder.env.observation_space,
            action_space=recorder.env.action_space,
            env_spec=_spec(recorder.setup, split),
            data_format="hdf5",
        )
        storage.update_metadata(
            {"dataset_id": dataset_id, "minari_version": minari.__version__} | _about(recorder, split)
        )
        for at, draw in enumerate(draws):
            episode = recorder.record(draw)
            storage.update_episodes([minari.data_collector.EpisodeBuffer(**_columns(episode, draw))])
            storage.update_episode_metadata(
                [{f"metrics/{name}": value for name, value in episode.metrics.items()}], [at]
            )
            returns.append(episode.metrics["return"])
            show(at + 1)
        steps = storage.total_steps
    for namespace in Path(dataset_id).parents[:-1]:
        marker = root / namespace / minari.namespace.NAMESPACE_METADATA_FILENAME
        if not marker.exists():
            write_text(marker, "{}")
    return Collected(dataset_id, folder, steps, float(np.mean(returns)))


def _minari() -> Any:
    try:
        import h5py  # noqa: F401
        import minari.namespace
    except ImportError:
        raise InputError(
            'modgym collect needs the minari extra. In the checkout: pip install ".[minari]"'
        ) from None
    return minari


@contextmanager
def _new_folder(folder: Path, root: Path) -> Iterator[Path]:
    """Yield a folder in `root` that is hidden from Minari, and that becomes `folder` if the block succeeds."""
    scratch = root / f".collecting-{uuid.uuid4().hex}"
    scratch.mkdir(parents=True)
    try:
        yield scratch
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _spec(setup: Setup, split: Split) -> EnvSpec:
    """What `recover_environment` makes."""
    registered = gym.spec(setup.env_id)
    chosen = {"scenario": setup.scenario, "split": split, **setup.options}
    return dataclasses.replace(registered, kwargs=plain(registered.kwargs | chosen))


def _about(recorder: Recorder, split: Split) -> dict[str, Any]:
    setup = recorder.setup
    return {
        "algorithm_name": recorder.name,
        "description": f"'{recorder.name}' in {setup.env_id}, on {split} episodes of '{setup.scenario_name}'.",
        "eval_env_spec": _spec(setup, "test").to_json(),
        "requirements": ["modgym"],
        "modgym": {"format": 1, "versions": versions()},
    }


def _columns(episode: Transitions, draw: Draw) -> dict[str, Any]:
    """The fields of Minari's `EpisodeBuffer`, whose infos need an entry for the reset and for every step."""
    steps = len(episode.actions)
    infos = {
        key: np.array([info[key] for info in episode.infos])
        for key in episode.infos[0]
        if all(key in info for info in episode.infos)
    }
    if "action_mask" in infos:
        unmasked = np.zeros_like(episode.infos[-1].get("action_was_masked", False))
        infos["action_was_masked"] = np.array(
            [info.get("action_was_masked", unmasked) for info in episode.infos]
        )
    return {
        "seed": draw.seed,
        "options": {"episode": draw.episode},
        "observations": _stacked(episode.observations),
        "actions": np.array(episode.actions),
        "rewards": np.array(episode.rewards),
        "terminations": np.arange(steps) == steps - 1,
        "truncations": np.zeros(steps, bool),
        "infos": infos,
    }


def _stacked(observations: list[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    return np.stack(observations)
