"""Following a function from version to version, and keeping the right store open for it.

A version is the function together with all that it uses, as one fingerprint describes them. A
change from outside makes a new version, with a store of its own. A change that the function makes
by itself, such as adding to a counter, does not.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import resource
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from . import _core
from ._fingerprint import Fingerprint, Fingerprinter
from ._options import IN_MEMORY, Options, Settings
from ._watch import Bindings, Watches

SLOW_CHECK = 20e-6  # seconds: with a slower check for changes, calls that compute are timed
WASTE_WORTH_A_WARNING = 0.5  # seconds
FILES_FOR_A_STORE = 8  # a store opens four or five, so about half are left to the program

# The functions that have a store open, oldest first.
holders: weakref.WeakKeyDictionary[Versions, None] = weakref.WeakKeyDictionary()
# The digest of each caching helper when it was last emptied.
emptied: weakref.WeakKeyDictionary[Any, bytes] = weakref.WeakKeyDictionary()


def make_room_for_a_store() -> None:
    """Closes the oldest stores, if one more would take too many of the process's open files."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0] // FILES_FOR_A_STORE
    if 0 <= most <= len(holders):
        for reference in holders.keyrefs()[:len(holders) - most + 1]:
            versions = reference()
            if versions:
                versions.let_go_if_idle()


def empty_caches(fingerprint: Fingerprint) -> None:
    """A helper under lru_cache or numba may still hold values from an earlier version."""
    for helper, digest in fingerprint.caches:
        empty = getattr(helper, "cache_clear", None) or getattr(helper, "recompile", None)
        if empty and emptied.get(helper) != digest:
            empty()
            emptied[helper] = digest


def state_of_file(path: str) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Version:
    """`first_digest` is its fingerprint at the start, and `digest` is after its own changes."""

    def __init__(self, settings: Settings, digest: str, watches: Watches,
                 files: Bindings) -> None:
        self.settings = settings  # the `revision` and `depends` that name its store
        self.first_digest = self.digest = digest  # both without logs
        self.watches = watches
        self.files = files  # bindings for the files in `depends`
        self.handle: _core.Handle | None = None


