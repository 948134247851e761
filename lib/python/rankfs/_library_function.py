"""A memoized function that the library calls, for the entries that an answer needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _adapters, _broadcast, _core
from ._function import MemoizedFunction
from ._function_table import FunctionTable
from ._notes import Note
from ._options import IN_MEMORY, Options, Settings
from ._parameters import Parameters
from ._results import FLOAT, ResultKind, kind_like
from ._store_finder import StoreFinder

if TYPE_CHECKING:
    from numpy.typing import NDArray


class LibraryFunction(MemoizedFunction):
    """It is interpolated, or vectorized, or its calls of itself may go round in circles."""

    _table: FunctionTable

    def __init__(self, function: Callable[..., object], parameters: Parameters,
                 options: Options) -> None:
        super().__init__(function, parameters, options)
        self._is_recursive = options.settings.get((None, "recursive")) == "yes"
        self._note: Note | None = None
        self._is_on_trial = self._was_tried = False  # in _plan(), and after it
        on_rows = _adapters.on_rows(self.name, function, parameters, options.vectorized)

        def counted(*arguments: Any) -> object:
            result = on_rows(*arguments)
            self._misses += len(result) if options.vectorized else 1  # type: ignore[arg-type]
            return result

        self._table = FunctionTable(self._versions, self._blank, counted, options.vectorized)

    def _open(self, changes: Settings, compute: bool) -> _core.Handle:
        if not compute:
            return self._blank
        finder = self._store_finder(changes)
        if changes == IN_MEMORY and self._note:  # for Versions.aside(), of the current version
            return finder.open(self._note, {})
        found = finder.find()
        self._note = found[0][0] if found else self._plan(finder)
        handle = finder.open(self._note, {})
        self._kind = self._note.kind
        self._table._describe(handle)
        return handle

    def _plan(self, finder: StoreFinder) -> Note:
        """Tries the function, to learn its kind of result and the columns that it needs."""
        parameters = self._parameters
        if self._is_recursive:
            return finder.blank._replace(kind=self._declared_kind())
        self._is_on_trial = self._was_tried = True
        self._use(self._blank, (), (), None, FLOAT.for_core())
        try:
            first_call = parameters.at_key(_core.key_at(self._blank, 0))
            sample = parameters.call(self._scalar_function, first_call)
            kind = kind_like(sample, self._asked_type, bool(parameters.intervals))
            return finder.blank._replace(kind=kind, columns=self._choose_columns(kind))
        finally:
            self._is_on_trial = False
            self._use()

    def _declared_kind(self) -> ResultKind:
        """A recursive function cannot be tried without a table, so it goes by what it says."""
        declared = self._parameters.signature.return_annotation
        sample = {"int": 0, "bool": False}.get(getattr(declared, "__name__", str(declared)), 0.0)
        outputs = int(self._options.settings.get((None, "outputs"), 1))
        return kind_like((sample,) * outputs if outputs > 1 else sample,
                         self._asked_type, bool(self._parameters.intervals))

    def _choose_columns(self, kind: ResultKind) -> dict[str, int]:
        parameters = self._parameters
        open_names = [name for name, interval in parameters.intervals.items()
                      if not interval.columns]
        if not open_names:
            return {}
        trial = self._open_grid({**IN_MEMORY, (None, "outputs"): str(len(kind.classes))})
        tolerance = float(self._options.settings[None, "tolerance"])
        columns = trial.choose_columns(self._table._function, tolerance)[0]
        return {name: count for (name, _), count in zip(parameters.grouped, columns)
                if name in open_names}

    def _publish(self, *handle_and_bindings: Any) -> None:
        self._published = handle_and_bindings
        if handle_and_bindings:
            handle, quick, thorough = handle_and_bindings
            self._use(handle, quick, thorough, None, self._kind.for_core())
        else:
            self._use()

    def _refresh(self) -> None:
        with self._versions.lock:
            if self._is_on_trial:
                return
            super()._refresh()
            if self._was_tried:
                self._was_tried, self._checking_seconds = False, 0
                self._catch_up()

    def _whole_handle(self) -> _core.Handle:
        self._refresh()
        handle: _core.Handle = self._published[0]
        return handle

    def _compute_span(self, first: int, count: int) -> None:
        self._refresh()
        self._table._compute_span(first, count)

    def _compute_all(self) -> None:
        self._current_table().build()

    def _is_called_from_within(self) -> bool:
        """Whether the function is calling itself, and the library cannot answer that call."""
        current = self._published[0] if self._published else None
        handle = self._versions.spare.get() or current
        return self._is_on_trial or bool(handle and handle.is_asking and not self._is_recursive)

    def _answer_row(self, row: tuple[float, ...]) -> Any:
        if self._is_called_from_within():
            return self._parameters.call(self._scalar_function, self._parameters.at_row(row))
        self._refresh()
        return super()._answer_row(row)

    def _answer_arrays(self, calls: _broadcast.Calls) -> NDArray[Any]:
        if self._is_called_from_within():
            return _broadcast.array_of(list(map(self._answer_bound, calls.each())))
        return super()._answer_arrays(calls)
