"""The entries of an ExactFunction, as a table that takes rows."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _core
from ._arrays import real_array, sole_row
from ._function_table import FunctionTable
from ._handles import shape_of

if TYPE_CHECKING:
    from ._exact_function import ExactFunction


class Absent(Exception):
    """The library has asked for an entry. Only the function's own calls may add one."""


def refuse(*row: float) -> None:
    raise Absent


class ExactTable(FunctionTable):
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
            left_out = entries - _core.count_stored(handle)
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
