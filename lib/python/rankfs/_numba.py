"""What compiled() needs of numba: pointers, room on the stack, and the type of an argument."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy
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


def typed_is_bool(_: Any, number: Any) -> Lowering:
    def write(context: Any, *_: Any) -> Any:
        return context.get_constant(types.boolean, isinstance(number, types.Boolean))

    return types.boolean(number), write


NUMBERS = "float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64".split()
TOOLS = {"_at": intrinsic(typed_at), "_on_stack": intrinsic(typed_on_stack),
         "_is_bool": intrinsic(typed_is_bool), "_copysign": math.copysign,
         "_search": numpy.searchsorted, "_bool": bool,
         **{f"_{name}": getattr(numpy, name) for name in NUMBERS}}


def compile_function(parameters: Sequence[str], body: Sequence[str], names: dict[str, Any]) -> Any:
    exec("\n    ".join([f"def lookup({', '.join(parameters)}):", *body]), names)
    return numba.njit(forceinline=True, error_model="numpy")(names["lookup"])
