"""Users' policies: those that a file or a module names, saved models, and objects of this process."""

import functools
import os
import pickle
import reprlib
import uuid
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from modgym.agents.model_files import is_model, statistics_beside
from modgym.base.draw import Split
from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.fingerprint import Fingerprints
from modgym.base.packing import PACKING_ERRORS, packed
from modgym.base.references import Reference, searching
from modgym.base.stamps import files_stamp
from modgym.base.user_modules import source_stamp
from modgym.envs.setup import Setup
from modgym.experiments.own_code import OwnCode, check_is_policy, users_errors
from modgym.experiments.policy import Actor, Player, Policy
from modgym.experiments.repeatable import copied, seeded_globally

_LOADING_SEED = 0


def own_policy(policy: Any) -> Policy | None:
    """None for a text or a path that does not lead to a user's policy."""
    if not isinstance(policy, str | os.PathLike):
        return GivenPolicy(policy)
    text = os.fspath(policy)
    if text.endswith(".py"):
        raise InputError(f"Say which function or object of {text} is the policy: {text}:NAME.")
    if text.lower().endswith(".zip") and not Path(text).expanduser().is_dir():
        return SavedModel.at(Path(text).expanduser().resolve())
    reference = Reference.parse(text)
    if reference is None or Path(text).expanduser().exists():
        return None
    named = NamedPolicy(reference)
    check_is_policy(named.load(), text)
    return named


class _OwnPolicy(Policy):
    def load(self) -> Any:
        """The user's function, class, object or operator."""
        raise NotImplementedError

    def surroundings(self) -> AbstractContextManager[None]:
        """What its code runs within."""
        return nullcontext()

    def actor(self, setup: Setup, split: Split) -> Actor:
        return self._code().actor(setup.make(split))

    def further_actor(self, setup: Setup, split: Split) -> Actor:
        return OwnCode(self.name, copied(self.load(), {}), self.surroundings).actor(setup.make(split))

    def player(self, setup: Setup, split: Split) -> Player:
        return self._code().player(setup.make(split))

    def _code(self) -> OwnCode:
        return OwnCode(self.name, self.load(), self.surroundings)


@dataclass(frozen=True)
class NamedPolicy(_OwnPolicy):
    """`FILE.py:NAME` or `MODULE:NAME`. Each process imports it for itself."""

    reference: Reference

    @property
    def name(self) -> str:
        return self.reference.name

    @property
    def source(self) -> str:
        return str(self.reference)

    @property
    def origin(self) -> tuple[str, ...]:
        file = self.reference.file
        return file.with_suffix("").parts[1:] if file else tuple(self.reference.module.split("."))

    def stamp(self, setup: Setup) -> str:
        return digest(self.source, self.reference.stamp())

    def code_stamp(self) -> str:
        return self.reference.code_stamp()

    def load(self) -> Any:
        with users_errors(self.name, "on loading"), seeded_globally(_LOADING_SEED):
            return _playable(self.reference.load())

    def surroundings(self) -> AbstractContextManager[None]:
        return self.reference.importable()


@dataclass(frozen=True)
class SavedModel(_OwnPolicy):
    """A file of Stable-Baselines3's `model.save`, with any of `VecNormalize.save`. Both are pickles."""

    file: Path
    statistics: Path | None
    working_folder: Path
    """Where the modules of its own classes are looked for last."""

    @classmethod
    def at(cls, file: Path) -> Self:
        """Nothing is unpickled until it is played."""
        if not file.is_file():
            raise InputError(f"There is no model {file}. Check the path.")
        return cls(file, statistics_beside(file), Path.cwd())

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def source(self) -> str:
        return str(self.file)

    @property
    def origin(self) -> tuple[str, ...]:
        return self.file.parts[1:-1]

    def stamp(self, setup: Setup) -> str:
        return files_stamp(file for file in (self.file, self.statistics) if file)

    def load(self) -> Any:
        from modgym.agents.sb3.saved import saved_model

        with searching(self.working_folder, first=False), seeded_globally(_LOADING_SEED):
            return saved_model(self.file, self.statistics)


class GivenPolicy(_OwnPolicy):
    """An object of this process. It is pickled, with its code, only if another process needs it."""

    def __init__(self, policy: Any) -> None:
        self._given_id = id(policy)
        self._policy = _playable(policy)
        check_is_policy(self._policy, reprlib.repr(policy))
        self._packed: bytes | None = None
        self._name = _name_of(policy)
        self._identity = uuid.uuid4().hex
        hashes = Fingerprints()
        contents = hashes.of(self._policy.contents() if is_model(policy) else policy)
        self._defining = sorted(hashes.defining - {"__main__"})
        self._imported_late = sorted(hashes.imported_late)
        self._stamp = digest(contents, source_stamp(self._defining))

    @property
    def name(self) -> str:
        return self._name

    @property
    def identity(self) -> str:
        return self._identity

    def stamp(self, setup: Setup) -> str:
        return self._stamp

    def modules(self) -> list[str]:
        return self._imported_late

    def load(self) -> Any:
        return pickle.loads(self._packed or b"") if self._policy is None else self._policy

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenPolicy) and other._given_id == self._given_id

    def __hash__(self) -> int:
        return self._given_id

    def __getstate__(self) -> dict[str, Any]:
        if self._packed is None:
            try:
                self._packed = packed(self._policy, self._defining)
            except PACKING_ERRORS as error:
                raise InputError(
                    f"The policy '{self.name}' cannot be sent to other processes ({error}). "
                    "Put it in a file and give it as FILE.py:NAME, or use one worker."
                ) from None
        return vars(self) | {"_policy": None}


def _playable(policy: Any) -> Any:
    if not is_model(policy):
        return policy
    from modgym.agents.sb3.saved import live_model

    return live_model(policy)


def _name_of(policy: Any) -> str:
    if isinstance(policy, functools.partial):
        return _name_of(policy.func)
    return str(getattr(policy, "__name__", type(policy).__name__)).strip("<>")
