"""Wrappers that let a function take what its caller has: a row, a batch of rows, or one call."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any

from . import _broadcast
from ._arrays import real_array
from ._domains import EXACT_WHOLE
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


def refuse_rounding(name: str, results: Iterable[Any]) -> None:
    for result in results:
        if hasattr(result, "__index__") and abs(result) > EXACT_WHOLE \
                and int(result) != float(result):
            raise ValueError(f"{name} gives {result}, which a table of floats would round. Say "
                             'type="int64", or give a float')


def on_batches(function: Callable[..., object], name: str, is_exact: bool) -> Callable[..., object]:
    """Adapts a function of an array to the bytes that the callback has."""
    import numpy

    # Once glibc has freed a block this large, it keeps the memory of smaller ones. Otherwise each
    # batch's arrays are given back and faulted in again, which can take longer than the function.
    numpy.empty(16 << 20, numpy.uint8)

    def compute(arguments: bytearray, depth: int, outputs: int, wants_integers: bool) -> object:
        rows = numpy.frombuffer(arguments).reshape(-1, depth)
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
        if is_exact and not were_floats and (abs(doubles) >= EXACT_WHOLE).any():
            refuse_rounding(name, numpy.asarray(result, object).flat)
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

    return on_batches(on_array, name, not parameters.intervals)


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
