"""Large named tuples that compiled code passes by reference.

Numba passes a tuple as all of its numbers, some eight for each array. With dozens of arrays, copying them at every
call slows both the compiler and the code. Only the functions of `base/jit.py` take references: to users' own Numba
code, these are ordinary tuples.
"""

import functools
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import DataModel
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, register_model, unbox

Class = TypeVar("Class", bound=type)

_MARKED: set[type] = set()


def by_reference(named_tuple: Class) -> Class:
    """Our compiled code can read such a tuple's fields and pass it on, but not unpack it or return it to Python.

    The arrays are only borrowed: where compiled code stores the tuple, Python must keep it too.
    """
    _MARKED.add(named_tuple)
    return named_tuple


@functools.cache
def with_references(plain: Any) -> Any:
    """A Numba type, with a reference for each marked tuple in it. The cache also keeps the plain type's code in use."""
    if not isinstance(plain, types.BaseTuple):
        return plain
    fields = tuple(map(with_references, plain))
    named_tuple = getattr(plain, "instance_class", None)
    if named_tuple in _MARKED:
        return _Reference(types.NamedTuple(fields, named_tuple))
    return plain if fields == tuple(plain) else types.BaseTuple.from_types(fields, named_tuple)


class _Reference(types.Type):
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        self.instance_class = contents.instance_class
        super().__init__(f"&{contents}")

    @property
    def key(self) -> Any:
        return self.contents


@register_model(_Reference)
class _Pointer(DataModel):
    """In a variable or an argument, a pointer. Stored or returned, the tuple itself, which so outlives its frame."""

    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference)
        self._contents = manager.lookup(reference.contents)

    def get_data_type(self) -> Any:
        return self._contents.get_data_type()

    def get_value_type(self) -> Any:
        return self.get_data_type().as_pointer()

    def as_data(self, builder: Any, pointer: Any) -> Any:
        return builder.load(pointer)

    def from_data(self, builder: Any, data: Any) -> Any:
        return cgutils.alloca_once_value(builder, data)

    def as_argument(self, builder: Any, pointer: Any) -> Any:
        return pointer

    def from_argument(self, builder: Any, pointer: Any) -> Any:
        """Nothing writes to the tuple. Told so, LLVM reads a field once for a whole loop."""
        pointer.add_attribute("noalias")
        pointer.attributes.dereferenceable = cpu_target.target_context.get_abi_sizeof(self.get_data_type())
        return pointer

    get_return_type = get_data_type
    as_return = as_data
    from_return = from_data


@unbox(_Reference)
def _unbox(reference: _Reference, value: Any, unboxer: Any) -> Any:
    context, builder = unboxer.context, unboxer.builder
    contents = unboxer.unbox(reference.contents, value)
    pointer = cgutils.alloca_once(builder, context.get_data_type(reference))
    context.pack_value(builder, reference.contents, contents.value, pointer)

    def release() -> None:
        if context.enable_nrt:
            context.nrt.decref(builder, reference.contents, contents.value)
        if contents.cleanup:
            contents.cleanup()

    return NativeValue(pointer, contents.is_error, release)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.contents.fields, reference.contents.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    at = reference.contents.fields.index(name)
    field = reference.contents.types[at]
    address = cgutils.gep_inbounds(builder, pointer, 0, at)
    value = address if isinstance(field, _Reference) else context.unpack_value(builder, field, address)
    return impl_ret_borrowed(context, builder, field, value)
