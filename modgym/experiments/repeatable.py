"""Starting each episode of a user's policy from the same state, so that it does not matter who plays it."""

import copy
import functools
import random
import sys
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.base.user_modules import is_users

_CHOSEN_SEED_LIMIT = 2**64
"""A seed that NumPy takes from the system has 128 bits."""
_ATOMS = (str, bytes, int, float, complex, types.NoneType, np.ndarray, np.generic)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, gym.Space)


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """Seed the generators that Python, NumPy and any loaded torch keep for the process, and restore them."""
    with GLOBAL_GENERATORS, ExitStack() as restoring:
        restoring.callback(random.setstate, random.getstate())
        restoring.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            restoring.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
        yield


class _Variable(NamedTuple):
    """A global, an enclosed variable, a function's defaults or a class's attribute."""

    read: Callable[[], Any]
    write: Callable[[Any], None]


class PolicyState:
    """The variables and the random generators that the `parts` of a policy can reach through users' code."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = parts
        self._modules = {getattr(part, "__module__", None) for part in parts if _may_be_installed(part)}
        self._variables: dict[tuple[int, str], _Variable] = {}
        self._generators: list[Any] = []
        seen: dict[int, Any] = {}
        waiting = list(parts)
        while waiting:
            value = waiting.pop()
            if not isinstance(value, _ATOMS) and id(value) not in seen:
                seen[id(value)] = value
                waiting += self._within(value)

    @contextmanager
    def afresh(self, seed: int) -> Iterator[list[Any]]:
        """Yield the parts for one episode, with every generator following `seed`.

        A part with a `reset` is trusted to forget. Any other is copied, as are the variables if no part has one.
        """
        with seeded_globally(seed), ExitStack() as restoring:
            for at, generator in enumerate(self._generators):
                restoring.callback(_reseed(generator, [seed, at]))
            copies: dict[int, Any] = {}
            if not any(hasattr(part, "reset") for part in self._parts):
                for variable in self._variables.values():
                    value = variable.read()
                    restoring.callback(variable.write, value)
                    variable.write(copied(value, copies))
            yield [part if hasattr(part, "reset") else copied(part, copies) for part in self._parts]

    def _within(self, value: Any) -> list[Any]:
        if isinstance(value, _GENERATORS):
            if not isinstance(value, random.SystemRandom):
                self._generators.append(value)
            return []
        if isinstance(value, list | tuple | dict):
            return list(value.values() if isinstance(value, dict) else value)
        if isinstance(value, gym.Env):
            return [getattr(value, "action_space", None)]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, types.FunctionType):
            return self._within_function(value) if self._is_own(value.__module__) else []
        if isinstance(value, types.ModuleType):
            names = [name for name in vars(value) if not name.startswith("__")]
            return self._globals(vars(value), names) if self._is_own(value.__name__) else []
        if isinstance(value, type):
            return self._within_class(value) if self._is_own(value.__module__) else []
        if self._is_own(type(value).__module__) or isinstance(value, types.SimpleNamespace):
            return [type(value), *getattr(value, "__dict__", {}).values()]
        return []

    def _within_function(self, function: types.FunctionType) -> list[Any]:
        found = self._globals(function.__globals__, list(_names(function.__code__)))
        found += [self._attribute(function, name) for name in ("__defaults__", "__kwdefaults__", "__dict__")]
        filled = [cell for cell in function.__closure__ or () if _is_filled(cell)]
        return found + [self._attribute(cell, "cell_contents") for cell in filled]

    def _within_class(self, kind: type) -> list[Any]:
        for name, member in vars(kind).items():
            if type(kind) is type and not name.startswith("_") and not hasattr(member, "__get__"):
                self._attribute(kind, name)
        return [*kind.__bases__, *(member for _, member in sorted(vars(kind).items()))]

    def _globals(self, space: dict[str, Any], names: list[str]) -> list[Any]:
        present = [name for name in names if name in space]
        for name in present:
            self._variables[id(space), name] = _Variable(
                functools.partial(space.get, name), functools.partial(space.__setitem__, name)
            )
        return [space[name] for name in present]

    def _attribute(self, holder: Any, name: str) -> Any:
        self._variables[id(holder), name] = _Variable(
            functools.partial(getattr, holder, name), functools.partial(setattr, holder, name)
        )
        return getattr(holder, name)

    def _is_own(self, module: str | None) -> bool:
        return is_users(module) or module in self._modules


def _may_be_installed(part: Any) -> bool:
    """Whether `part` may be a user's although it comes from an installed package."""
    package = str(getattr(part, "__module__", "builtins")).partition(".")[0]
    return package != "modgym" and package not in sys.stdlib_module_names


def _is_filled(cell: types.CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def copied(value: Any, copies: dict[int, Any]) -> Any:
    """What cannot be copied, such as an open file or a solver's session, is shared."""
    attempt = dict(copies)
    try:
        twin = copy.deepcopy(value, attempt)
    except Exception:  # whatever a class raises to say so
        return value
    copies.update(attempt)
    return twin


def _reseed(generator: Any, entropy: list[int]) -> Callable[[], None]:
    """Returns what undoes it. A NumPy `Generator` knows whether its seed was chosen, and then that counts too."""
    if isinstance(generator, gym.Space):
        undo = functools.partial(vars(generator).update, dict(vars(generator)))
        generator.seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
    elif isinstance(generator, random.Random):
        undo = functools.partial(generator.setstate, generator.getstate())
        generator.seed(str(entropy))
    elif isinstance(generator, np.random.RandomState):
        undo = functools.partial(generator.set_state, generator.get_state())
        generator.seed(entropy)
    else:
        bits = generator.bit_generator
        undo = functools.partial(setattr, bits, "state", bits.state)
        own = getattr(bits.seed_seq, "entropy", None)
        chosen = [int(own)] if isinstance(own, int | np.integer) and own < _CHOSEN_SEED_LIMIT else []
        bits.state = type(bits)([*entropy, *chosen]).state
    return undo
