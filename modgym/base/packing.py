"""Pickling users' objects together with their code."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

PACKING_ERRORS = (pickle.PicklingError, TypeError, AttributeError)
"""How an object says that it cannot be pickled."""


def packed(value: Any, modules: Iterable[str]) -> bytes:
    """The code of the users' `modules` goes along, since a worker may lack them, or hold older ones."""
    known = cloudpickle.list_registry_pickle_by_value()
    by_value = [sys.modules[name] for name in modules if name in sys.modules and name not in known]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    stream = io.BytesIO()
    try:
        _Pickler(stream).dump(value)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Before Python 3.12 a cached property holds a lock, which cannot be pickled."""
        if isinstance(value, functools.cached_property):
            return _cached_property, (value.func, value.attrname)
        return super().reducer_override(value)


def _cached_property(function: Callable[[Any], Any], name: str) -> Any:
    made = functools.cached_property(function)
    made.attrname = name
    return made
