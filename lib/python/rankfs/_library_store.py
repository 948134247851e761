"""The table of a function that the library calls: to interpolate, solve circles or fill batches."""

from __future__ import annotations

import contextlib
import types
from collections.abc import Callable, Iterator
from typing import Any

from . import _broadcast, _core, _source
from ._memoize import TRIES_TO_FILL, on_batches
from ._parameters import Arguments, Parameters
from ._results import FLOAT_TYPES, ResultKind
from ._table import Table, is_sequence
from ._versions import Versions


class LibraryTable(Table):
    """It takes rows, and follows the function from version to version."""

    def __init__(self, versions: Versions, blank: _core.Handle, function: Callable[..., object],
                 vectorized: bool) -> None:
        self._versions, self._blank, self._recheck = versions, blank, versions.options.recheck
        self._function = function, vectorized
        self._describe(blank)

    def _index(self) -> _core.Handle:
        return self._blank

    @contextlib.contextmanager
    def _opened(self) -> Iterator[_core.Handle]:
        with self._versions.opened() as handle:
            yield handle

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        for _ in range(TRIES_TO_FILL - 1):
            with contextlib.suppress(_core.Unsettled):
                return super()._filled(threads, anew)
        return super()._filled(threads, anew)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(_core.Unsettled):
            return super()._answer(*arguments, **keywords)
        with self._versions.aside():
            return super()._answer(*arguments, **keywords)


def names_itself(function: Callable[..., object]) -> bool:
    code = getattr(function, "__code__", None)
    return isinstance(code, types.CodeType) and any(
        code.co_name in part.co_names + part.co_freevars for part in _source.nested(code))


def as_rows(result: Any) -> Any:
    """A vectorized function may return a tuple with an array for each output."""
    import numpy

    return numpy.stack(numpy.broadcast_arrays(*result), -1) if type(result) is tuple else result


def on_rows(name: str, function: Callable[..., object], parameters: Parameters,
            vectorized: bool) -> Callable[..., object]:
    """The function as the library calls it."""
    if not vectorized:
        return lambda *row: parameters.call(function, parameters.at_row(row))

    def on_array(rows: Any) -> object:
        return as_rows(parameters.call(function, _broadcast.arrays_at(parameters, rows)))

    return on_batches(on_array, name)


def one_at_a_time(function: Callable[..., object], parameters: Parameters) -> Callable[..., object]:
    """A vectorized function, for single calls."""
    def call(*given: object, **named: object) -> object:
        import numpy

        arguments: Arguments | None = parameters.bind(given, named)
        if arguments is None:
            return function(*given, **named)
        rows = as_rows(parameters.call(function, _broadcast.arrays_for(parameters, arguments)))
        result = numpy.asarray(rows).tolist()[0]
        return tuple(result) if isinstance(result, list) else result

    return call


def kind_like(sample: Any, asked_type: str | None, is_interpolated: bool) -> ResultKind:
    """The library's table has one kind of result, and this is a sample of it."""
    items = list(sample) if is_sequence(sample) else [sample]
    if is_interpolated or asked_type in FLOAT_TYPES:
        name = "float"
    elif all(type(item) is bool for item in items):
        name = "bool"
    else:
        name = "int" if asked_type or all(isinstance(item, int) for item in items) else "float"
    return ResultKind((name,) * len(items), is_sequence(sample))