class Versions:
    """Keeps one memoized function supplied with the handle of its current version.

    The function's wrapper gives two callbacks:

    - `open_table(changes, compute)` opens its grid with some settings changed.
    - `publish(handle, quick, thorough)` tells it which handle to use. It may read that handle while
      the bindings `quick` hold. It may compute while `thorough` hold, but must then call catch_up()
      if they no longer do. If `thorough` is None, it must come here before it computes. With no
      arguments, publish() takes the handle away.

    A handle raises _core.Unsettled rather than store a value that may be wrong. The wrapper then
    repeats the call within aside().
    """

    def __init__(self, name: str, function: Callable[..., object], options: Options,
                 open_table: Callable[[Settings, bool], _core.Handle],
                 publish: Callable[..., None]) -> None:
        self.name, self.options = name, options
        self.open_table, self.publish = open_table, publish
        self.is_on_disk = options.settings.get((None, "store"), "").lower() != "none"
        self.fingerprinter = Fingerprinter(function, options.ignore, options.home)
        self.version: Version | None = None
        self.locks: dict[int, threading.RLock] = {}  # by process, since a fork may copy a held lock
        # The table in memory, within aside().
        self.spare: contextvars.ContextVar[_core.Handle | None] = contextvars.ContextVar(
            name, default=None)
        self.check_seconds = self.wasted_seconds = 0.0
        self.told_of_waste = self.told_of_change = False

    @property
    def lock(self) -> threading.RLock:
        return self.locks.setdefault(os.getpid(), threading.RLock())

    @contextlib.contextmanager
    def opened(self) -> Iterator[_core.Handle]:
        """The handle of the current version, good for reading and computing."""
        spare, version = self.spare.get(), self.version
        if spare:
            yield spare
            return
        if version and version.handle and version.handle.is_asking:  # the function calls itself
            yield version.handle
            return
        started = time.perf_counter()
        with self.lock:
            handle = self.find_handle()
        batches, ready = handle.batches, time.perf_counter()
        try:
            yield handle
        finally:
            done = time.perf_counter()
            if handle.batches != batches:
                self.catch_up(handle)
        if batches:  # so the time of opening the store is not counted
            self.warn_if_checks_are_slow(ready - started + time.perf_counter() - done, done - ready)

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """In here, opened() gives a table in memory, which is then thrown away."""
        self.tell_of_change()
        with self.lock:
            self.find_version()  # which empties the caches of its helpers
        token = self.spare.set(self.spare.get() or self.open_table(IN_MEMORY, True))
        try:
            yield
        finally:
            self.spare.reset(token)

    def tell_of_change(self) -> None:
        changed = self.version and self.version.watches.first_changed()
        if changed and not self.told_of_change:
            self.told_of_change = True
            warnings.warn(f"{self.name}: `{changed}` changed while it was computing, so the result "
                          "is not stored. If the values do not depend on that, put its name in "
                          "ignore=[...]", RuntimeWarning)

    def catch_up(self, handle: _core.Handle) -> None:
        """Records what the function has just changed by itself, which makes no new version."""
        with self.lock:
            version = self.version
            if not version or version.handle is not handle or self.holds(version):
                return
            watches, digest = version.watches, version.digest
            guards = watches.guards_alone if handle.was_alone else watches.guards_in_company
            if not _core.bindings_hold(guards):
                return
            if not watches.catch_up():
                fingerprint = self.fingerprinter.take(with_logs=False)
                watches, digest = fingerprint.watches, fingerprint.digest
            # Check again: another thread may have changed something during the catching up.
            if _core.bindings_hold(guards):
                version.watches, version.digest = watches, digest
                self.put_to_use(version, handle)

    def let_go_if_idle(self) -> None:
        """Frees the store's files. The next call opens them again."""
        version = self.version
        if version and version.handle and not version.handle.calls and self.lock.acquire(False):
            try:
                self.publish()
                version.handle = None
                holders.pop(self, None)
            finally:
                self.lock.release()

    def close(self) -> None:
        self.publish()
        self.version = None
        holders.pop(self, None)

    def holds(self, version: Version) -> bool:
        started = time.perf_counter()
        all_hold = _core.bindings_hold(version.files + version.watches.thorough)
        if all_hold:
            self.check_seconds = time.perf_counter() - started
        return all_hold

    def find_handle(self) -> _core.Handle:
        version = self.find_version()
        if version.handle is None or version.handle.inherited:
            if self.is_on_disk:
                make_room_for_a_store()
                holders[self] = None
            handle = self.open_table(version.settings, True)
        else:
            handle = version.handle
        self.put_to_use(version, handle)
        return handle

    def put_to_use(self, version: Version, handle: _core.Handle) -> None:
        watches, files = version.watches, version.files
        handle.guard(files + watches.guards_alone, files + watches.guards_in_company)
        version.handle = handle
        is_timed = self.check_seconds > SLOW_CHECK and not self.told_of_waste
        self.publish(handle, files + watches.quick, None if is_timed else files + watches.thorough)

    def find_version(self) -> Version:
        version = self.version
        if version and self.holds(version):
            return version
        if version and _core.bindings_hold(version.files):
            is_running = version.handle and not version.handle.inherited and version.handle.calls
            if is_running and _core.bindings_hold(version.watches.guards_in_company):
                return version
            fingerprint = self.fingerprinter.take(with_logs=False)
            # Things were changed and changed back. A running call may have seen them in between.
            if fingerprint.digest in (version.first_digest, version.digest) and not is_running:
                version.watches = fingerprint.watches
                return version
        self.close()
        self.version = self.make_version()
        return self.version

    def make_version(self) -> Version:
        files = tuple(part for path in self.options.depends for part in (
            functools.partial(state_of_file, path), NotImplemented, state_of_file(path)))
        fingerprint = self.fingerprinter.take()
        if fingerprint.refusal and self.is_on_disk:
            raise ValueError(
                f"{self.name} cannot be kept on disk, because a change to it could go unseen: "
                f"{fingerprint.refusal}. If the values do not depend on that, put its name in "
                "ignore=[...]; if they do, also give a `revision`, and change it when they change")
        empty_caches(fingerprint)
        settings = self.settings_for(fingerprint)
        if fingerprint.has_unordered and self.is_on_disk:
            # An existing store may be named for a fingerprint in which that order counts.
            in_order = self.settings_for(self.fingerprinter.take(in_order=True))
            with contextlib.suppress(OSError):
                if self.open_table(in_order, False).has_entries:
                    settings = in_order
        core = self.fingerprinter.take(with_logs=False) if fingerprint.has_logs else fingerprint
        version = Version(settings, core.digest, fingerprint.watches, files)
        # If the function changed meanwhile, only the first fingerprint matches the watches.
        if not self.holds(version):
            version.first_digest = version.digest = fingerprint.digest
            version.settings = self.settings_for(fingerprint)
        return version

    def settings_for(self, fingerprint: Fingerprint) -> Settings:
        options = self.options
        words = [options.settings.get((None, "revision")), "vectorized" * options.vectorized,
                 fingerprint.digest]
        settings: Settings = {(None, "revision"): " ".join(filter(None, words))}
        files = dict.fromkeys(options.depends + fingerprint.files)
        if files:
            settings[None, "depends"] = " ".join(
                f"'{path}'" if '"' in path else f'"{path}"' for path in files)
        return settings

    def warn_if_checks_are_slow(self, checking: float, computing: float) -> None:
        """Takes the seconds that one call spent in checking for changes, and in the function."""
        version = self.version
        if self.told_of_waste or not version or checking < 2 * SLOW_CHECK:
            return
        self.wasted_seconds = max(self.wasted_seconds + checking - computing, 0)
        if self.wasted_seconds > WASTE_WORTH_A_WARNING and self.check_seconds > SLOW_CHECK:
            self.told_of_waste = True
            name = version.watches.costliest()
            warnings.warn(
                f"{self.name}: checking that `{name}` has not changed takes longer than the "
                "function does. Pass many rows in one call, or make it a tuple or a read-only "
                f"array, or say ignore=[{name!r}] and give a `revision` that you change with it",
                RuntimeWarning)
