"""The budgets of the searches, and the cache of their results."""

import dataclasses
import logging
from contextlib import suppress

from filelock import FileLock, Timeout

from modgym.base.console import progress
from modgym.base.errors import InputError, suggest
from modgym.base.files import cache_folder, digest, read_json, write_json
from modgym.base.fingerprint import fingerprint
from modgym.base.user_modules import modules_named, source_stamp
from modgym.base.versions import source_digest, versions
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.shipped import shipped
from modgym.experiments.yardsticks.trials import SEED, Trials

_NOMINAL_S = {"constant": 80.0, "best": 30.0}
"""What a search may cost, at the environment's nominal time for an episode. No clock is read."""
_FEWEST_EPISODES = {"constant": 24, "best": 12}
_MOST_EPISODES = {"constant": 4000, "best": 1000}
_LOADED_CODE = digest(source_digest(), versions())

log = logging.getLogger("modgym")


def tuned(setup: Setup, name: str, episodes: int | None = None) -> Choice:
    """What a yardstick is on a setup. It is searched for on training episodes once, and then read from the cache.

    A task's comes with the package, unless `episodes` asks for a new search.

    Args:
        setup: The environment, with its scenario and options, from `Setup.resolve`.
        name: "constant" or "best".
        episodes: Roughly how many the search may play, and as many again for the `constant` that `best` must
            beat. If None, it follows from the size of the scenario.
    """
    if name not in _NOMINAL_S:
        raise InputError(f"'{name}' is not searched for. {suggest(name, _NOMINAL_S)}")
    if episodes is not None and episodes < 1:
        raise InputError(f"A search cannot have {episodes} episodes. Give 1 or more.")
    if episodes is None and (known := shipped(setup)):
        return known.constant if name == "constant" else known.best
    if "observation" in setup.env_type.options_type.model_fields:  # nothing here reads it; flat is quickest
        setup = dataclasses.replace(setup, options=setup.options | {"observation": "flat"})
    path = cache_folder("yardsticks") / f"{name}-{_key(setup, episodes)}.json"
    lock = FileLock(path.with_suffix(".lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.info("Waiting for another process, which is searching for `%s`.", name)
        lock.acquire()
    try:
        with suppress(InputError):  # absent, or damaged
            return Choice.parse(read_json(path).get("choice", {}), str(path))
        choice = _search(setup, name, episodes)
        write_json(path, {"choice": choice.plain()})
        return choice
    finally:
        lock.release()


def usual_budget(setup: Setup, name: str) -> int:
    """How many episodes the search for "constant" or "best" gets, unless told otherwise."""
    episode_s = setup.env_type.tuning.episode_s(setup.load_scenario())
    if episode_s * _MOST_EPISODES[name] <= _NOMINAL_S[name]:
        return _MOST_EPISODES[name]
    return max(int(_NOMINAL_S[name] / episode_s), _FEWEST_EPISODES[name])


def _search(setup: Setup, name: str, episodes: int | None) -> Choice:
    from modgym.experiments.yardsticks.best import search_best
    from modgym.experiments.yardsticks.constant import search_constant  # which loads SciPy's optimisers

    constant = tuned(setup, "constant", episodes) if name == "best" else None
    budget = episodes or usual_budget(setup, name)
    log.info(
        "Searching for `%s` in %s on about %d training episodes. Later runs reuse it.",
        name,
        setup.env,
        budget,
    )
    with progress(f"Searching for {name}", budget, shown=log.isEnabledFor(logging.INFO)) as show:
        if constant is None:
            choice = search_constant(Trials(setup, show), budget)
        else:
            choice = search_best(Trials(setup, show, seed=SEED + 1), constant, budget)
        show(budget)
    return choice


def _key(setup: Setup, episodes: int | None) -> str:
    """A digest of all that a search depends on: the settings, the data, and modgym's and the user's code."""
    modules = [*modules_named([setup.options]), *(setup.given.imported_late if setup.given else ())]
    return digest(
        _LOADED_CODE,
        source_stamp(modules),
        fingerprint(setup.env_type),
        setup.env_id,
        setup.scenario,
        list(setup.scenario.get("fleet") or ()),  # the order of the services is that of an action's entries
        setup.entry.default_options | setup.options,
        setup.data_stamp(),
        episodes,
    )
