"""A memoized function that is called on the caller's own stack, as under functools.cache."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from . import _broadcast, _core
from ._exact_stores import ExactStores
from ._function import MemoizedFunction
from ._handles import shape_of
from ._options import IN_MEMORY, Settings
from ._progress import progress
from ._results import ResultKind
from ._table import HeldTable, Table

if TYPE_CHECKING:
    from numpy.typing import NDArray


class ExactFunction(MemoizedFunction):
    """Its arguments are exact, and its calls of itself never go round in a circle."""

    _stores: ExactStores | None = None

    @property
    def entries(self) -> int:
        return shape_of(self._blank).entries

    def _open(self, changes: Settings, compute: bool) -> _core.Handle:
        """The handle only stands for the version, and ranks keys. The entries are in `_stores`."""
        if compute:
            self._write()
            self._stores = ExactStores(self._store_finder(changes))
        return self._open_grid(IN_MEMORY, compute=False)

    def _publish(self, *handle_and_bindings: Any) -> None:
        self._published = handle_and_bindings
        if handle_and_bindings and self._stores:
            handle, quick, thorough = handle_and_bindings
            self._use(handle, quick, thorough, self._stores.caches, None)
        else:
            self._use()
            self._stores = None

    def _current_stores(self) -> ExactStores:
        with self._versions.lock:
            self._refresh()
            self._write()
            assert self._stores
            self._stores.find_more()
            self._publish(*self._published)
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
        self.build()
        return HeldTable(self._whole_handle())

    def _compute_span(self, first: int, count: int) -> None:
        for rank in range(first, first + count):
            self._answer_bound(self._parameters.at_key(_core.key_at(self._blank, rank)))
        self._write()

    def _compute_all(self) -> None:
        entries, piece, first = self.entries, 64, 0
        if sum(map(_core.count_stored, self._handles())) < entries:
            with progress(self.name, lambda: first, entries):
                for first in range(0, entries, piece):
                    self._compute_span(first, min(piece, entries - first))
        for handle in self._handles():
            if _core.count_stored(handle) == entries:  # this checks the store, and marks it full
                handle.fill((self._compute_damaged, False), 1)

    def _compute_damaged(self, *row: float) -> Any:
        return self._parameters.call(self._scalar_function, self._parameters.at_row(row))

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        self._refresh()  # each stored entry takes only the quick look for changes
        return _broadcast.array_of(list(map(self._answer_bound, calls.each())))

    def _make_room(self, result: object) -> None:
        kind = ResultKind.of(result, self._asked_type)
        with self._versions.lock:
            if kind and self._stores and self._stores.add(kind):
                self._publish(*self._published)

    def _warn_of_misfit(self, result: object) -> None:
        if not self._told_of_misfit:
            self._told_of_misfit = True
            what = f"`type = {self._asked_type}`" if self._asked_type else "its table"
            warnings.warn(f"{self.name} returned a result of type {type(result).__name__} that "
                          f"{what} cannot hold exactly. Such results are remembered in memory only",
                          RuntimeWarning, stacklevel=2)
