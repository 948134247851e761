"""A memoized function that the library calls, for the entries that an answer needs."""

from __future__ import annotations

import functools
import random
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _adapters, _broadcast, _core
from ._circles import Company
from ._column_search import ColumnSearch
from ._function import MemoizedFunction
from ._function_table import FunctionTable
from ._handles import shape_of
from ._notes import Note
from ._options import Options
from ._parameters import Parameters
from ._progress import progress
from ._random_rows import RandomRows
from ._results import FLOAT, ResultKind, kind_like
from ._store_finder import StoreFinder
from ._versions import Version

if TYPE_CHECKING:
    from numpy.typing import NDArray


class LibraryFunction(MemoizedFunction):
    """It is interpolated or vectorized, or has a group's rules, or may go round in circles."""

    _table: FunctionTable

    def __init__(self, function: Callable[..., object], parameters: Parameters,
                 options: Options) -> None:
        super().__init__(function, parameters, options)
        self._is_recursive = options.settings.get((None, "recursive")) == "yes"
        self._note: Note | None = None
        self._kind = FLOAT
        is_padded = any(map(parameters.is_ragged, parameters.domains))
        self._needs_floats = bool(parameters.intervals) or options.settings.get(
            (None, "restore")) == "yes" or (is_padded and self._outputs(0) == "each")
        self._is_on_trial = self._was_tried = False  # in _plan(), and after it
        on_rows = _adapters.on_rows(self.name, function, parameters, options.vectorized)

        def counted(*arguments: Any) -> object:
            result = on_rows(*arguments)
            self._misses += len(result) if options.vectorized else 1  # type: ignore[arg-type]
            if not (options.vectorized or parameters.intervals) and self._kind.has_floats:
                _adapters.refuse_rounding(self.name, result if type(result) is tuple else [result])
            return result

        self._has_circles = (None, "converge") in options.settings
        self._new_company = functools.partial(Company, self, function, options)
        self._company = self._new_company()

        def on_circle(*arguments: Any) -> object:
            return self._company.call_rule(counted, *arguments)

        self._table = FunctionTable(self, on_circle if self._has_circles else counted,
                                    options.vectorized)
        self._search = ColumnSearch(self)

    def _outputs(self, count: int) -> str:
        return "each" if self._options.settings.get((None, "outputs")) == "each" else str(count)

    def _open(self, version: Version | None, with_old: bool) -> _core.Handle:
        finder = StoreFinder(self, version)
        if not version:  # for Versions.aside(), of the current version
            return finder.open(self._note or self._plan(finder, None)[0], {})
        found = finder.find(with_old and not self._has_circles)  # whose error was never bounded
        if found:
            self._note, place = found[0]
            handle = finder.open(self._note, place)
        else:
            with version.inputs.listening():
                self._note, searched = self._plan(finder, version)
            version.inputs.confirm()
            handle = finder.open(self._note, {})
            if searched:
                handle.take_calls(searched)
        self._kind = self._note.kind
        self._table._describe(handle)
        return handle

    def _migrate(self, version: Version) -> None:
        assert version.handle
        self._was_tried = True
        with version.inputs.listening():
            version.handle.migrate(self._table._function)

    def _plan(self, finder: StoreFinder,
              version: Version | None) -> tuple[Note, _core.Handle | None]:
        """Tries the function, to learn its kind of result and the columns that it needs.

        The handle has the calls of the search for those columns, if there was one.
        """
        if self._is_recursive:
            return finder.blank._replace(kind=self._declared_kind()), None
        self._is_on_trial = self._was_tried = True
        self._use(self._blank, (), None, FLOAT.for_core())
        try:
            if not self._search.open_names:
                return finder.blank._replace(kind=self._tried_kind()), None
            return self._search.run(finder.blank, version, self._tried_kind)
        finally:
            self._is_on_trial = False
            self._use()

    def _tried_kind(self) -> ResultKind:
        first_call = self._parameters.at_row(RandomRows(self._blank).draw(random.Random(0)))
        sample = self._parameters.call(self._scalar_function, first_call)
        return kind_like(sample, self._asked_type, self._needs_floats)

    def cache_clear(self) -> None:
        super().cache_clear()
        self._search.forget(self._versions.find_handle()[0])

    def _declared_kind(self) -> ResultKind:
        """A recursive function cannot be tried without a table, so it goes by what it says."""
        declared = self._parameters.signature.return_annotation
        sample = {"int": 0, "bool": False}.get(getattr(declared, "__name__", str(declared)), 0.0)
        outputs = shape_of(self._blank).outputs
        return kind_like((sample,) * outputs if outputs > 1 else sample,
                         self._asked_type, self._needs_floats)

    def _publish(self, version: Version | None) -> None:
        self._handle = version.handle if version else None
        self._company = self._new_company()
        if version and version.handle:
            self._use(version.handle, version.bindings, None, self._kind.for_core())
            self._table._use(version.handle, version.bindings)
            self._table._blank = version.handle  # whose columns may have been chosen
        else:
            self._use()
            self._table._use()
            self._table._blank = self._blank

    def _refresh(self) -> None:
        with self._versions.lock:
            if self._is_on_trial:
                return
            super()._refresh()
            if self._was_tried:
                self._was_tried = False
                self._catch_up()

    def _whole_handle(self) -> _core.Handle:
        self._refresh()
        assert self._handle
        return self._handle

    def _compute_span(self, first: int, count: int) -> None:
        self._refresh()
        self._table._compute_span(first, count)

    def _compute_all(self) -> None:
        self._current_table().build()

    def _is_called_from_within(self) -> bool:
        """Whether the function is calling itself, and the library cannot answer that call."""
        handle = self._versions.spare.get() or self._handle
        return self._is_on_trial or bool(handle and handle.is_asking and not self._is_recursive)

    def _bypass(self, row: tuple[float, ...]) -> Any:
        """Computes without the table, which must not hold another function's estimates."""
        try:
            return self._parameters.call(self._scalar_function, self._parameters.at_row(row))
        except RecursionError:
            raise ValueError(f"{self.name} is on another function's circle, and goes round one of "
                             "its own too. Make the two into one function") from None

    def _answer_row(self, row: tuple[float, ...]) -> Any:
        if self._is_called_from_within():
            return self._parameters.call(self._scalar_function, self._parameters.at_row(row))
        if self._company.would_store_estimates():
            return self._bypass(row)
        if self._versions.spare.get():  # past the C part, which would read the stored table
            return self._kind.make(self._table._answer(*row))
        self._refresh()
        if not (self._has_circles and self._handle):
            return super()._answer_row(row)
        with progress(self.name, self._handle, None):
            return super()._answer_row(row)

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        if self._is_called_from_within() or self._company.would_store_estimates():
            return _broadcast.array_of(list(map(self._answer_bound, calls.each())))
        return super()._answer_arrays(calls)
