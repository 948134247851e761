"""A table as Python sees it. NumPy is imported only when an array comes in or goes out."""

from __future__ import annotations

import array
import contextlib
import errno
import hashlib
import operator
import os
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from . import _core
from ._arrays import has_masked, is_ragged, is_sequence, real_array, sole_row
from ._handles import Group, LongAxis, shape_of
from ._progress import progress

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Method = Literal["nearest", "linear", "quadratic", "cubic", "chebyshev", "ongrid", "exact"]
Self = TypeVar("Self", bound="Table")

# The most arguments in one call of the library. A large array goes in pieces of this size, so that
# it is never copied whole, and handlers of signals can run in between.
PIECE = 1 << 18
SECONDS_BETWEEN_SIGNALS = 0.05  # a signal that comes to another thread does not end the wait


def identity_of(path: str | None, opened_as: str) -> str | None:
    """What tells a pack, or a store that is opened by its path, from another in its place."""
    if path and os.path.isdir(opened_as):
        path = os.path.join(path, "description.json")
    if not path or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:  # a pack's header has a checksum that covers all the rest
        return hashlib.sha256(file.read(4096)).hexdigest()


def check_within(least: int, most: int, end: int, what: str) -> None:
    if least < 0 or most >= end:
        raise ValueError(f"there is no {what} {least if least < 0 else most}: "
                         f"they run from 0 to {end - 1}")


def run_beside(work: Callable[[], None], handle: _core.Handle) -> None:
    """Runs `work` on another thread and waits, so that Python can run its handlers of signals.

    If one raises an exception, `handle` is interrupted.
    """
    failures: list[BaseException] = []
    over = threading.Event()
    # A handler may raise while the thread is starting. Whoever takes this first decides whether the
    # work begins at all.
    decision = threading.Lock()

    def run() -> None:
        try:
            if decision.acquire(blocking=False):
                work()
        except BaseException as failure:
            failures.append(failure)
        over.set()

    try:
        threading.Thread(target=run, daemon=True).start()
        while not over.wait(SECONDS_BETWEEN_SIGNALS):
            pass
    except BaseException:
        if decision.acquire(blocking=False):
            raise
        handle.interrupt(True)
        try:
            over.wait()
        finally:
            handle.interrupt(False)
        raise
    if failures:
        raise failures[0]


