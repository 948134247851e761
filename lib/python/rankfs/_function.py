"""A function under memoize(), with a domain for each parameter."""

from __future__ import annotations

import contextlib
import errno
import functools
import os
import random
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _adapters, _core, _deferred
from ._errors import Errors, measure
from ._handles import open_grid
from ._named import NamedTable
from ._notes import parameters_to_json
from ._options import IN_MEMORY, UNSEEN_KEYS, Options, Settings
from ._origins import find_by_name, goes_by_its_name
from ._parameters import Arguments, Parameters
from ._random_rows import RandomRows
from ._versions import Version, Versions

if TYPE_CHECKING:
    from numpy.typing import NDArray

TRIAL_COLUMNS = 5  # for an interval whose columns are not chosen yet
MOST_COPIED = 256 << 20  # bytes of `values`; more are mapped from the store


class CacheInfo(NamedTuple):
    hits: int
    misses: int  # calls of the function
    maxsize: None
    currsize: int  # results in the store and in memory


def find_in_main(kind: Any, name: str) -> object:
    """For unpickling: the wrapper of that name, or else a blank one for `__setstate__`."""
    found = find_by_name("__main__", name)
    return found if isinstance(found, kind) else kind.__new__(kind)


class MemoizedFunction(NamedTable):
    """What memoize() makes of a function, which is its `__wrapped__`.

    This class has what does not depend on who calls the function. ExactFunction calls it from
    function_run.c, and LibraryFunction leaves that to the library.
    """

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., object], parameters: Parameters,
                 options: Options) -> None:
        functools.update_wrapper(self, function, updated=())
        own_name = getattr(function, "__name__", type(function).__name__)
        self.name, self._options = options.name or own_name.strip("<>"), options
        self._is_named = options.settings.get((None, "store"), "none").lower() != "none"
        self._parameters, self._parameters_json = parameters, parameters_to_json(parameters)
        self._asked_type = options.settings.get((None, "type"), "").lower() or None
        self._scalar_function = function
        if options.vectorized:
            self._scalar_function = _adapters.one_at_a_time(function, parameters)
        self._handle: _core.Handle | None = None  # of the current version

        # The store must wait for the first use, since the function may use names that come later.
        self._blank = self._open_grid(IN_MEMORY, compute=False)
        values = parameters.unspelt_values()
        # This is only for the fingerprint, and is never called.
        self._fingerprinted: Any = functools.partial(function, *values) if values else function
        self._versions = Versions(self.name, self._fingerprinted, options, self._open_version,
                                  self._publish)
        self._define(parameters.for_core(), self._scalar_function)

        def parts(arguments: Any = (function, parameters, options)) -> Any:
            return arguments

        parts.__module__ = self.__module__
        parts.__qualname__ = f"{getattr(self, '__qualname__', '')}._parts"
        self._parts = parts

    def cache_info(self) -> CacheInfo:
        """As under functools.cache. The counts of calls are this process's own."""
        stored = sum(handle.stored for handle in self._handles())
        return CacheInfo(self._hits, self._misses, None, stored + len(self._memory))

    def cache_parameters(self) -> dict[str, Any]:
        """As under functools.cache. It is not typed, since in a table 3.0 counts as 3."""
        return {"maxsize": None, "typed": False}

    def cache_clear(self) -> None:
        """Forgets every result, in all processes. It is refused for a named store."""
        if self._is_named:
            raise ValueError(f"{self.name} has a named store, which cache_clear() leaves alone. "
                             "Use forget(), or remove the directory")
        handles = self._handles(with_copies=True)
        self._drop_results()
        self._hits = self._misses = 0
        for handle in handles:
            handle.forget()

    def forget(self, /, *arguments: Any, **keywords: Any) -> None:
        """Forgets the result of this call, but not those that were computed from it."""
        bound = self._parameters.bind(arguments, keywords)
        found = self._find(bound)
        if not found:
            key = self._key_in_memory(bound) if bound else self._unbound_key(arguments, keywords)
            self._memory.pop(key, None)
            return
        if self._parameters.intervals or self._parameters.is_loose:
            raise ValueError(f"{self.name} interpolates or shifts its arguments, so no one entry "
                             "belongs to that call. Use cache_clear()")
        self._memory.pop(found[1], None)
        for handle in self._handles(with_copies=True):
            handle.forget(found[1], 1)

    def check(self, n: int = 100, *, seed: int = 0) -> Errors:
        """The table's errors against the function, at `n` random places."""
        if n < 1:
            raise ValueError("check() needs at least one call")
        self._refresh()
        generator, rows = random.Random(seed), RandomRows(self._handle or self._blank)
        calls = [self._parameters.at_row(rows.draw(generator)) for _ in range(n)]
        return measure(calls, self._answer_bound, self._answer_outside)

    def build(self, processes: int = 1) -> None:
        """Computes every entry that is absent. `processes` may be 0, for one on each core."""
        if processes < 0:
            raise ValueError("`processes` cannot be negative")
        processes = processes or _core.cores()
        if processes > 1:
            if not self._versions.is_on_disk:
                raise ValueError(f"{self.name} has no store, so processes cannot share its entries")
            from ._workers import share_out  # multiprocessing is slow to import

            self._compute_span(0, 1)  # so that the workers find a store
            share_out(self.name, self.entries, processes, self._compute_span)
        self._compute_all()

    def save(self, path: str | os.PathLike[str], *, error: float = 0,
             partial: bool = False) -> None:
        """Builds the table and writes it as a pack. With `partial`, it packs only what is there."""
        if not partial:
            self.build()
        super().save(path, error=error, partial=True)
        entries = self.entries
        left_out = 0 if partial else entries - self._whole_handle().stored
        if left_out:
            warnings.warn(f"{left_out:,} of the {entries:,} results of {self.name} do not fit "
                          f"its table and are left out, so {os.fspath(path)} is a partial pack "
                          "that cannot answer those calls", RuntimeWarning, stacklevel=2)

    def close(self) -> None:
        """Lets go of the store, and of what is remembered in memory, until the next call."""
        self._versions.close()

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

    def _for_fingerprint(self) -> tuple[object, object, Options]:
        """What its answers depend on, for the fingerprint of a function that calls it."""
        return self._fingerprinted, self._significant_settings({}), self._options

    def _keep(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.nbytes <= MOST_COPIED:
            values = values.copy()
            values.flags.writeable = False
        return values

    def _ranking_handle(self) -> _core.Handle:
        return self._blank

    def _significant_settings(self, changes: Settings) -> object:
        settings = {**self._options.settings, **changes}
        return ([(key, value) for (_, key), value in settings.items() if key not in UNSEEN_KEYS],
                self._options.vectorized, self._parameters_json)

    def _open_grid(self, changes: Settings, compute: bool = True,
                   columns: dict[str, int] | None = None,
                   inputs: _core.Inputs | None = None) -> _core.Handle:
        parameters, options = self._parameters, self._options
        columns = columns or dict.fromkeys(parameters.intervals, TRIAL_COLUMNS)
        settings = {**options.settings, **parameters.settings(columns), **changes}
        if not settings.get((None, "store"), "none"):  # an empty one stands for the cache
            del settings[None, "store"]
        handle = open_grid(self.name, options.directory, settings, compute, options.recheck, inputs)
        if compute and (None, "store") not in settings:
            note_origin(handle.path, self.__wrapped__)
        return handle

    def _outputs(self, count: int) -> str:
        """The setting, for results of that many values."""
        return str(count)

    def _open_version(self, version: Version | None) -> _core.Handle:
        """A store that has no record of inputs gets one, unless it proves to be out of date."""
        handle = self._open(version, with_old=True)
        if not version or not self._versions.is_on_disk:
            return handle
        self._versions.put_to_use(version, handle)
        try:
            self._migrate(version)
        except BaseException as failure:
            if isinstance(failure, Exception) and getattr(failure, "errno", 0) != errno.ESTALE:
                return handle  # the function failed, so the next run tries again
            version.handle = None
            self._publish(None)
            if self._is_named or not isinstance(failure, OSError):
                raise
            warnings.warn(f"{self.name}: a new store is begun, in place of "
                          f"{str(failure.strerror).partition('. If the values')[0]}",
                          RuntimeWarning)
            return self._open(version, with_old=False)
        return handle

    def _unbound_key(self, arguments: Arguments, keywords: dict[str, Any]) -> object:
        """What a call that has **kwargs is remembered by."""
        return MemoizedFunction, self._key_in_memory((arguments, *keywords.items()))

    def _answer_outside(self, arguments: Arguments) -> Any:
        """Calls the function, with no table. What it changes by itself makes no new version."""
        return self._together(lambda: self._parameters.call(self._scalar_function, arguments))

    def _open(self, version: Version | None, with_old: bool) -> _core.Handle:
        raise NotImplementedError

    def _migrate(self, version: Version) -> None:
        raise NotImplementedError

    def _publish(self, version: Version | None) -> None:
        raise NotImplementedError

    def _compute_span(self, first: int, count: int) -> None:
        raise NotImplementedError

    def _compute_all(self) -> None:
        raise NotImplementedError

    # The C part calls the rest.

    def _refresh(self) -> None:
        self._versions.find_handle()

    def _catch_up(self) -> None:
        if self._handle:
            self._versions.catch_up(self._handle)

    def _warn_of_change(self) -> None:
        self._versions.tell_of_change()

    def _answer_unbound(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Takes a call that has **kwargs, or that is wrong."""
        key = self._unbound_key(arguments, keywords)

        def answer() -> Any:
            handle = self._handle
            with contextlib.suppress(KeyError, TypeError):
                return self._memory[key]
            result = self._scalar_function(*arguments, **keywords)
            is_final = handle is self._handle and (None, "converge") not in self._options.settings
            if is_final and not hasattr(result, "__next__"):
                with contextlib.suppress(TypeError):
                    self._memory[key] = result
            return result

        return self._together(answer)

    _finish_deferred = staticmethod(_deferred.finish)


def note_origin(store: str | None, function: object) -> None:
    """For `rankfs cache`, which says where the function of each store is."""
    path = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
    if store and path and not os.path.exists(os.path.join(store, "users")):
        with contextlib.suppress(OSError), open(os.path.join(store, "users"), "xb") as users:
            users.write(os.fsencode(os.path.abspath(path)) + b"\n")
