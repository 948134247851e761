"""A function under memoize(), with a domain for each parameter."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import random
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from . import _adapters, _core, _deferred
from ._errors import Comparison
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

# Functions whose new entries are not stored yet. They are written before a fork, for the child.
unwritten: weakref.WeakSet[MemoizedFunction] = weakref.WeakSet()


def write_all() -> None:
    for function in list(unwritten):
        unwritten.discard(function)
        function._write()


os.register_at_fork(before=write_all)


class MemoizedFunction(Wrapper, NamedTable):
    """What memoize() makes of a function, which is its `__wrapped__`.

    This class has what does not depend on who calls the function. ExactFunction calls it from
    function_run.c, and LibraryFunction leaves that to the library.
    """

    def __init__(self, function: Callable[..., object], parameters: Parameters,
                 options: Options) -> None:
        self._wrap(function, options, (function, parameters, options))
        self._parameters, self._parameters_json = parameters, parameters_to_json(parameters)
        self._asked_type = options.settings.get((None, "type"), "").lower() or None
        self._scalar_function = function
        if options.vectorized:
            self._scalar_function = _adapters.one_at_a_time(function, parameters)
        self._published: tuple[Any, ...] = ()  # what Versions last gave to _publish()
        self._checking_seconds = self._checked_at = 0.0
        self._told_of_misfit = False

        # The store must wait for the first use, since the function may use names that come later.
        self._blank = self._open_grid(IN_MEMORY, compute=False)
        enums = parameters.enums()
        # For the fingerprint, which must see the attributes of an Enum's members. It is not called.
        self._fingerprinted: Any = functools.partial(function, *enums) if enums else function
        self._versions = Versions(self.name, self._fingerprinted, options, self._open,
                                  self._publish)
        self._define(parameters.for_core(), self._scalar_function)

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

    def build(self, processes: int = 1) -> None:
        """Computes every entry that is absent. `processes` may be 0, for one on each core."""
        self._share_out(processes)
        self._compute_all()

    def close(self) -> None:
        """Lets go of the store, and of what is remembered in memory, until the next call."""
        self._versions.close()

    def _identity(self) -> tuple[object, object, list[str], frozenset[str]]:
        """What its answers depend on, for the fingerprint of a function that calls it."""
        options = self._options
        return self._fingerprinted, self._significant_settings({}), options.depends, options.ignore

    def _ranking_handle(self) -> _core.Handle:
        return self._blank

    def _count_calls(self) -> tuple[int, int, int]:
        return self._hits, self._misses, len(self._memory)

    def _forget_calls(self) -> None:
        self._drop_results()
        self._hits = self._misses = 0

    def _compare_at_random(self, generator: random.Random) -> Comparison:
        key = _core.key_at(self._blank, generator.randrange(shape_of(self._blank).entries))
        arguments = self._parameters.at_key(key, generator.random)
        return Comparison(arguments, self._answer_bound(arguments), self._call_plainly(arguments))

    def _significant_settings(self, changes: Settings) -> object:
        settings = {**self._options.settings, **changes}
        return ([(key, value) for (_, key), value in settings.items() if key not in UNSEEN_KEYS],
                self._options.vectorized, self._parameters_json)

    def _open_grid(self, changes: Settings, compute: bool = True,
                   columns: dict[str, int] | None = None) -> _core.Handle:
        parameters, options = self._parameters, self._options
        columns = columns or dict.fromkeys(parameters.intervals, TRIAL_COLUMNS)
        settings = {**options.settings, **parameters.settings(columns), **changes}
        return open_grid(self.name, options.directory, settings, compute, options.recheck)

    def _store_finder(self, changes: Settings) -> StoreFinder:
        """`changes` are those that a version of the function makes to the settings."""
        settings = {**self._options.settings, **changes}
        version = digest(self._significant_settings({**changes, (None, "depends"): ""}),
                         list(map(content_of, self._options.depends)))

        def open_store(note: Note, place: Settings) -> _core.Handle:
            contents = digest(self._parameters_json, note.kind, note.is_union,
                              settings.get((None, "tolerance")))
            revision = f"{settings.get((None, 'revision'), '')} {contents}"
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
        blank = Note(self._parameters_json, version, FLOAT, {})
        return StoreFinder(open_store, blank, path, self._is_named)

    def _unbound_key(self, arguments: Arguments, keywords: dict[str, Any]) -> object:
        """What a call that has **kwargs is remembered by."""
        return MemoizedFunction, self._key_in_memory((arguments, *keywords.items()))

    def _call_plainly(self, arguments: Arguments) -> Any:
        """Calls the function, with no table. What it changes by itself makes no new version."""
        self._refresh()
        try:
            return self._parameters.call(self._scalar_function, arguments)
        finally:
            self._catch_up()

    def _answer_outside(self, arguments: Arguments) -> Any:
        return self._call_plainly(arguments)

    def _open(self, changes: Settings, compute: bool) -> _core.Handle:
        raise NotImplementedError

    def _publish(self, *handle_and_bindings: Any) -> None:
        raise NotImplementedError

    def _compute_all(self) -> None:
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
        """Writes after a delay. The timer is not a daemon, so the process waits for it at exit."""
        unwritten.add(self)
        timer = threading.Timer(WRITE_DELAY, self._write)
        timer.daemon = False
        try:
            timer.start()
        except RuntimeError:  # no more threads can be started
            write_all()

    def _make_room(self, result: object) -> None:
        """Takes a result that no store accepted, and makes a store for its kind if it can."""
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
            result = self._scalar_function(*arguments, **keywords)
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