class Table(_core.Function):
    """A grid opened with its values. Call it with one row of arguments, or an array of rows.

    It is safe from many threads, and opens itself again in another process.
    """

    name: str
    entries: int
    depth: int
    outputs: int
    groups: tuple[Group, ...]

    _function: tuple[Callable[..., object] | None, bool] = (None, False)
    _handle: _core.Handle | None = None
    _closed = False

    def __init__(self, config: str | os.PathLike[str], grid: str | None = None,
                 recheck: bool = False, identity: str | None = None) -> None:
        """`identity` is for another process, which must not open some other pack by that name."""
        self._identity = identity
        self._config, self._grid, self._recheck = os.path.join(os.getcwd(), config), grid, recheck
        handle = self._index()
        if shape_of(handle).preload:
            self._fill(handle, 0)

    if TYPE_CHECKING:
        @overload
        def __call__(self, *arguments: float, method: Method | None = None) -> Any: ...
        @overload
        def __call__(self, rows: ArrayLike, /, *, method: Method | None = None) -> Any: ...
        def __call__(self, *arguments: Any, method: Method | None = None) -> Any: ...

    @property
    def points(self) -> Sequence[Any]:
        """The points of the axis, NEAR first. With several groups, a tuple of them for each."""
        axes = tuple(group.points for group in self.groups)
        return axes if len(axes) > 1 else axes[0]

    @property
    def values(self) -> NDArray[Any]:
        """Every entry in rank order, read-only and not copied. It fills the table first."""
        import numpy

        if self._recheck:
            raise ValueError(f"{self.name} has no `values`, since `recheck` maps nothing")
        handle = self._filled(0, anew=False)
        values: NDArray[Any] = numpy.frombuffer(handle, self._format)  # type: ignore
        return values.reshape(self.entries, self.outputs) if self._several else values

    @property
    def error(self) -> float:
        """The largest error that is known of the values so far, or NaN."""
        with self._opened() as handle:
            return handle.known_error

    def build(self, threads: int = 0) -> None:
        """Computes every entry that is absent. `threads` may be 0, for all cores."""
        if threads < 0:
            raise ValueError("`threads` cannot be negative")
        self._filled(threads, anew=True)

    def gradient(self, *arguments: Any, method: Method | None = None) -> NDArray[Any]:
        """The derivative by each argument, as the last axis of an array. It takes a row or rows."""
        return self._derivatives(1, arguments, method)

    def hessian(self, *arguments: Any, method: Method | None = None) -> NDArray[Any]:
        """The second derivatives, as the last two axes of an array. It takes a row or rows."""
        return self._derivatives(2, arguments, method)

    def compiled(self, *, gradient: bool = False) -> Any:
        """Fills the table, and returns a function of `depth` numbers for numba's code to call."""
        from ._compiled import compiled

        return compiled(self, self.values, None, None, gradient)

    def rank(self, *key: Any) -> Any:
        """The rank of a key of sorted columns, or an array of ranks for an array of keys."""
        self._check_keys_fit()
        columns, row = max(len(group.points) for group in self.groups), sole_row(key)
        if row is not None:
            row, found = [operator.index(column) for column in row], array.array("Q", [0])
            check_within(min(row, default=0), max(row, default=0), columns, "column")
            self._index().rank(array.array("H", row), found, len(row))
            return found[0]
        import numpy

        keys = real_array(key[0], "keys", "iu")
        check_within(keys.min(initial=0), keys.max(initial=0), columns, "column")
        ranks = numpy.empty(keys.shape[:-1], numpy.int64)
        self._index().rank(numpy.ascontiguousarray(keys, numpy.uint16), ranks, keys.shape[-1])
        return ranks

    def unrank(self, rank: Any) -> Any:
        """The key of a rank, or an array of keys for an array of ranks."""
        self._check_keys_fit()
        if not is_sequence(rank):
            rank = operator.index(rank)
            check_within(rank, rank, self.entries, "rank")
            return self._index().key_at(rank)
        import numpy

        ranks = real_array(rank, "ranks", "iu")
        check_within(ranks.min(initial=0), ranks.max(initial=0), self.entries, "rank")
        keys = numpy.empty((*ranks.shape, self.depth), numpy.uint16)
        self._index().unrank(numpy.ascontiguousarray(ranks, numpy.uint64), keys, self.depth)
        return keys

    def close(self) -> None:
        """Lets go of the store, once no call or array of `values` still uses it."""
        self._closed, self._handle = True, None
        self._use()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str | tuple[Any, ...]:
        return Table, (self._config, self._grid, self._recheck, self._identity)

    def __repr__(self) -> str:
        return f"<rankfs.{type(self).__name__} {self.name}: {self.entries:,} entries>"

    def _describe(self, handle: _core.Handle) -> None:
        shape = shape_of(handle)
        self.name, self.entries, self.groups = shape.name, shape.entries, shape.groups
        self.depth, self.outputs = shape.depth, shape.outputs
        self._each, self._format = shape.each, shape.format
        self._answer_format = "q" if shape.format == "q" else "d"
        self._several = self._each or self.outputs > 1

    def _check_keys_fit(self) -> None:
        if any(isinstance(group.points, LongAxis) for group in self.groups):
            raise ValueError(f"{self.name} has an axis of more than 65535 columns, which keys of "
                             "16 bits cannot name: call it with arguments, or index its `values`")

    def _index(self) -> _core.Handle:
        """A handle that is good for ranking."""
        if self._closed:
            raise ValueError(f"the table {self.name} is closed")
        handle = self._handle
        if handle is None or handle.inherited:
            handle = self._handle = self._open()
            self._describe(handle)
            self._use(handle, ())
        return handle

    def _open(self) -> _core.Handle:
        handle = _core.open_config(os.fsencode(self._config), self._grid, self._recheck)
        identity = identity_of(handle.path, self._config)
        if self._identity not in (None, identity):
            raise OSError(errno.ESTALE, f"{handle.path} has been replaced since the table "
                          "was opened")
        self._identity = identity
        return handle

    def _opened(self) -> contextlib.AbstractContextManager[_core.Handle]:
        """A handle that is good for reading and computing."""
        return contextlib.nullcontext(self._index())

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        with self._opened() as handle:
            if anew or not handle.filled:
                self._fill(handle, threads)
        return handle

    def _fill(self, handle: _core.Handle, threads: int) -> None:
        with progress(self.name, handle, self.entries):
            if self._function[0]:  # it stays on the caller's thread, where signals can reach it
                handle.fill(self._function, 1)
            elif threading.current_thread() is threading.main_thread():
                run_beside(lambda: handle.fill(self._function, threads), handle)
            else:
                handle.fill(self._function, threads)

    def _answer(self, *arguments: Any, method: Method | None = None, **others: object) -> Any:
        """Takes every call that the C part cannot answer by itself."""
        if others:
            raise TypeError(f"{self.name} takes its arguments by position, not as "
                            f"`{next(iter(others))}=`")
        if len(arguments) == 1:
            arguments = (self._in_group_order(arguments[0]),)
        row = sole_row(arguments)
        if row is None and is_ragged(arguments[0]) and not self._each:
            return real_array([self(each, method=method) for each in arguments[0]], "values")
        if row is None:
            return self._answer_rows(real_array(arguments[0], "rows"), method)
        if any(is_sequence(number) or getattr(number, "imag", False) for number in row):
            raise TypeError(f"{self.name} takes real numbers, or one array that has rows of them")
        if has_masked(row):
            raise ValueError("a row cannot have masked numbers: fill them in, or leave them out")
        with self._opened() as handle:
            count = len(row) if self._each else self.outputs
            values: Any = array.array(self._answer_format, [0] * count)
            handle.eval(self._function, array.array("d", row), len(row), values, method, -1)
        return tuple(values) if self._several else values[0]

    def _derivatives(self, order: int, arguments: Sequence[Any],
                     method: Method | None) -> NDArray[Any]:
        if len(arguments) == 1:
            arguments = (self._in_group_order(arguments[0], by_argument=True),)
        row = sole_row(arguments)
        if row is not None and any(map(is_sequence, row)):
            raise TypeError(f"{self.name} takes real numbers, or one array that has rows of them")
        given = real_array(arguments[0] if row is None else row, "rows")
        return self._answer_rows(given, method, order, is_one_row=row is not None)

    def _in_group_order(self, given: Any, by_argument: bool = False) -> Any:
        """A DataFrame, a row of one, or a structured array as a plain array, if it names groups."""
        fields = getattr(getattr(given, "dtype", None), "names", None)
        is_series = hasattr(given, "iloc") and given.ndim == 1
        labels: Any = getattr(given, "index" if is_series else "columns", ())
        names = list(fields or labels)
        if not names:
            return given
        import numpy

        order = numpy.empty(len(names), numpy.uintp)
        with self._opened() as handle:
            handle.order_columns(tuple(str(name).encode() for name in names), by_argument, order)
        if fields:
            return numpy.stack([real_array(given[names[i]], "rows") for i in order], axis=-1)
        return real_array(given, "rows")[..., order]

    def _answer_rows(self, given: NDArray[Any], method: Method | None, order: int = 0,
                     is_one_row: bool = False) -> NDArray[Any]:
        """The values, or their derivatives of that order. The arguments lie along the last axis."""
        import numpy

        if given.ndim == 1 and not is_one_row:  # an empty list of rows
            given = given.reshape(0, self.depth)
        length = given.shape[-1]
        if not length:
            raise ValueError("the rows have no arguments")
        rows, step = given.reshape(-1, length), max(PIECE // length, 1)
        with self._opened() as handle:
            outputs = (length if self._each else self.outputs,) if self._several else ()
            answers = numpy.empty((len(rows), *outputs, *[length] * order),
                                  "d" if order else self._answer_format)
            for first in range(0, len(rows), step):
                piece = slice(first, first + step)
                handle.eval(self._function, numpy.require(rows[piece], numpy.float64, ["C", "A"]),
                            length, answers[piece], method, -1 if is_one_row else first, order)
        return answers.reshape(given.shape[:-1] + answers.shape[1:])
