"""Arrays in place of a function's arguments, which broadcast as in NumPy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ._arrays import has_masked
from ._domains import FIXED, INTERVAL, LIST, RANGE, Domain
from ._parameters import Arguments, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray


def is_array(thing: object) -> bool:
    return isinstance(thing, list) or (hasattr(thing, "__array__") and thing.__hash__ is None)


def are_arrays(parameters: Parameters, arguments: Arguments) -> bool:
    """Whether any argument is an array of values for its parameter, which makes many calls."""
    def is_many(domain: Domain, argument: Any) -> bool:
        if not domain.length:
            return domain.style != FIXED and is_array(argument)
        is_ragged = parameters.is_ragged(domain)
        if isinstance(argument, tuple):
            return (is_ragged or len(argument) == domain.length) and any(map(is_array, argument))
        import numpy

        return is_array(argument) and (is_ragged or numpy.shape(argument)[-1:] == (domain.length,))

    return any(map(is_many, parameters.domains, arguments))


def as_array(given: Any, domain: Domain) -> NDArray[Any]:
    import numpy

    if has_masked(given):
        raise ValueError("an argument cannot have masked numbers: fill them in, or leave them out")
    if not is_array(given):
        one = numpy.empty((), object)
        one[()] = given
        return numpy.asarray(given) if isinstance(given, float) else one
    # NumPy would turn [1, "a"] into two strings, and [1, 2.5] into two floats.
    keeps_objects = isinstance(given, list) and domain.style != INTERVAL
    return numpy.asarray(given, object if keeps_objects else None)


class Calls:
    """Many calls: for each parameter, an array for each of its values."""

    def __init__(self, parameters: Parameters, arguments: Arguments) -> None:
        import numpy

        self.parameters, self.arguments = parameters, arguments
        self.parts = [self.split(domain, argument)
                      for domain, argument in zip(parameters.domains, arguments)]
        self.shape = numpy.broadcast_shapes(*(array.shape for part in self.parts for array in part))
        self.count = math.prod(self.shape)

    def spread(self, array: NDArray[Any]) -> NDArray[Any]:
        """An item for each call."""
        import numpy

        return numpy.broadcast_to(array, self.shape).reshape(-1)

    @staticmethod
    def split(domain: Domain, argument: Any) -> list[NDArray[Any]]:
        """An array for each value of the parameter. None are needed if all calls share it."""
        if domain.style == FIXED:
            return []
        if not domain.length:
            return [as_array(argument, domain)]
        if isinstance(argument, tuple):
            return [as_array(item, domain) for item in argument]
        array = as_array(argument, domain)
        return [array[..., place] for place in range(array.shape[-1])] if array.ndim else []

    def each(self, chosen: Any = slice(None)) -> list[Arguments]:
        columns: list[Any] = []
        for domain, argument, part in zip(self.parameters.domains, self.arguments, self.parts):
            lists = [self.spread(array)[chosen].tolist() for array in part]
            if not lists:
                columns.append(itertools.repeat(argument))
            else:
                columns.append(zip(*lists) if domain.length else lists[0])
        return list(zip(*columns))

    def plain_rows(self) -> NDArray[Any] | None:
        """The grid's rows, unchecked, if every argument is an array of numbers for an interval."""
        import numpy

        triples = zip(self.parameters.domains, self.arguments, self.parts)
        if not all(argument is domain.values[0] if domain.style == FIXED else
                   domain.style == INTERVAL and all(array.dtype.kind in "iuf" for array in part)
                   and (len(part) == domain.places or self.parameters.is_ragged(domain))
                   for domain, argument, part in triples):
            return None
        given = [argument for argument, part in zip(self.arguments, self.parts) if part]
        columns = [array for part in self.parts for array in part]
        if len(given) == 1 and type(given[0]) is numpy.ndarray:
            return given[0].reshape(self.count, len(columns))
        return numpy.stack(list(map(self.spread, columns)), axis=-1) if columns else None

    def rows(self, locate: Callable[[Arguments], Any]) -> NDArray[Any]:
        """The grid's row for each call. One that lies outside the domains has a NaN."""
        import numpy

        domains = self.parameters.domains
        rows = numpy.full((self.count, max(sum(map(len, self.parts)), 1)), numpy.nan)
        is_simple = all(
            argument is domain.values[0] if domain.style == FIXED
            else len(part) == domain.places and not domain.has_rule
            for domain, argument, part in zip(domains, self.arguments, self.parts))
        if is_simple:
            arrays = [(domain.item, array) for domain, part in zip(domains, self.parts)
                      for array in part]
            for place, (domain, array) in enumerate(arrays):
                points = numpy.reshape(points_of(domain, array.reshape(-1)), array.shape)
                rows[:, place] = self.spread(points)
        else:
            for row, found in zip(rows, map(locate, self.each())):
                row[:] = found[0] if found else numpy.nan
        return rows

    def reshape(self, results: NDArray[Any]) -> Any:
        shaped = results.reshape(self.shape + results.shape[1:])
        return shaped if shaped.ndim else shaped.item()


