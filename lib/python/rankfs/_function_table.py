"""A table whose entries the library computes by calling a Python function."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from . import _core
from ._table import Method, Table
from ._versions import Versions

TRIES_TO_FILL = 3  # while something else keeps changing the function


class FunctionTable(Table):
    """It takes rows of numbers, and follows the function from version to version."""

    def __init__(self, versions: Versions, blank: _core.Handle, function: Callable[..., object],
                 vectorized: bool) -> None:
        """`blank` has the grid but no store, so it serves every version for ranking."""
        self._versions, self._blank, self._recheck = versions, blank, versions.options.recheck
        self._function = function, vectorized
        self._describe(blank)

    def _index(self) -> _core.Handle:
        self._check_open()
        return self._blank

    @contextlib.contextmanager
    def _opened(self) -> Iterator[_core.Handle]:
        self._check_open()
        with self._versions.opened() as handle:
            self._prepare(handle)
            yield handle

    def _prepare(self, handle: _core.Handle) -> None:
        """Lets a subclass see the current handle before each use."""

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        for _ in range(TRIES_TO_FILL - 1):
            try:
                return super()._filled(threads, anew)
            except _core.Unsettled:
                self._versions.tell_of_change()
        return super()._filled(threads, anew)

    def _compute_span(self, first: int, count: int) -> None:
        """It skips _prepare(), where `preload` would have each process fill the whole table."""
        self._check_open()
        with self._versions.opened() as handle:
            _core.compute_span(handle, self._function, first, count)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super()._answer(*arguments, **keywords)
        except _core.Unsettled:
            pass
        return self._answer_aside(*arguments, **keywords)

    def _answer_aside(self, *arguments: Any, method: Method | None = None) -> Any:
        """Takes a call whose result could not safely be stored."""
        with self._versions.aside():
            return super()._answer(*arguments, method=method)
