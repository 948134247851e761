"""A function under memoize(), with a domain for each parameter."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import operator
import os
import random
import threading
import time
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _adapters, _core, _deferred
from ._arrays import is_sequence
from ._handles import open_grid, path_of, shape_of
from ._named import NamedTable
from ._notes import Note, digest, parameters_to_json
from ._options import IN_MEMORY, UNSEEN_KEYS, Options, Settings
from ._parameters import Arguments, Parameters
from ._results import FLOAT
from ._store_finder import StoreFinder
from ._versions import Versions
from ._wrapper import Wrapper

TRIAL_COLUMNS = 5  # for an interval whose columns are not chosen yet
WRITE_DELAY = 0.1  # seconds, for the entries of calls that come in quick succession


class CacheInfo(NamedTuple):
    hits: int
    misses: int  # calls of the function
    maxsize: None
    currsize: int  # results in the store and in memory


class Errors(NamedTuple):
    calls: int
    mean: float
    largest: float
    largest_relative: float
    worst: Arguments  # where the error is largest


# Those with entries that are not yet in their stores. A forked child should find them there.
unwritten: weakref.WeakSet[MemoizedFunction] = weakref.WeakSet()


def write_all() -> None:
    for function in list(unwritten):
        unwritten.discard(function)
        function._write()


os.register_at_fork(before=write_all)


def errors_between(found: Any, wanted: Any) -> list[tuple[float, float]]:
    """The absolute and the relative error of each output."""
    if is_sequence(found) and not isinstance(found, str) and len(found) == len(wanted):
        return [error for pair in zip(found, wanted) for error in errors_between(*pair)]
    if found == wanted or (found != found and wanted != wanted):
        return [(0.0, 0.0)]
    with contextlib.suppress(TypeError, OverflowError):
        error = float(abs(found - wanted))
        if math.isfinite(error):
            return [(error, error / abs(wanted) if wanted else math.inf)]
    return [(math.inf, math.inf)]


class MemoizedFunction(Wrapper, NamedTable):
    """What memoize() makes of a function, which is its `__wrapped__`.

    This class has what does not depend on who calls the function. ExactFunction calls it from
    function_run.c, and LibraryFunction leaves that to the library.
    """

    def __init__(self, function: Callable[..., object], parameters: Parameters,
                 options: Options) -> None:
        self._wrap(function, options, (function, parameters, options))
        self._parameters, self._described = parameters, parameters_to_json(parameters)
        self._asked_type = options.settings.get((None, "type"), "").lower() or None
        self._is_named = options.settings.get((None, "store"), "none").lower() != "none"
        self._singly = (_adapters.one_at_a_time(function, parameters) if options.vectorized
                        else function)
        self._published: tuple[Any, ...] = ()
        self._checking_seconds = self._checked_at = 0.0
        self._told_of_misfit = False

        # The store must wait for the first use, since the function may use names that come later.
        self._blank = self._open_grid(IN_MEMORY, compute=False)
        enums = parameters.enums()
        # For the fingerprint, which must see the attributes of an Enum's members. It is not called.
        self._reached: Any = functools.partial(function, *enums) if enums else function
        self._versions = Versions(self.name, self._reached, options, self._open, self._publish)
        self._define(parameters.for_core(), self._singly)

    def cache_info(self) -> CacheInfo:
        """As under functools.cache. The counts of calls are this process's own."""
        self._refresh()
        stored = sum(map(_core.count_stored, self._handles()))
        return CacheInfo(self._hits, self._misses, None, stored + len(self._memory))

    def cache_parameters(self) -> dict[str, Any]:
        """As under functools.cache. It is not typed, since in a domain 3.0 counts as 3."""
        return {"maxsize": None, "typed": False}

    def cache_clear(self) -> None:
        """Forgets every result, in all processes. It is refused for a named store."""
        if self._is_named:
            raise ValueError(f"{self.name} has a named store, which cache_clear() leaves alone. "
                             "Use forget(), or remove the directory")
        self._refresh()
        self._drop_results()
        for handle in self._handles(with_copies=True):
            _core.forget(handle, 0, shape_of(handle).entries)
        self._hits = self._misses = 0

    def forget(self, /, *arguments: Any, **keywords: Any) -> None:
        """Forgets the result of this call, but not those that were computed from it."""
        bound = self._parameters.bind(arguments, keywords)
        found = self._find(bound)
        if not found:
            key = self._key_in_memory(bound) if bound else self._unbound_key(arguments, keywords)
            self._memory.pop(key, None)
            return
        if self._parameters.intervals:
            raise ValueError(f"{self.name} interpolates, so no one entry belongs to that call. Use "
                             "cache_clear()")
        self._memory.pop(found[1], None)
        for handle in self._handles(with_copies=True):
            _core.forget(handle, found[1], 1)

    def check(self, n: int = 100, *, seed: int = 0) -> Errors:
        """The table's errors against the function, at `n` random places in the domains."""
        if n < 1:
            raise ValueError("check() needs at least one call")
        generator, entries = random.Random(seed), shape_of(self._blank).entries
        measured = []
        for _ in range(n):
            key = _core.key_at(self._blank, generator.randrange(entries))
            arguments = self._parameters.at_key(key, generator.random)
            found = self._answer_bound(arguments)
            errors = errors_between(found, self._call_plainly(arguments)) or [(0.0, 0.0)]
            measured.append((*map(max, zip(*errors)), arguments))
        largest, _, worst = max(measured, key=operator.itemgetter(0))
        return Errors(n, sum(each[0] for each in measured) / n, largest,
                      max(each[1] for each in measured), worst)

    def build(self, processes: int = 1) -> None:
        """Computes every entry that is absent. `processes` may be 0, for one on each core."""
        if processes < 0:
            raise ValueError("`processes` cannot be negative")
        processes = processes or len(os.sched_getaffinity(0))
        if processes > 1 and not self._versions.is_on_disk:
            raise ValueError(f"{self.name} has no store, so processes cannot share its entries")
        if processes > 1:
            from ._workers import share_out  # multiprocessing is slow to import

            self._compute_span(0, 1)  # so that the workers find a store
            share_out(self.name, self.entries, processes, self._compute_span)
        self._fill()

    def save(self, path: str | os.PathLike[str], *, error: float = 0,
             partial: bool = False) -> None:
        """Builds the table and writes it as a pack. With `partial`, it packs only what is there."""
        if not partial:
            self.build()
        super().save(path, error=error)
        left_out = 0 if partial else self.entries - _core.count_stored(self._whole_handle())
        if left_out:
            warnings.warn(f"{left_out:,} of the {self.entries:,} results of {self.name} do not fit "
                          f"its table and are left out, so {os.fspath(path)} is a partial pack "
                          "that cannot answer those calls", RuntimeWarning, stacklevel=2)

    def close(self) -> None:
        """Lets go of the store, and of what is remembered in memory, until the next call."""
        self._versions.close()

    def _identity(self) -> tuple[object, object, list[str], frozenset[str]]:
        """What its answers depend on, for the fingerprint of a function that calls it."""
        return self._reached, self._what_counts({}), self._options.depends, self._options.ignore

    def _what_counts(self, changes: Settings) -> object:
        settings = {**self._options.settings, **changes}
        return ([(key, value) for (_, key), value in settings.items() if key not in UNSEEN_KEYS],
                self._options.vectorized, self._described)

    def _open_grid(self, changes: Settings, compute: bool = True,
                   columns: dict[str, int] | None = None) -> _core.Handle:
        parameters, options = self._parameters, self._options
        columns = columns or dict.fromkeys(parameters.intervals, TRIAL_COLUMNS)
        settings = {**options.settings, **parameters.settings(columns), **changes}
        return open_grid(self.name, options.directory, settings, compute, options.recheck)

    def _store_finder(self, changes: Settings) -> StoreFinder:
        """`changes` are those that a version of the function makes to the settings."""
        settings = {**self._options.settings, **changes}
        version = digest(self._what_counts({**changes, (None, "depends"): ""}),
                         list(map(content_of, self._options.depends)))

        def open_store(note: Note, place: Settings) -> _core.Handle:
            revision = f"{settings.get((None, 'revision'), '')} " + digest(
                self._described, note.kind, note.is_union, settings.get((None, "tolerance")))
            return self._open_grid({
                **changes, **place, (None, "revision"): revision, (None, "note"): note.text(),
                (None, "type"): self._asked_type or note.kind.usual_type,
                (None, "outputs"): str(len(note.kind.classes))}, columns=note.columns)

        path = settings.get((None, "store"))
        if path is None:
            path = path_of(self._open_grid(changes, compute=False))
        elif path.lower() == "none":
            path = None
        else:
            path = os.path.join(self._options.directory, os.path.expanduser(path))
        blank = Note(self._described, version, FLOAT, {})
        return StoreFinder(open_store, blank, path, self._is_named)

    def _unbound_key(self, arguments: Arguments, keywords: dict[str, Any]) -> object:
        """What a call that has **kwargs is remembered by."""
        return MemoizedFunction, self._key_in_memory((arguments, *keywords.items()))

    def _call_plainly(self, arguments: Arguments) -> Any:
        """What the function changes by itself meanwhile does not make it another."""
        self._refresh()
        try:
            return self._parameters.call(self._singly, arguments)
        finally:
            self._catch_up()

    def _answer_outside(self, arguments: Arguments) -> Any:
        return self._call_plainly(arguments)

    def _open(self, changes: Settings, compute: bool) -> _core.Handle:
        raise NotImplementedError

    def _publish(self, *handle_and_bindings: Any) -> None:
        raise NotImplementedError

    def _handles(self, with_copies: bool = False) -> list[_core.Handle]:
        raise NotImplementedError

    def _compute_span(self, first: int, count: int) -> None:
        raise NotImplementedError

    def _fill(self) -> None:
        raise NotImplementedError

    # The C part calls the rest.

    def _refresh(self) -> None:
        started = time.perf_counter()
        with self._versions.lock:
            self._versions.find_handle()
        self._checked_at = time.perf_counter()
        self._checking_seconds = self._checked_at - started

    def _catch_up(self) -> None:
        started = time.perf_counter()
        if self._published:
            self._versions.catch_up(self._published[0])
        if self._checking_seconds and self._misses > 1:
            checking = self._checking_seconds + time.perf_counter() - started
            self._versions.warn_if_checks_are_slow(checking, started - self._checked_at)
        self._checking_seconds = 0

    def _warn_of_change(self) -> None:
        self._versions.tell_of_change()

    def _write_soon(self) -> None:
        """The timer is no daemon, so the process waits for it at its exit."""
        unwritten.add(self)
        timer = threading.Timer(WRITE_DELAY, self._write)
        timer.daemon = False
        try:
            timer.start()
        except RuntimeError:  # no more threads can be started
            write_all()

    def _make_room(self, result: object) -> None:
        """Hears of a result that no store took, and makes one for its kind if it can."""
        raise NotImplementedError

    def _warn_of_misfit(self, result: object) -> None:
        raise NotImplementedError

    def _answer_unbound(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Takes a call that has **kwargs, or that is wrong."""
        self._refresh()
        key, published = self._unbound_key(arguments, keywords), self._published[:1]
        with contextlib.suppress(KeyError, TypeError):
            return self._memory[key]
        try:
            result = self._singly(*arguments, **keywords)
        finally:
            self._catch_up()
        self._refresh()
        if published == self._published[:1] and (None, "converge") not in self._options.settings:
            with contextlib.suppress(TypeError):
                self._memory[key] = result
        return result

    _finish_deferred = staticmethod(_deferred.finish)


def content_of(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        hashed = hashlib.sha256()
        for piece in iter(lambda: file.read(1 << 20), b""):
            hashed.update(piece)
    return hashed.hexdigest()
