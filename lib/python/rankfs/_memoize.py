"""A function under memoize() with `depth` or `groups`, which takes one row of a grid."""

from __future__ import annotations

import array
import functools
import random
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from . import _core, _signature
from ._adapters import on_batches
from ._arrays import sole_row
from ._errors import Comparison
from ._function_table import FunctionTable
from ._grid_rows import RandomRows, rank_of_row
from ._handles import open_grid, shape_of
from ._options import IN_MEMORY, UNSEEN_KEYS, Options, Settings
from ._versions import Versions
from ._wrapper import Wrapper


class Memoized(Wrapper, FunctionTable):
    """What memoize() makes of a function, which is its `__wrapped__`."""

    def __init__(self, function: Callable[..., object], options: Options) -> None:
        if not callable(function):
            raise TypeError(f"memoize takes a function, not {function!r}")
        self._wrap(function, options, (function, options))
        self._preloaded = False
        self._counts = array.array("Q", [0, 0])  # hits and misses, which every handle adds to
        versions = Versions(self.name, function, options, self._open, self._publish)
        # The store must wait for the first use, since the function may use names that come later.
        blank = self._open(IN_MEMORY, compute=False)
        groups = shape_of(blank).groups

        parameters = _signature.parameters_of(function)
        self._names = _signature.positional_names(parameters)
        _signature.refuse_method(function, self._names)
        self._has_own_method = any(each.name == "method" for each in parameters)
        named = 0 if options.vectorized else len(self._names)
        self._order = _signature.expected_order(groups, options.settings, named)
        self._screen_calls(self._order, self._has_own_method)
        if options.vectorized:
            may_overflow = _signature.interpolates_whole_numbers(groups, options.settings)
            function = on_batches(function, self.name, may_overflow)
        super().__init__(versions, blank, function, options.vectorized)

    def build(self, threads: int = 0, *, processes: int = 1) -> None:
        """Computes every entry that is absent. `processes` may be 0, for one on each core."""
        if threads > 1:
            warnings.warn(f"{self.name} is a Python function, so it is built on one thread, not "
                          f"{threads}: for more cores, call build(processes={threads})",
                          RuntimeWarning, stacklevel=2)
        self._share_out(processes)
        super().build(threads)

    def stored(self, *arguments: Any) -> bool:
        """Whether the table can answer this row without the function."""
        return self._has_stored(self._one_row(arguments))

    def forget(self, *arguments: Any) -> None:
        """Forgets the entry of this row of points, but not those that were computed from it."""
        rank = rank_of_row(self.name, self._options, self._one_row(arguments))
        _core.forget(self._whole_handle(), rank, 1)

    def close(self) -> None:
        super().close()
        self._versions.close()
        self._preloaded = False

    def _identity(self) -> tuple[object, object, list[str], frozenset[str]]:
        """What its answers depend on, for the fingerprint of a function that calls it."""
        options = self._options
        settings = [(group, key, value) for (group, key), value in options.settings.items()
                    if key not in UNSEEN_KEYS]
        return self.__wrapped__, (settings, options.vectorized), options.depends, options.ignore

    def _open(self, changes: Settings, compute: bool = True) -> _core.Handle:
        options = self._options
        handle = open_grid(self.name, options.directory, {**options.settings, **changes}, compute,
                           options.recheck)
        handle.count_in(self._counts)
        return handle

    def _whole_handle(self) -> _core.Handle:
        self._check_open()
        with self._versions.opened() as handle:
            return handle

    def _count_calls(self) -> tuple[int, int, int]:
        hits, misses = self._counts
        return hits, misses, 0

    def _forget_calls(self) -> None:
        self._counts[0] = self._counts[1] = 0

    @functools.cached_property
    def _random_rows(self) -> RandomRows:
        return RandomRows(self._blank)

    def _compare_at_random(self, generator: random.Random) -> Comparison:
        row = self._random_rows.draw(generator)
        return Comparison(row, super()._answer(row), super()._answer(row, method="exact"))

    def _one_row(self, arguments: Sequence[Any]) -> Sequence[float]:
        if len(arguments) == 1:
            arguments = (self._in_group_order(arguments[0]),)
        row = sole_row(arguments)
        if row is None:
            raise TypeError(f"give one row of {self.name}, and not several")
        return row

    def _publish(self, *handle_and_bindings: Any) -> None:
        if handle_and_bindings and not self._closed:
            handle, quick, thorough = handle_and_bindings
            self._use(handle, quick, thorough, self._function)
        else:
            self._use()
            self._preloaded = False

    def _prepare(self, handle: _core.Handle) -> None:
        if self._preload and not self._preloaded and not self._versions.spare.get():
            self._preloaded = True
            self._fill(handle, 1)

    def _catch_up(self, handle: _core.Handle) -> None:
        """For Caller, when it has computed and the function has changed something."""
        self._versions.catch_up(handle)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        if self._has_own_method and "method" in keywords:
            raise TypeError(f"{self.name} has a parameter `method` of its own, and a table takes "
                            "that keyword for how to interpolate. Rename the parameter, or memoize "
                            "a functools.partial for each of its values")
        return super()._answer(*arguments, **keywords)

    def _warn_if_reordered(self, columns: Any) -> None:
        for place, direction in enumerate(self._order[:len(columns)]):
            if direction == _signature.ANY_ORDER:
                continue
            before, here = columns[place - 1], columns[place]
            moved = before > here if direction == _signature.RISING else before < here
            if moved.any() if hasattr(moved, "any") else moved:
                self._order = b""
                self._screen_calls(self._order, self._has_own_method)
                level = 6 if hasattr(columns, "ndim") else 5  # arrays come through _answer_rows()
                warnings.warn(
                    f"{self.name}({', '.join(self._names)}) gets its arguments sorted, and this "
                    "call had them in another order. Say ordered=True if their order matters, or "
                    "ordered=False if it does not", RuntimeWarning, stacklevel=level)
                return
