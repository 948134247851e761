"""from_array(), which makes a table of values that the user has already."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _core
from ._adapters import refuse_rounding
from ._arrays import real_array
from ._domains import EXACT_WHOLE, INTERVAL, is_domain
from ._handles import TRANSFER, Shape, open_grid, shape_of
from ._named import NamedTable
from ._notes import Note, digest, parameters_to_json
from ._options import IN_MEMORY, spell_settings
from ._parameters import Parameters, match_domains
from ._results import ResultKind
from ._table import Table

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

WHOLE_CLASSES = {"b": "bool", "i": "int", "u": "int"}  # by the kind of a NumPy array


class TableInMemory(Table):
    def __init__(self, handle: _core.Handle) -> None:
        self._handle, self._recheck = handle, False
        self._describe(handle)

    def __reduce__(self) -> str:
        raise TypeError(f"{self.name} has no store, so another process cannot use it")

    def _open(self) -> _core.Handle:
        raise ValueError(f"{self.name} has no store, so another process cannot use it")


def parameters_of_array(name: str, shape: Sequence[int], domains: Sequence[object],
                        by_name: Mapping[str, object]) -> tuple[Parameters, dict[str, int]]:
    """An interval that names no columns has as many as its axis of the array."""
    names = [*(f"x{place}" for place in range(1, len(domains) + 1)), *by_name]
    signature = inspect.Signature([inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD)
                                   for each in names])
    parameters = match_domains(name, signature, domains, by_name)
    axes = itertools.accumulate((domain.length or 1 for domain in parameters.domains), initial=0)
    columns = {each: shape[axis] for each, axis in zip(names, axes)
               if each in parameters.intervals and axis < len(shape)}
    return parameters, columns


def from_array(values: ArrayLike, /, *domains: object, name: str = "array",
               **keys: Any) -> NamedTable:
    """Makes a table of values that you already have.

    `values` has an axis for each domain, or one for all the ranks, and then perhaps one for the
    outputs. A keyword whose value is a domain names a parameter, and the others are x1, x2 and so
    on. The other keywords are the keys of rankfs.ini(5). An interval has evenly spaced points and
    the method `linear`, unless you say otherwise.
    """
    import numpy

    numbers = real_array(values, "the values")
    if numbers is not values and numbers.dtype.kind == "f" and (abs(numbers) >= EXACT_WHOLE).any():
        refuse_rounding("the array", numpy.asarray(values, object).flat)
    by_name = {key: keys.pop(key) for key in list(keys) if is_domain(keys[key]) and key != "bounds"}
    parameters, columns = parameters_of_array(name, numbers.shape, domains, by_name)
    whole = None if parameters.intervals else WHOLE_CLASSES.get(numbers.dtype.kind)
    usual = {"method": "linear" if parameters.intervals else "ongrid", "block": 1,
             "type": ResultKind((whole or "float",), False).usual_type}
    settings = {**spell_settings({**usual, **keys}), **parameters.settings(columns)}
    shape = shape_of(open_grid(name, os.getcwd(), {**settings, **IN_MEMORY}, False))
    entries, letter = shape.entries, shape.format

    numbers, has_outputs = in_order_of_ranks(numbers, parameters, shape)
    entries_given = numpy.ascontiguousarray(numbers, letter).reshape(entries, -1)
    with numpy.errstate(invalid="ignore"):
        is_altered = (entries_given.astype(numbers.dtype) != numbers.reshape(entries, -1)).any() \
            or ((entries_given < 0) != (numbers.reshape(entries, -1) < 0)).any()
    if is_altered and (letter not in "fd" or numbers.dtype.kind != "f"):
        raise ValueError(f"`type = {settings[None, 'type']}` cannot hold these values exactly")

    outputs = entries_given.shape[1]
    kind = ResultKind(("float" if letter in "fd" else whole or "int",) * outputs, has_outputs)
    described = parameters_to_json(parameters)
    version = digest(hashlib.sha256(entries_given.data).hexdigest(), described, kind,
                     [item for item in settings.items() if item[0][1] != "store"])
    note = Note(described, version, kind, columns)
    handle = open_grid(name, os.getcwd(), {**settings, (None, "outputs"): str(outputs),
                                           (None, "revision"): version,
                                           (None, "note"): note.text()}, True)
    for first in range(0, entries, TRANSFER):
        piece = entries_given[first:first + TRANSFER]
        handle.put(first, piece, b"\1" * len(piece))
    return NamedTable(Table(handle.path) if handle.path else TableInMemory(handle), note)


def in_order_of_ranks(numbers: NDArray[Any], parameters: Parameters,
                      shape: Shape) -> tuple[NDArray[Any], bool]:
    """Checks the array's shape. Also returns whether its last axis is for several outputs."""
    by_axes = tuple(len(domain.values) or len(group.points) for (_, domain), group
                    in zip(parameters.grouped, shape.groups) for _ in range(domain.places))
    is_product = math.prod(by_axes) == shape.entries
    allowed = [by_axes, (shape.entries,)] if is_product else [(shape.entries,)]
    has_outputs = numbers.shape not in allowed
    if has_outputs and numbers.shape[:-1] not in allowed:
        raise ValueError(f"the values have the shape {numbers.shape}, and these domains need "
                         f"{allowed[0]}")
    if is_product and numbers.shape[:len(by_axes)] == by_axes:
        numbers = in_order_of_axes(numbers, parameters)
    return numbers, has_outputs


def in_order_of_axes(numbers: NDArray[Any], parameters: Parameters) -> NDArray[Any]:
    """The array follows each domain as it was written, but an axis of numbers ascends."""
    items = [domain.item for domain in parameters.domains for _ in range(domain.places)]
    for axis, item in enumerate(items):
        order = sorted(range(len(item.as_written)), key=item.as_written.__getitem__,
                       reverse=item.style == INTERVAL and item.is_downward)
        if order != sorted(order):
            numbers = numbers.take(order, axis)
    return numbers
