"""A table that is called by its function's parameters, with or without that function."""

from __future__ import annotations

import array
import enum
import hashlib
import inspect
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from . import _broadcast, _core
from ._domains import is_domain
from ._memoize import spell_settings
from ._notes import Note, digest, parameters_from_json, parameters_to_json, parse_note
from ._parameters import Arguments, Parameters, match_domains
from ._results import ResultKind
from ._table import Table, real_array
from ._versions import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Self = TypeVar("Self", bound="NamedTable")
TRANSFER = 1024  # entries, as RANKFS_MAX_TRANSFER


def open_grid(name: str, directory: str, settings: Settings, compute: bool,
              recheck: bool = False) -> _core.Handle:
    spelt = tuple((group, key, os.fsencode(value)) for (group, key), value in settings.items())
    return _core.open_settings(name, os.fsencode(directory), spelt, compute, recheck)


def path_of(handle: _core.Handle) -> str | None:
    path = _core.about_store(handle)[0]
    return None if path is None else os.fsdecode(path)


def by_name(argument: Any) -> Any:
    """Without the function's module, the members of an Enum are known by their names."""
    if isinstance(argument, tuple):
        return tuple(map(by_name, argument))
    return argument.name if isinstance(argument, enum.Enum) else argument


class NamedTable(_core.Function):
    """What open() makes of the store or pack of a memoized function, and what from_array() returns.

    Call it as the function is called. Arrays broadcast.
    """

    name: str
    _parameters: Parameters
    _kind: ResultKind
    _table: Table

    def __init__(self, table: Table, note: Note) -> None:
        self.name, self._table, self._kind = table.name, table, note.kind.plain()
        try:
            self._parameters = parameters_from_json(note.parameters)
            shape = [(domain.places, len(domain.values) or len(group.points))
                     for (_, domain), group in zip(self._parameters.grouped, table.groups)]
            if (shape != [(group.depth, len(group.points)) for group in table.groups]
                    or (self._parameters.depth, len(note.kind.classes))
                    != (table.depth, table.outputs)):
                raise ValueError("it does not match the grid")
            self._define(self._parameters.for_core(), None)
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as failure:
            raise ValueError(f"the note of {table.name}'s parameters is not valid: "
                             f"{failure}") from None
        self.__signature__ = self._parameters.signature

    if TYPE_CHECKING:
        def __call__(self, *arguments: Any, **keywords: Any) -> Any: ...

    @property
    def entries(self) -> int:
        return self._current_table().entries

    @property
    def store(self) -> str | None:
        """The path that `rankfs mount` and rankfs.open() take, or None if nothing is on disk."""
        return path_of(self._whole_handle())

    @property
    def values(self) -> NDArray[Any]:
        """Every entry, read-only, with an axis for each parameter whose domain has several."""
        table = self._current_table()
        lengths = [len(group.points) for group in table.groups]
        if any(domain.length for domain in self._parameters.domains):
            return table.values  # in the order of ranks
        return table.values.reshape(*lengths, *table.values.shape[1:])

    def gradient(self, /, *arguments: Any, **keywords: Any) -> Any:
        """The derivative in each argument that has a domain. An exact one gets NaN."""
        return self._differentiate("gradient", arguments, keywords)

    def hessian(self, /, *arguments: Any, **keywords: Any) -> Any:
        """The second derivatives, with rows and columns as in gradient()."""
        return self._differentiate("hessian", arguments, keywords)

    def stored(self, /, *arguments: Any, **keywords: Any) -> bool:
        """Whether the table can answer this call without the function."""
        found = self._find(self._parameters.bind(arguments, keywords))
        row = array.array("d", found[0] if found else ()).tobytes()
        return bool(found) and any(_core.is_stored(handle, row) for handle in self._handles())

    def save(self, path: str | os.PathLike[str], *, error: float = 0) -> None:
        """Writes what is stored as a pack. Each float may move by `error`, to save room."""
        _core.pack(self._whole_handle(), os.fsencode(path), True, error)

    def close(self) -> None:
        self._use()
        self._table.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str | tuple[Any, ...]:
        return open, (self.store,)

    def __repr__(self) -> str:
        return f"<rankfs.{type(self).__name__} {self.name}{self._parameters.signature}>"

    def _handles(self) -> list[_core.Handle]:
        return [self._table._index()]

    def _whole_handle(self) -> _core.Handle:
        """One that has all the stored entries."""
        return self._table._index()

    def _current_table(self) -> Table:
        self._refresh()
        return self._table

    def _find(self, arguments: Arguments | None) -> tuple[tuple[float, ...], int] | None:
        self._refresh()
        return None if arguments is None else self._locate(arguments)

    def _refuse_outside(self, arguments: Arguments) -> ValueError:
        return ValueError(f"{self._parameters.spell_call(self.name, arguments):.300} lies outside "
                          "the table's domains")

    def _differentiate(self, what: str, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
        arguments = self._parameters.bind(given, named)
        if not self._parameters.intervals or arguments is None:
            raise ValueError(f"{self.name} has a {what} only in parameters whose domain is a "
                             "between(), and only for calls that its table answers")
        derive = getattr(self._current_table(), what)
        if not _broadcast.are_arrays(self._parameters, arguments):
            found = self._find(arguments) or self._find(by_name(arguments))
            if not found:
                raise self._refuse_outside(arguments)
            return derive(*found[0])
        import numpy

        calls = _broadcast.Calls(self._parameters, arguments)
        rows = calls.rows(self._locate)
        for outside in calls.each(numpy.isnan(rows).any(axis=1)):
            raise self._refuse_outside(outside)
        return calls.reshape(derive(rows))

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        """The library answers all the calls that lie in the domains at once."""
        import numpy

        table = self._current_table()
        rows = calls.rows(self._locate)
        is_outside = numpy.isnan(rows).any(axis=1)
        has_outside = is_outside.any()
        values: NDArray[Any] = table(rows[~is_outside] if has_outside else rows)
        kind = self._kind
        if not kind.has_floats:
            values = values.astype(bool if kind.usual_type == "uint8" else numpy.int64)
        if kind.is_tuple:
            values = values.reshape(len(values), len(kind.classes))
        if not has_outside:
            return values
        inside = iter(map(tuple, values.tolist()) if kind.is_tuple else values.tolist())
        outside = map(self._answer_bound, calls.each(is_outside))
        return _broadcast.array_of([next(outside if flag else inside) for flag in is_outside])

    def _answer_outside(self, arguments: Arguments) -> Any:
        named = by_name(arguments)
        if self._locate(named):
            return self._answer_bound(named)
        raise self._refuse_outside(arguments)

    # function.c calls these four.

    def _refresh(self) -> None:
        self._use(self._table._index(), (), (), None, self._kind.for_core())

    def _answer_row(self, row: tuple[float, ...]) -> Any:
        return self._kind.make(self._table(*row))

    def _answer_other(self, arguments: Arguments) -> Any:
        """Takes arrays, and a call that neither a table nor memory can hold."""
        if not _broadcast.are_arrays(self._parameters, arguments):
            return self._answer_outside(arguments)
        calls = _broadcast.Calls(self._parameters, arguments)
        return calls.reshape(self._answer_arrays(calls))

    def _answer_unbound(self, /, *arguments: Any, **keywords: Any) -> Any:
        self._parameters.bind(arguments, keywords)
        raise TypeError(f"{self.name} does not take these arguments")


def open(config: str | os.PathLike[str], grid: str | None = None, *, recheck: bool = False) -> Any:
    """Opens a grid of a configuration, or a store's directory, or a pack, as a Table.

    If it was made from a function with domains, it is a NamedTable instead.

    `grid` may be left out if there is only one. With `recheck`, a block is read and checked at
    every use, in case the store is damaged meanwhile.
    """
    table = Table(config, grid, recheck)
    note = parse_note(_core.about_store(table._index())[1])
    return NamedTable(table, note) if note else table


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
    by_name = {key: keys.pop(key) for key in list(keys) if is_domain(keys[key]) and key != "bounds"}
    parameters, columns = parameters_of_array(name, numbers.shape, domains, by_name)
    whole = "" if parameters.intervals else {"b": "bool", "i": "int", "u": "int"}.get(
        numbers.dtype.kind)
    usual = {"method": "linear" if parameters.intervals else "ongrid", "block": 1,
             "type": ResultKind((whole or "float",), False).usual_type}
    settings = {**spell_settings({**usual, **keys}, ()), **parameters.settings(columns)}
    _, entries, _, _, _, letter, _, groups = open_grid(
        name, os.getcwd(), {**settings, (None, "store"): "none"}, False).describe()

    by_axes = tuple(len(domain.values) or len(group[2]) for (_, domain), group
                    in zip(parameters.grouped, groups) for _ in range(domain.places))
    shapes = [by_axes, (entries,)] if math.prod(by_axes) == entries else [(entries,)]
    has_outputs = numbers.shape not in shapes
    if has_outputs and numbers.shape[:-1] not in shapes:
        raise ValueError(f"the values have the shape {numbers.shape}, and these domains need "
                         f"{shapes[0]}")
    if len(shapes) == 2 and numbers.shape[:len(by_axes)] == by_axes:
        numbers = in_order_of_axes(numbers, parameters)
    entries_given = numpy.ascontiguousarray(numbers, letter).reshape(entries, -1)
    is_altered = (entries_given != numbers.reshape(entries, -1)).any()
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
        _core.put(handle, first, piece.tobytes(), b"\1" * len(piece))
    path = path_of(handle)
    return NamedTable(Table(path) if path else HeldTable(handle), note)


def in_order_of_axes(numbers: NDArray[Any], parameters: Parameters) -> NDArray[Any]:
    """The array follows each domain as it was written, but an axis of numbers ascends."""
    items = [domain.item for domain in parameters.domains for _ in range(domain.places)]
    for axis, item in enumerate(items):
        order = sorted(range(len(item.as_written)), key=item.as_written.__getitem__)
        if order != sorted(order):
            numbers = numbers.take(order, axis)
    return numbers


class HeldTable(Table):
    """A table that is only in this process's memory."""

    def __init__(self, handle: _core.Handle) -> None:
        self._handle, self._recheck = handle, False
        self._describe(handle)

    def _index(self) -> _core.Handle:
        self._check_open()
        if self._handle is None or self._handle.inherited:
            raise ValueError(f"{self.name} has no store, so another process cannot use it")
        return self._handle
