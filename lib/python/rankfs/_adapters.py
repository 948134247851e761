"""Wrappers that let a function take what its caller has: a row, a batch of rows, or one call."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable
from typing import Any

from . import _broadcast
from ._arrays import real_array
from ._parameters import Arguments, Parameters


def as_int64(result: Any) -> Any:
    """An array of int64 if the result has only integers that fit, or else None."""
    import numpy

    values = numpy.asarray(result)
    if values.dtype.kind in "bi":
        return numpy.ascontiguousarray(values, numpy.int64)
    if values is result and values.dtype.kind == "f":
        return None
    try:
        return numpy.array([operator.index(number) for number in
                            numpy.asarray(result, object).flat], numpy.int64)
    except (TypeError, OverflowError):
        return None


def on_batches(function: Callable[..., object], name: str,
               may_overflow: bool = False) -> Callable[..., object]:
    """Adapts a function of an array to the bytes that the callback has."""
    import numpy

    told_of_rounding = False

    def is_rounded(number: Any) -> bool:
        return isinstance(number, (int, numpy.integer)) and int(number) != float(number)

    def compute(arguments: bytearray, kind: str, depth: int, outputs: int,
                wants_integers: bool) -> object:
        nonlocal told_of_rounding, may_overflow
        if may_overflow and kind == "int64":
            may_overflow = False
            warnings.warn(f"{name} gets its rows as int64, since every point happens to be whole, "
                          "and NumPy lets integers overflow in silence. Start it with `rows = "
                          "rows.astype(float)`, or say method=\"ongrid\"", RuntimeWarning)
        rows = numpy.frombuffer(arguments, kind).reshape(-1, depth)
        count = len(rows)
        result = function(rows)
        values = real_array(result, f"what {name} returns")
        if values.shape != (count, outputs) and (outputs > 1 or values.shape != (count,)):
            raise ValueError(f"{name} returned the shape {values.shape} for {count} rows, where "
                             f"`outputs` asks for {(count, outputs) if outputs > 1 else (count,)}")
        doubles = numpy.ascontiguousarray(values, numpy.float64)
        if wants_integers:  # the library refuses doubles that may have been rounded
            integers = as_int64(result)
            return doubles if integers is None else integers
        were_floats = values is result and values.dtype.kind == "f"
        if not (were_floats or told_of_rounding) and (abs(doubles) >= 2.0 ** 53).any():
            told_of_rounding = any(map(is_rounded, numpy.asarray(result, object).flat))
            if told_of_rounding:
                warnings.warn(f"{name}: a whole result past 2^53 is rounded, since `float64` has "
                              "15 to 17 digits: `type = int64` holds one of up to 2^63",
                              RuntimeWarning)
        return doubles

    return compute


def as_rows(result: Any) -> Any:
    """A vectorized function may return a tuple with an array for each output."""
    import numpy

    return numpy.stack(numpy.broadcast_arrays(*result), -1) if type(result) is tuple else result


def on_rows(name: str, function: Callable[..., object], parameters: Parameters,
            vectorized: bool) -> Callable[..., object]:
    """The function as the library calls it."""
    if not vectorized:
        return lambda *row: parameters.call(function, parameters.at_row(row))

    def on_array(rows: Any) -> object:
        return as_rows(parameters.call(function, _broadcast.arrays_at(parameters, rows)))

    return on_batches(on_array, name)


def one_at_a_time(function: Callable[..., object], parameters: Parameters) -> Callable[..., object]:
    """A vectorized function, for single calls."""
    def call(*given: object, **named: object) -> object:
        import numpy

        arguments: Arguments | None = parameters.bind(given, named)
        if arguments is None:
            return function(*given, **named)
        rows = as_rows(parameters.call(function, _broadcast.arrays_for(parameters, arguments)))
        result = numpy.asarray(rows).tolist()[0]
        return tuple(result) if isinstance(result, list) else result

    return call
