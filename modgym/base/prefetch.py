"""A hint to the processor, for compiled code that knows which memory it will read next."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from modgym.base.jit import INLINED

# The flags of llvm.prefetch.
_FOR_READING = 0
_KEEP_IN_LEVEL_2 = 2
_AS_DATA = 1


@intrinsic
def _intrinsic(typing_context: Any, row: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row_value, index_value = arguments
        array = context.make_array(signature.args[0])(context, builder, row_value)
        address = builder.bitcast(builder.gep(array.data, [index_value]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (_FOR_READING, _KEEP_IN_LEVEL_2, _AS_DATA)]
        function_type = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return types.void(row, types.int64), generate


_load: Any = _intrinsic


def prefetch(row: Any, index: Any) -> None:
    """Start loading that element of a contiguous one-dimensional array. In Python it does nothing."""


@overload(prefetch, jit_options=INLINED, strict=False)
def _prefetch_element(row: Any, index: Any) -> Callable[..., None] | None:
    return (lambda row, index: _load(row, index)) if isinstance(row, types.Array) else None
