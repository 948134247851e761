"""A table whose entries the library computes by calling a Python function."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from . import _core
from ._function import MemoizedFunction
from ._table import Table

TRIES_TO_FILL = 3  # while something else keeps changing the function


class FunctionTable(Table):
    """It takes rows of numbers, and follows the function from version to version."""

    def __init__(self, owner: MemoizedFunction, function: Callable[..., object],
                 vectorized: bool) -> None:
        self._owner, self._versions, self._recheck = owner, owner._versions, owner._options.recheck
        self._blank = owner._blank  # it has the grid but no store, and serves for ranking
        self._function = function, vectorized
        self._describe(self._blank)

    def close(self) -> None:
        """Lets go of the store until the next call, as the function's own close() does."""
        self._versions.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._owner, "table")

    def _index(self) -> _core.Handle:
        return self._blank

    def _opened(self) -> contextlib.AbstractContextManager[_core.Handle]:
        return self._versions.opened()

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        for _ in range(TRIES_TO_FILL - 1):
            try:
                return super()._filled(threads, anew)
            except _core.Unsettled:
                self._versions.tell_of_change()
        return super()._filled(threads, anew)

    def _compute_span(self, first: int, count: int) -> None:
        with self._opened() as handle:
            handle.compute_span(self._function, first, count)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(_core.Unsettled):
            return super()._answer(*arguments, **keywords)
        self._owner._asides += 1
        try:
            with self._versions.aside():  # the result could not safely be stored
                return super()._answer(*arguments, **keywords)
        finally:
            self._owner._asides -= 1
