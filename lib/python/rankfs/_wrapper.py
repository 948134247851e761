"""What both forms of memoize() give to the function that they wrap."""

from __future__ import annotations

import functools
import os
import random
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _core
from ._errors import Comparison, Errors, summarize
from ._handles import HasStore, shape_of
from ._options import Options
from ._origins import find_by_name, goes_by_its_name
from ._versions import Versions


class CacheInfo(NamedTuple):
    hits: int
    misses: int  # calls of the function
    maxsize: None
    currsize: int  # results in the store and in memory


def find_in_main(kind: Any, name: str) -> object:
    """For unpickling: the wrapper of that name, or else a blank one for `__setstate__`."""
    found = find_by_name("__main__", name)
    return found if isinstance(found, kind) else kind.__new__(kind)


class Wrapper(HasStore):
    """The base of Memoized and MemoizedFunction. The function is its `__wrapped__`."""

    name: str
    __wrapped__: Callable[..., Any]
    entries: Any  # an int, which one subclass has as a property
    _versions: Versions

    def cache_info(self) -> CacheInfo:
        """As under functools.cache. The counts of calls are this process's own."""
        stored = sum(map(_core.count_stored, self._handles()))
        hits, misses, in_memory = self._count_calls()
        return CacheInfo(hits, misses, None, stored + in_memory)

    def cache_parameters(self) -> dict[str, Any]:
        """As under functools.cache. It is not typed, since in a table 3.0 counts as 3."""
        return {"maxsize": None, "typed": False}

    def cache_clear(self) -> None:
        """Forgets every result, in all processes. It is refused for a named store."""
        if self._is_named:
            raise ValueError(f"{self.name} has a named store, which cache_clear() leaves alone. "
                             "Use forget(), or remove the directory")
        handles = self._handles(with_copies=True)
        self._forget_calls()
        for handle in handles:
            _core.forget(handle, 0, shape_of(handle).entries)

    def check(self, n: int = 100, *, seed: int = 0) -> Errors:
        """The table's errors against the function, at `n` random places."""
        if n < 1:
            raise ValueError("check() needs at least one call")
        generator = random.Random(seed)
        return summarize(self._compare_at_random(generator) for _ in range(n))

    def save(self, path: str | os.PathLike[str], *, error: float = 0,
             partial: bool = False) -> None:
        """Builds the table and writes it as a pack. With `partial`, it packs only what is there."""
        if not partial:
            self.build()
        super().save(path, error=error, partial=True)
        entries = self.entries
        left_out = 0 if partial else entries - _core.count_stored(self._whole_handle())
        if left_out:
            warnings.warn(f"{left_out:,} of the {entries:,} results of {self.name} do not fit "
                          f"its table and are left out, so {os.fspath(path)} is a partial pack "
                          "that cannot answer those calls", RuntimeWarning, stacklevel=2)

    if TYPE_CHECKING:  # each subclass has these, perhaps from another base
        def build(self, workers: int = ..., /) -> None: ...
        def _compute_span(self, first: int, count: int) -> None: ...

    def _wrap(self, function: Callable[..., object], options: Options,
              init_arguments: tuple[object, ...]) -> None:
        """`init_arguments` are those with which the class would make this wrapper again."""
        functools.update_wrapper(self, function, updated=())
        own_name = getattr(function, "__name__", type(function).__name__)
        self.name, self._options = options.name or own_name.strip("<>"), options
        self._is_named = options.settings.get((None, "store"), "none").lower() != "none"

        def parts(arguments: tuple[object, ...] = init_arguments) -> tuple[object, ...]:
            return arguments

        parts.__module__ = self.__module__
        parts.__qualname__ = f"{getattr(self, '__qualname__', '')}._parts"
        self._parts = parts

    def _share_out(self, processes: int) -> None:
        """Has that many processes compute the entries. The caller then computes any that remain."""
        if processes < 0:
            raise ValueError("`processes` cannot be negative")
        processes = processes or len(os.sched_getaffinity(0))
        if processes == 1:
            return
        if not self._versions.is_on_disk:
            raise ValueError(f"{self.name} has no store, so processes cannot share its entries")
        from ._workers import share_out  # multiprocessing is slow to import

        self._compute_span(0, 1)  # so that the workers find a store
        share_out(self.name, self.entries, processes, self._compute_span)

    def _count_calls(self) -> tuple[int, int, int]:
        """The hits, the misses, and the number of results that are only in memory."""
        raise NotImplementedError

    def _forget_calls(self) -> None:
        """Makes all three of those counts zero."""
        raise NotImplementedError

    def _compare_at_random(self, generator: random.Random) -> Comparison:
        raise NotImplementedError

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Under `@`, the function's name leads to the wrapper. Otherwise it leads to the function.

        Another process may lack this one's `__main__`. There, `_parts` serves both kinds of
        pickler: pickle saves it by name, and cloudpickle with all that it holds.
        """
        if not goes_by_its_name(self):
            return type(self), self._parts()
        name = str(getattr(self, "__qualname__"))
        if self.__module__ != "__main__":
            return name
        return find_in_main, (type(self), name), self._parts

    def __setstate__(self, parts: Callable[[], tuple[Any, ...]]) -> None:
        if not vars(self):
            type(self).__init__(self, *parts())
