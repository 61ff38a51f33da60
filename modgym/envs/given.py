"""A scenario object that is more than its settings, on its way to whichever process plays it."""

import functools
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.fingerprint import Fingerprints, fingerprint, is_cached
from modgym.base.packing import PACKING_ERRORS, packed
from modgym.base.user_modules import refresh, source_stamp
from modgym.sim.scenario import Scenario

_NOT_COMPARED = ("tables", "between_zones_s", "nearness")
"""They are large and read-only, or follow from those that are."""


@dataclass(eq=False)
class GivenScenario:
    """A user's subclass, or a scenario with parts of its own. It is pickled only if another process needs it."""

    own: list[str]
    """What the settings do not tell: the subclass, and the names of the parts."""
    stamp: str
    """Changes with those parts, and with the users' code behind them."""
    imported_late: list[str]
    """The modules that this code imports when it runs."""
    referred: list[dict[str, Any]]
    """The settings of the scenarios that it refers to."""
    _defining: list[str]
    _scenario: Scenario[Any] | None
    _packed: bytes | None = None

    @classmethod
    def of(cls, scenario: Scenario[Any], plain_type: type) -> Self | None:
        """None if `plain_type` makes the same scenario from the settings alone."""
        twin = _with_altered_parts(scenario)
        parts = twin.assigned()
        subclass = [] if type(twin) is plain_type else [type(twin).__name__]
        if not parts and not subclass:
            return None
        hashes = Fingerprints()
        contents = hashes.of([type(twin), parts])
        defining = sorted(hashes.defining - {"__main__"})
        imported_late = sorted(hashes.imported_late)
        stamp = digest(contents, source_stamp([*defining, *imported_late]))
        own = [*subclass, *(name for name in parts if not name.startswith("_"))] or ["parts"]
        return cls(own, stamp, imported_late, twin.all_settings()[1:], defining, twin)

    def scenario(self, data_stamp: str) -> Scenario[Any]:
        """The scenario, to be played in this process. A worker keeps it for as long as `data_stamp` holds."""
        if self._scenario is None:
            assert self._packed is not None
            self._scenario = _unpacked(self._packed, data_stamp)
        refresh(self.imported_late)
        return self._scenario

    def __getstate__(self) -> dict[str, Any]:
        if self._packed is None:
            assert self._scenario is not None
            self._packed = _packed(self._scenario, self._defining)
        return vars(self) | {"_scenario": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _with_altered_parts(scenario: Scenario[Any]) -> Scenario[Any]:
    """A twin, to which every part is assigned that would not be built the same again.

    That is a part which was edited in place, or was built from a file or from a part that has changed since.
    """
    fresh = scenario.with_config(scenario.config)
    assigned = scenario.assigned()
    built = [name for name in vars(scenario) if is_cached(type(scenario), name) and name not in assigned]
    altered = [name for name in built if name not in _NOT_COMPARED and not _agree(scenario, fresh, name)]
    if not altered:
        return fresh
    twin = scenario.with_config(scenario.config)
    for name in altered:
        setattr(twin, name, getattr(scenario, name))
    return twin


def _agree(scenario: Scenario[Any], fresh: Scenario[Any], part: str) -> bool:
    try:
        return fingerprint(getattr(scenario, part)) == fingerprint(getattr(fresh, part))
    except (InputError, OSError):  # its file is gone
        return False


def _packed(scenario: Scenario[Any], modules: Iterable[str]) -> bytes:
    try:
        return packed((type(scenario), scenario.config, scenario.name, scenario.assigned()), modules)
    except PACKING_ERRORS as error:
        raise InputError(
            f"The scenario '{scenario.name}' cannot be sent to other processes ({error}). "
            "Take that object out of it, or use one worker."
        ) from None


@functools.lru_cache(maxsize=2)
def _unpacked(content: bytes, data_stamp: str) -> Scenario[Any]:
    """Cached, so that a worker builds the rest of the scenario once for all its jobs."""
    kind, config, name, parts = pickle.loads(content)
    scenario: Scenario[Any] = kind.assembled(config, name, parts)
    return scenario