def points_of(domain: Domain, array: NDArray[Any]) -> Any:
    import numpy

    def point_of(value: Any) -> float:
        value = value.item() if isinstance(value, numpy.generic) else value
        if domain.style != INTERVAL:
            return math.nan if repr(value) == "-0.0" else domain.point_of(value)
        is_inside = isinstance(value, (int, float)) and domain.low <= value <= domain.high
        return float(value) if is_inside else math.nan

    if array.dtype.kind not in "biuf":
        return list(map(point_of, array.tolist()))
    if domain.style == INTERVAL:
        numbers = array.astype(float, copy=False)
        return numpy.where((numbers >= domain.low) & (numbers <= domain.high), numbers, numpy.nan)
    if array.dtype.kind == "i" and domain.style == RANGE and domain.is_numeric:
        low, high = domain.values[0], domain.values[-1]
        if len(domain.values) == high - low + 1:
            return numpy.where((array >= low) & (array <= high), array, numpy.nan)
    distinct, places = numpy.unique(array, return_inverse=True)
    points = numpy.array(list(map(point_of, distinct.tolist())), float)[places]
    return numpy.where((array == 0) & numpy.signbit(array), numpy.nan, points)


def array_of(results: Sequence[Any]) -> NDArray[Any]:
    """An array of numbers if that alters none of them, or else of objects."""
    import numpy

    lengths = {len(result) if type(result) is tuple else None for result in results}
    has_rows = len(lengths) == 1 and lengths != {None}
    items = list(itertools.chain.from_iterable(results)) if has_rows else results
    classes = set(map(type, items))
    if all(issubclass(kind, (int, float, numpy.number, numpy.bool_)) for kind in classes):
        numbers = numpy.array(results)
        whole = tuple(kind for kind in classes if issubclass(kind, (int, numpy.integer)))
        if numbers.dtype.kind != "f" or not whole or all(
                abs(int(item)) <= 2 ** 53 for item in items if isinstance(item, whole)):
            return numbers
    objects = numpy.empty(len(results), object)
    for place, result in enumerate(results):
        objects[place] = result
    return objects


def arrays_at(parameters: Parameters, rows: NDArray[Any]) -> Arguments:
    """What a vectorized function gets for these rows."""
    import numpy

    def convert(domain: Domain, points: NDArray[Any]) -> Any:
        if domain.style == INTERVAL:
            return points.astype(float)
        if domain.style != LIST and domain.is_numeric:
            return numpy.rint(points).astype(numpy.int64)
        distinct, places = numpy.unique(points, return_inverse=True)
        return values_array(list(map(domain.value_at, distinct.tolist())), domain)[places]

    return stack_tuples(parameters, parameters.gather(rows.T, convert))


def arrays_for(parameters: Parameters, arguments: Arguments) -> Arguments:
    """What a vectorized function gets for one call."""
    def convert(domain: Domain, argument: Any) -> Any:
        if domain.style == FIXED:
            return argument
        if domain.length:
            return tuple(values_array([item], domain) for item in argument)
        return values_array([argument], domain)

    return stack_tuples(parameters, tuple(map(convert, parameters.domains, arguments)))


def values_array(values: list[Any], domain: Domain) -> NDArray[Any]:
    import numpy

    if domain.style == INTERVAL:
        return numpy.array(values, float)
    is_plain = domain.style != LIST or domain.is_numeric or {*map(type, domain.values)} == {str}
    return numpy.array(values, None if is_plain else object)


def stack_tuples(parameters: Parameters, arguments: Arguments) -> Arguments:
    """A tuple becomes an array with a row for each call, but *args stay apart."""
    import numpy

    return tuple(numpy.stack(argument, axis=-1)
                 if domain.length and each.kind != each.VAR_POSITIONAL else argument
                 for each, domain, argument in zip(parameters.all, parameters.domains, arguments))
