"""What compiled() needs of numba: pointers, room on the stack, and a call of the library."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numba
import numpy
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Lowering = tuple[Any, Any]  # a signature, and the function that writes its code


def typed_at(_: Any, address: Any, element: Any) -> Lowering | None:
    """A pointer. numba will not cache on disk any code that has an address made in this way."""
    if not isinstance(address, types.IntegerLiteral):
        return None
    pointer = types.CPointer(element.instance_type)

    def write(context: Any, builder: Any, *_: Any) -> Any:
        return builder.bitcast(context.add_dynamic_addr(builder, address.literal_value, "rankfs"),
                               context.get_value_type(pointer))

    return pointer(address, element), write


def typed_on_stack(_: Any, count: Any, element: Any) -> Lowering | None:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def write(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(element.instance_type),
                                   size=count.literal_value)

    return types.CPointer(element.instance_type)(count, element), write


def typed_look_up(_: Any, function: Any, table: Any, row: Any, length: Any, answers: Any,
                  outputs: Any) -> Lowering | None:
    """Calls rankfs_peek(), or another with its arguments, for one row."""
    if not all(isinstance(each, types.IntegerLiteral)
               for each in (function, table, length, outputs)):
        return None

    def write(context: Any, builder: Any, _: Any, given: Sequence[Any]) -> Any:
        arguments = [context.add_dynamic_addr(builder, table.literal_value, "rankfs"),
                     cgutils.intp_t(1), given[2], cgutils.intp_t(length.literal_value), given[4],
                     cgutils.intp_t(outputs.literal_value), cgutils.int32_t(0),
                     cgutils.voidptr_t(None)]
        kind = ir.FunctionType(cgutils.int32_t, [argument.type for argument in arguments])
        address = context.add_dynamic_addr(builder, function.literal_value, "rankfs")
        return builder.call(builder.bitcast(address, kind.as_pointer()), arguments)

    return types.int32(function, table, row, length, answers, outputs), write


def typed_call(_: Any, function: Any) -> Lowering | None:
    """Calls a function that has no arguments and no result."""
    if not isinstance(function, types.IntegerLiteral):
        return None

    def write(context: Any, builder: Any, *_: Any) -> Any:
        address = context.add_dynamic_addr(builder, function.literal_value, "rankfs")
        builder.call(builder.bitcast(address, ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
        return context.get_dummy_value()

    return types.none(function), write


NUMBERS = "float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64".split()
TOOLS = {"_at": intrinsic(typed_at), "_on_stack": intrinsic(typed_on_stack),
         "_look_up": intrinsic(typed_look_up), "_call": intrinsic(typed_call),
         "_search": numpy.searchsorted, "_bool": bool,
         **{f"_{name}": getattr(numpy, name) for name in NUMBERS}}


def compile_function(parameters: Sequence[str], body: Sequence[str], names: dict[str, Any]) -> Any:
    exec("\n    ".join([f"def lookup({', '.join(parameters)}):", *body]), names)
    return numba.njit(forceinline=True, error_model="numpy")(names["lookup"])
