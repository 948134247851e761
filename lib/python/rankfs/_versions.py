"""Following a function from version to version, and keeping the right store open for it.

A version is the function together with all that it uses, as one fingerprint and one set of inputs
describe them. A change from outside makes a new version, with a store of its own. A change that the
function makes by itself, such as adding to a counter, does not.
"""

from __future__ import annotations

import contextlib
import contextvars
import os
import resource
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator

from . import _core
from ._fingerprint import Fingerprint, Fingerprinter
from ._helpers import empty_caches
from ._inputs import Inputs
from ._options import Options, Settings
from ._slow_checks import Stopwatch
from ._checks import Bindings, file_binding

FILES_FOR_A_STORE = 10  # a store opens five or six, so about half are left to the program

# The functions that have a store open, oldest first.
holders: weakref.WeakKeyDictionary[Versions, None] = weakref.WeakKeyDictionary()


def make_room_for_a_store() -> None:
    """Closes the oldest stores, if one more would take too many of the process's open files."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0] // FILES_FOR_A_STORE
    if 0 <= most <= len(holders):
        for reference in holders.keyrefs()[:len(holders) - most + 1]:
            versions = reference()
            if versions:
                versions.close_if_idle(keep_version=True)


class Version:
    """`first_digest` is its fingerprint at the start, and `digest` is after its own changes."""

    def __init__(self, fingerprint: Fingerprint, files: Bindings, options: Options) -> None:
        self.fingerprint, self.checks = fingerprint, fingerprint.checks
        self.first_digest = self.digest = fingerprint.digest  # both without logs, if it can be
        self.files = files  # bindings for the files in `depends`
        self.handle: _core.Handle | None = None
        self.bindings: Bindings = ()  # under which the handle may be used
        self.is_published = False  # which Ctrl-C may have prevented
        self.take_inputs(options)

        words = [options.settings.get((None, "revision")), "vectorized" * options.vectorized,
                 fingerprint.digest]
        self.settings: Settings = {(None, "revision"): " ".join(filter(None, words))}
        paths = dict.fromkeys(options.depends + fingerprint.files)
        if paths:
            self.settings[None, "depends"] = " ".join(
                f"'{path}'" if '"' in path else f'"{path}"' for path in paths)

    def take_inputs(self, options: Options) -> None:
        self.inputs = Inputs(self.fingerprint, options)
        own = weakref.ref(self)
        self.inputs.is_busy = lambda: bool(getattr(own(), "is_running", False))

    @property
    def is_running(self) -> bool:
        return bool(self.handle and not self.handle.inherited and self.handle.calls)

    def holds(self) -> bool:
        return self.is_published and _core.bindings_hold(self.bindings)

    def has_same_code(self) -> bool:
        return _core.bindings_hold(self.checks.bindings)

    def has_same_inputs(self) -> bool:
        return _core.bindings_hold((*self.files, _core.Binding(self.inputs, None)))


class Versions:
    """Keeps one memoized function supplied with the handle of its current version.

    The function's wrapper gives two callbacks:

    - `open_table(version)` opens that version's table. Given None, it opens one in memory.
    - `publish(version)` tells it to use that version's handle while its bindings hold. If they no
      longer do after computing, it must call catch_up(). Given None, it takes the handle away.

    A handle raises _core.Unsettled rather than store a value that may be wrong. The wrapper then
    repeats the call within aside().
    """

    def __init__(self, name: str, function: Callable[..., object], options: Options,
                 open_table: Callable[[Version | None], _core.Handle],
                 publish: Callable[[Version | None], None]) -> None:
        self.name, self.options = name, options
        self.open_table, self.publish = open_table, publish
        self.is_on_disk = options.settings.get((None, "store"), "").lower() != "none"
        self.fingerprinter = Fingerprinter(function, options)
        self.version: Version | None = None
        self.locks: dict[int, threading.RLock] = {}  # by process, since a fork may copy a held lock
        # The table in memory, within aside().
        self.spare: contextvars.ContextVar[_core.Handle | None] = contextvars.ContextVar(
            name, default=None)
        self.stopwatch = Stopwatch()
        self.told_of_change = False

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
        version, handle = self.find_handle()
        batches = handle.batches
        try:
            with version.inputs.listening():
                yield handle
        finally:
            if handle.batches != batches:
                self.catch_up(handle)

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """In here, opened() gives a table in memory, which is then thrown away."""
        self.tell_of_change()
        with self.lock:
            self.find_version()  # which empties the caches of its helpers
        token = self.spare.set(self.spare.get() or self.open_table(None))
        try:
            yield
        finally:
            self.spare.reset(token)

    def tell_of_change(self) -> None:
        version = self.version
        if not version or self.told_of_change:
            return
        changed = version.checks.first_changed()
        cause = version.inputs.doubt or changed and (
            f"`{changed}` changed while it was computing. If the values do not depend on that, put "
            "its name in ignore=[...]")
        if cause:
            self.told_of_change = True
            warnings.warn(f"{self.name}: a result is not stored, since {cause}", RuntimeWarning)

    def catch_up(self, handle: _core.Handle) -> None:
        """Records what the function has just changed by itself, which makes no new version."""
        with self.lock:
            version = self.version
            if not version or version.handle is not handle or version.has_same_code():
                return
            checks, digest = version.checks, version.digest
            guards = checks.guards_alone if handle.was_alone else checks.guards_in_company
            if not _core.bindings_hold(guards):
                return
            if not checks.catch_up():
                fingerprint = self.fingerprinter.take(with_logs=False)
                checks, digest = fingerprint.checks, fingerprint.digest
            # Check again: another thread may have changed something during the catching up.
            if _core.bindings_hold(guards):
                version.checks, version.digest = checks, digest
                self.put_to_use(version, handle)

    def close_if_idle(self, keep_version: bool = False) -> None:
        """Frees the store's files. The next call opens them again."""
        version = self.version
        if version and not version.is_running and self.lock.acquire(False):
            try:
                self.close()
                if keep_version:
                    version.handle, self.version = None, version
            finally:
                self.lock.release()

    def close(self) -> None:
        self.publish(None)
        self.version = None
        holders.pop(self, None)

    def find_handle(self) -> tuple[Version, _core.Handle]:
        with self.lock:
            version = self.version
            handle = version.handle if version else None
            if version and handle and not handle.inherited and version.holds():
                return version, handle
            version = self.find_version()
            self.stopwatch.warn_if_due(self.name, version.checks)
            handle = version.handle
            if handle is None or handle.inherited:
                if self.is_on_disk:
                    make_room_for_a_store()
                    holders[self] = None
                handle = self.open_table(version)
            self.put_to_use(version, handle)
            return version, handle

    def put_to_use(self, version: Version, handle: _core.Handle) -> None:
        checks, files = version.checks, version.files
        handle.guards_alone = files + checks.guards_alone
        handle.guards_in_company = files + checks.guards_in_company
        version.bindings = self.stopwatch.around(
            (_core.Binding(version.inputs, None), *files, *checks.bindings))
        version.handle, version.is_published = handle, False
        self.publish(version)
        version.is_published = True

    def find_version(self) -> Version:
        version = self.version
        if version and version.inputs.process != os.getpid():
            parents = version.inputs
            version.take_inputs(self.options)
            version.inputs.join(parents)
            version.inputs.doubt = version.inputs.doubt or parents.doubt
        if version and version.has_same_inputs():
            if version.has_same_code():
                return version
            if version.is_running and _core.bindings_hold(version.checks.guards_in_company):
                return version
            fingerprint = self.fingerprinter.take(with_logs=False)
            # Things were changed and changed back. A running call may have seen them in between.
            is_same = fingerprint.digest in (version.first_digest, version.digest)
            if is_same and not version.is_running:
                version.checks = fingerprint.checks
                return version
        self.close()
        self.version = self.make_version()
        return self.version

    def make_version(self) -> Version:
        files = tuple(map(file_binding, self.options.depends))
        fingerprint = self.fingerprinter.take()
        if fingerprint.refusal and self.is_on_disk:
            raise ValueError(
                f"{self.name} cannot be kept on disk, because a change to it could go unseen: "
                f"{fingerprint.refusal}. If the values do not depend on that, put its name in "
                "ignore=[...]; if they do, also give a `revision`, and change it when they change")
        empty_caches(fingerprint.caches, self.options)
        for other in (function._versions for function in fingerprint.memoized):
            if other.version and not other.version.has_same_inputs():
                other.close_if_idle()
        version = Version(fingerprint, files + tuple(map(file_binding, fingerprint.depends)),
                          self.options)
        core = self.fingerprinter.take(with_logs=False) if fingerprint.has_logs else fingerprint
        # If the function changed meanwhile, only the first fingerprint matches the checks.
        if version.has_same_code():
            version.first_digest = version.digest = core.digest
        return version
