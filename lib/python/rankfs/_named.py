"""A table that is called by its function's parameters, with or without that function."""

from __future__ import annotations

import array
import contextlib
import enum
import os
import random
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, overload

from . import _broadcast, _core
from ._handles import shape_of
from ._notes import Note, parameters_from_json, parse_note
from ._parameters import Arguments, Parameters
from ._random_rows import RandomRows
from ._results import ResultKind
from ._table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

Self = TypeVar("Self", bound="NamedTable")


def by_name(argument: Any) -> Any:
    """Without the function's module, the members of an Enum are known by their names."""
    if isinstance(argument, tuple):
        return tuple(map(by_name, argument))
    return argument.name if isinstance(argument, enum.Enum) else argument


def matches_grid(parameters: Parameters, kind: ResultKind, table: Table) -> bool:
    """A note is only data, so it may describe some other grid than the one that it came with."""
    # An interval lists no values, and so suits any number of columns.
    noted = [(domain.places, len(domain.values) or len(group.points))
             for (_, domain), group in zip(parameters.grouped, table.groups)]
    found = [(group.depth, len(group.points)) for group in table.groups]
    return noted == found and parameters.depth == table.depth and len(kind.classes) == table.outputs


class NamedTable(_core.Function):
    """What open() makes of the store or pack of a memoized function, and what from_array() returns.

    Call it as the function is called. Arrays broadcast.
    """

    name: str
    _parameters: Parameters
    _kind: ResultKind
    _table: Table
    _is_recursive = False

    def __init__(self, table: Table, note: Note) -> None:
        self.name, self._table, self._kind = table.name, table, note.kind.plain()
        try:
            self._parameters = parameters_from_json(note.parameters)
            if not matches_grid(self._parameters, note.kind, table):
                raise ValueError("it does not match the grid")
            self._define(self._parameters.for_core(), None)
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as failure:
            raise ValueError(f"the note of {table.name}'s parameters is not valid: "
                             f"{failure}") from None
        self.__signature__ = self._parameters.signature

    if TYPE_CHECKING:
        def __call__(self, *arguments: Any, **keywords: Any) -> Any: ...

    @property
    def domains(self) -> dict[str, Any]:
        """The domain of each parameter, by name: a range, a list, or the likes of a between()."""
        parameters = self._parameters
        return {name: domain.as_given()
                for name, domain in zip(parameters.names, parameters.domains)}

    @property
    def entries(self) -> int:
        return self._current_table().entries

    @property
    def values(self) -> NDArray[Any]:
        """Every entry, read-only, with an axis for each parameter whose domain has several."""
        table = self.table
        values = self._keep(table.values)
        if shape_of(self._whole_handle()).sparse or any(
                domain.length for domain in self._parameters.domains):
            return values  # in the order of ranks
        return values.reshape(*(len(group.points) for group in table.groups), *values.shape[1:])

    @property
    def table(self) -> Table:
        """The same table, which takes rows of numbers."""
        return self._current_table()

    @property
    def store(self) -> str | None:
        """The path that `rankfs mount` and rankfs.open() take, or None if nothing is on disk."""
        return self._whole_handle().path

    def gradient(self, /, *arguments: Any, **keywords: Any) -> Any:
        """The derivative in each argument that has a domain. An exact one gets NaN."""
        return self._differentiate("gradient", arguments, keywords)

    def hessian(self, /, *arguments: Any, **keywords: Any) -> Any:
        """The second derivatives, with rows and columns as in gradient()."""
        return self._differentiate("hessian", arguments, keywords)

    def compiled(self, *, gradient: bool = False) -> Any:
        """Fills the table, and returns a function with these parameters for numba's code to call.

        It raises ValueError outside the domains.
        """
        from ._compiled import compiled

        values, table = self._keep(self.table.values), self.table
        note = parse_note(self._whole_handle().note)
        return compiled(table, values, self._parameters, note.kind if note else self._kind,
                        gradient, hasattr(self, "__wrapped__"))

    def stored(self, /, *arguments: Any, **keywords: Any) -> bool:
        """Whether the table can answer this call without the function."""
        found = self._find(self._parameters.bind(arguments, keywords))
        return found is not None and any(handle.has_row(array.array("d", found[0]).tobytes())
                                         for handle in self._handles())

    def save(self, path: str | os.PathLike[str], *, error: float = 0,
             partial: bool = False) -> None:
        """Writes the table as a pack. It must be full, unless `partial` is given.

        Each float may move by `error`, to save room.
        """
        handle = self._whole_handle()
        absent = 0 if partial else self.entries - handle.stored
        if absent:
            raise ValueError(f"{self.name} lacks {absent:,} of its {self.entries:,} entries, and "
                             "has no function to compute them. Say partial=True to pack the rest")
        handle.pack(os.fsencode(path), partial, error)

    def close(self) -> None:
        self._use()
        self._table.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str | tuple[Any, ...]:
        return NamedTable, (self._table, parse_note(self._whole_handle().note))

    def __repr__(self) -> str:
        parameters = self._parameters
        domains = ", ".join(f"{name} in {domain!r}"
                            for name, domain in zip(parameters.names, parameters.domains))
        return f"<rankfs.{type(self).__name__} {self.name}{parameters.signature}: {domains}>"

    def _keep(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values that no later call can alter."""
        return values

    def _ranking_handle(self) -> _core.Handle:
        """One that has the grid, and perhaps no entries."""
        return self._table._index()

    def _handles(self, with_copies: bool = False) -> list[_core.Handle]:
        """One for each store. `with_copies` adds the stores that only hold copies of entries."""
        return [self._whole_handle()]

    def _whole_handle(self) -> _core.Handle:
        """One that has all the stored entries."""
        return self._table._index()

    def _current_table(self) -> Table:
        self._refresh()
        return self._table

    def _find(self, arguments: Arguments | None) -> tuple[tuple[float, ...], int] | None:
        self._refresh()
        return None if arguments is None else self._locate(arguments)

    def _describe_outsiders(self, arguments: Arguments) -> str:
        """Names each argument that is not in its domain. It is empty if there is none."""
        parameters = self._parameters
        valid = parameters.at_row(RandomRows(self._ranking_handle()).draw(random.Random(0)))

        def is_inside(place: int, argument: Any) -> bool:
            trial = (*valid[:place], argument, *valid[place + 1:])
            return bool(self._locate(trial))

        return ", and ".join(
            parameters.domains[place].describe_outsider(parameters.names[place], argument)
            for place, argument in enumerate(arguments)
            if not is_inside(place, argument) and not is_inside(place, by_name(argument)))

    def _refuse_outside(self, arguments: Arguments) -> ValueError:
        call = self._parameters.spell_call(self.name, arguments)
        cause = self._describe_outsiders(arguments)
        return ValueError(f"{call:.300} lies outside the table's domains{cause and ': '}{cause}")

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
        is_doubtful = numpy.isnan(rows).any(axis=1)
        for place, each in zip(numpy.flatnonzero(is_doubtful), calls.each(is_doubtful)):
            found = self._locate(each)
            if not found:
                raise self._refuse_outside(each)
            rows[place] = found[0]
        return calls.reshape(derive(rows))

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        """The library answers all the calls that lie in the domains at once."""
        import numpy

        table = self._current_table()
        rows = None if self._is_recursive else calls.plain_rows()
        if rows is not None:
            with contextlib.suppress(ValueError):  # some row lies outside
                return self._as_results(table(rows))
        rows = calls.rows(self._locate)
        is_outside = numpy.isnan(rows).any(axis=1)
        if not is_outside.any():
            return self._as_results(table(rows))
        values = [] if is_outside.all() else self._as_results(table(rows[~is_outside])).tolist()
        inside = iter(map(tuple, values) if self._kind.is_tuple else values)
        outside = map(self._answer_bound, calls.each(is_outside))
        return _broadcast.array_of([next(outside if flag else inside) for flag in is_outside])

    def _as_results(self, values: NDArray[Any]) -> NDArray[Any]:
        if not self._kind.has_floats:
            values = values.astype(bool if self._kind.usual_type == "uint8" else "int64")
        return values[:, None] if self._kind.is_tuple and values.ndim == 1 else values

    def _answer_outside(self, arguments: Arguments) -> Any:
        named = by_name(arguments)
        if self._locate(named):
            return self._answer_bound(named)
        raise self._refuse_outside(arguments)

    # The C part calls these four.

    def _refresh(self) -> None:
        self._use(self._table._index(), (), None, self._kind.for_core())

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


if TYPE_CHECKING:
    class Opened(NamedTable, Table):  # type: ignore[misc]
        """For type checkers alone, since only the file says which of the two it is."""


@overload
def open(config: str | os.PathLike[str], grid: str, *, recheck: bool = ...) -> Table: ...


@overload
def open(config: str | os.PathLike[str], grid: None = None, *, recheck: bool = ...) -> Opened: ...


def open(config: str | os.PathLike[str], grid: str | None = None, *, recheck: bool = False) -> Any:
    """Opens a grid of a configuration, or a store's directory, or a pack, as a Table.

    If it was made from a function with domains, it is a NamedTable instead.

    `grid` may be left out if there is only one. With `recheck`, a block is read and checked at
    every use, in case the store is damaged meanwhile.
    """
    table = Table(config, grid, recheck)
    note = parse_note(table._index().note)
    return NamedTable(table, note) if note else table
