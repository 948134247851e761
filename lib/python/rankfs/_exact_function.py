"""A memoized function that is called on the caller's own stack, as under functools.cache."""

from __future__ import annotations

import contextlib
import functools
import itertools
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _broadcast, _core
from ._arrays import real_array, sole_row
from ._exact_stores import ExactStores
from ._function import MemoizedFunction
from ._function_table import TRIES_TO_FILL, FunctionTable
from ._handles import shape_of
from ._options import IN_MEMORY
from ._progress import progress
from ._results import ResultKind
from ._store_finder import StoreFinder
from ._table import Table
from ._versions import Version

if TYPE_CHECKING:
    from numpy.typing import NDArray


class ExactFunction(MemoizedFunction):
    """Its arguments are exact, and its calls of itself never go round in a circle."""

    _stores: ExactStores | None = None
    _rows: ExactTable | None = None
    _told_of_misfit = False

    @property
    def entries(self) -> int:
        return shape_of(self._blank).entries

    @property
    def store(self) -> str | None:
        handle = self._whole_handle()
        left_out = self.cache_info().currsize - handle.stored - sum(
            type(key) is not int for key in self._memory)
        if left_out > 0:
            warnings.warn(f"{left_out:,} results of {self.name} do not fit one table with the "
                          "rest, and are left out of its store", RuntimeWarning, stacklevel=2)
        return handle.path

    def _open(self, version: Version | None, with_old: bool) -> _core.Handle:
        """The handle only stands for the version, and ranks keys. The entries are in `_stores`."""
        self._stores = ExactStores(StoreFinder(self, version), with_old)
        return self._open_grid(IN_MEMORY, compute=False, inputs=version.inputs if version else None)

    def _migrate(self, version: Version) -> None:
        def learn(*row: float) -> Any:
            result = self._compute_row(*row)
            version.inputs.confirm()
            return result

        for handle in self._handles(with_copies=True):
            self._together(functools.partial(handle.migrate, (learn, False)))

    def _publish(self, version: Version | None) -> None:
        self._handle = version.handle if version else None
        if version and version.handle and self._stores:
            self._use(version.handle, version.bindings, self._stores.caches, None)
        else:
            self._use()
            self._stores = None
        if not version and self._rows:
            self._rows._use()

    def _current_stores(self) -> ExactStores:
        with self._versions.lock:
            self._refresh()
            assert self._stores
            self._stores.find_more()
            self._publish(self._versions.version)
            return self._stores

    def _handles(self, with_copies: bool = False) -> list[_core.Handle]:
        stores = self._current_stores()
        return [*stores.handles.values(), *(stores.unions.values() if with_copies else ())]

    def _whole_handle(self) -> _core.Handle:
        if not self._handles():  # only a result can show what type the store must have
            self._compute_span(0, 1)
        if not self._handles():
            raise ValueError(f"{self.name} has no store, since no result so far fits a table")
        return self._current_stores().whole()

    def _current_table(self) -> Table:
        self._rows = self._rows or ExactTable(self)
        self._rows._opened()  # which learns its type and its outputs
        return self._rows

    def _compute_span(self, first: int, count: int) -> None:
        self._together(lambda: [
            self._answer_bound(self._parameters.at_key(self._blank.key_at(rank)))
            for rank in range(first, first + count)])

    def _compute_all(self) -> None:
        entries, piece, first = self.entries, 64, 0
        for tries in itertools.count():
            if sum(handle.stored for handle in self._handles()) >= entries:
                break
            if tries == TRIES_TO_FILL:
                raise RuntimeError(f"something that {self.name} uses keeps changing")
            version = self._versions.version
            with progress(self.name, lambda: first, entries):
                for first in range(0, entries, piece):
                    self._compute_span(first, min(piece, entries - first))
            self._refresh()
            if self._versions.version is version:
                break
        for handle in self._handles():
            if handle.stored == entries:  # this checks the store, and marks it full
                handle.fill((self._compute_row, False), 1)

    def _compute_row(self, *row: float) -> Any:
        return self._parameters.call(self._scalar_function, self._parameters.at_row(row))

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        each = calls.each()
        return _broadcast.array_of(self._together(lambda: list(map(self._answer_bound, each))))

    # The C part calls the rest.

    def _make_room(self, result: object) -> None:
        """Takes a result that no store accepted, and makes a store for its kind if it can."""
        kind = ResultKind.of(result, self._asked_type)
        with self._versions.lock:
            if kind and self._stores and self._stores.add(kind):
                self._publish(self._versions.version)

    def _warn_of_misfit(self, result: object) -> None:
        if not self._told_of_misfit:
            self._told_of_misfit = True
            what = f"`type = {self._asked_type}`" if self._asked_type else "its table"
            warnings.warn(f"{self.name} returned a result of type {type(result).__name__} that "
                          f"{what} cannot hold exactly. Such results are remembered in memory only",
                          RuntimeWarning, stacklevel=2)


class Absent(Exception):
    """The library has asked for an entry. Only the function's own calls may add one."""


def refuse(*row: float) -> None:
    raise Absent


class ExactTable(FunctionTable):
    """The function's entries, as a table that takes rows."""

    _owner: ExactFunction

    def __init__(self, owner: ExactFunction) -> None:
        super().__init__(owner, refuse, False)

    def _opened(self) -> contextlib.AbstractContextManager[_core.Handle]:
        handle, version = self._owner._whole_handle(), self._versions.version
        self._describe(handle)
        if version:
            self._use(handle, version.bindings)
        return contextlib.nullcontext(handle)

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        self._owner.build()
        with self._opened() as handle:
            entries = shape_of(handle).entries
            left_out = entries - handle.stored
        if left_out:
            raise ValueError(f"{left_out:,} of the {entries:,} results of {self.name} do not fit "
                             "one table with the rest, by their type, their size or their length")
        return super()._filled(threads, anew)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Absent):
            return super()._answer(*arguments, **keywords)
        owner, row = self._owner, sole_row(arguments)
        rows = [row] if row else real_array(self._in_group_order(arguments[0]), "rows").reshape(
            -1, self.depth).tolist()
        for is_again in False, True:
            if is_again:  # the store may have lost an entry that this process still has in memory
                owner._drop_results()
            for each in rows:
                self._compute(each)
            with contextlib.suppress(Absent):
                return super()._answer(*arguments, **keywords)
        raise ValueError(f"a result of {self.name} does not fit its table")

    def _compute(self, row: Iterable[float]) -> None:
        try:
            call = self._owner._parameters.at_row(row)
        except LookupError:  # the library will say why
            return
        if self._owner._locate(call):
            self._owner._answer_bound(call)
