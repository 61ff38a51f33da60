"""A hash of live objects and of the users' code behind them, which is the same in every process.

A pickle will not do: it names classes without their code, and varies with what has been cached or is shared.
"""

import dis
import functools
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.files import digest
from modgym.base.stamps import mentioned_stamp
from modgym.base.user_modules import installed_version, is_users

_PICKLE_PROTOCOL = 4
_BOOKKEEPING = ("_abc_", "model_fields", "model_computed_fields")
"""How the names start that libraries add to a class."""


def fingerprint(*values: Any) -> str:
    """Equal for values with equal contents and code. One that cannot be looked into never hashes alike."""
    return Fingerprints().of(values)


def is_cached(kind: type, name: str) -> bool:
    """Whether objects of the class `kind` work out the attribute `name` on first use."""
    return isinstance(getattr(kind, name, None), functools.cached_property)


class Fingerprints:
    """Hashes values, and notes the modules that it meets on the way."""

    def __init__(self) -> None:
        self.defining: set[str] = set()
        """The users' modules whose classes and functions were met."""
        self.imported_late: set[str] = set()
        """What those functions import only when they are called."""
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        """The hash of `value`."""
        if value is None or type(value) in (bool, int, float, complex, bytes):
            return repr(value)
        if type(value) is str or isinstance(value, Path):
            return repr((str(value), mentioned_stamp(str(value))))
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, "itself")  # holding the value keeps its id from being used again
            self._seen[id(value)] = (value, digest(*self._contents(value)))
        return self._seen[id(value)][1]

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            return [self.of(value.tolist())] if value.dtype.hasobject else [value]
        if type(value) in (list, tuple):
            return [type(value).__name__, list(map(self.of, value))]
        if type(value) in (set, frozenset):
            return ["set", sorted(map(self.of, value))]
        if type(value) in (dict, types.MappingProxyType):
            return ["dict", [(self.of(key), self.of(item)) for key, item in value.items()]]
        if isinstance(value, types.ModuleType | type | types.FunctionType):
            return self._definition(value)
        return [self.of(self._state(value))]

    def _definition(self, value: Any) -> list[Any]:
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        name = getattr(value, "__qualname__", module)
        if not is_users(module):
            enclosed = _enclosed(value) if isinstance(value, types.FunctionType) else []
            return [module, name, installed_version(str(module).partition(".")[0]), self.of(enclosed)]
        self.defining.add(module)
        if isinstance(value, types.FunctionType):
            names = dict.fromkeys(name for code in _nested(value.__code__) for name in code.co_names)
            used = {name: value.__globals__[name] for name in names if name in value.__globals__}
            return [
                self.of([value.__code__, value.__defaults__, value.__kwdefaults__, _enclosed(value), used])
            ]
        members = {key: member for key, member in sorted(vars(value).items()) if _counts(key, member)}
        return [name, self.of(getattr(value, "__bases__", ())), self.of(members)]

    def _state(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            self.imported_late.update(_imports(value))
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            return value.__name__
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        try:
            if callable(value) or isinstance(value, classmethod):
                if hasattr(value, "__wrapped__"):
                    return type(value), value.__wrapped__
                if isinstance(value, np.ufunc):
                    return value.__name__
            recipe = value.__reduce_ex__(_PICKLE_PROTOCOL)
        except Exception:  # whatever a class raises to say that it cannot be pickled
            return uuid.uuid4().hex
        if isinstance(recipe, str):
            return type(value), recipe
        return [_settled(type(value), part) for part in recipe]


def _settled(kind: type, part: Any) -> Any:
    """A part of a pickling recipe, without what depends on the object's past use."""
    if isinstance(part, Iterator):
        return list(part)
    if type(part) is not dict:
        return part
    return {
        key: item
        for key, item in part.items()
        if key != "__pydantic_fields_set__" and not is_cached(kind, str(key))
    }


def _counts(name: str, member: Any) -> bool:
    """Of the special names only methods count: the others are Python's own notes on a class or module."""
    if name.startswith("__"):
        return isinstance(member, types.FunctionType)
    return not name.startswith(_BOOKKEEPING)


def _enclosed(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            values.append(None)
    return values


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _imports(code: types.CodeType) -> Iterator[str]:
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            module = instruction.argval
            yield module
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"
