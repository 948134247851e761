"""The files, variables and packages that one version of a function uses.

The library keeps them in the store's record. Python's audit hook tells it of each file that is
opened while the function runs, and the library itself watches the programs that are started.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import re
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from . import _core
from ._fingerprint import Fingerprint
from ._options import Options
from ._origins import is_installed_path
from ._packages import versions_of
from ._checks import state_of_file

# Their reading is for a traceback, or is rankfs's own.
DEAF_TO = ("tokenize", "linecache", __package__)
THREAD_PACKAGES = {"threading", "concurrent", "multiprocessing", "joblib", "asyncio", "dask"}
STARTED = time.time()
WRITING = os.O_WRONLY | os.O_CREAT

live: weakref.WeakSet[Inputs] = weakref.WeakSet()
loaded_libraries: dict[str, object] = {}  # each file's state when ctypes first loaded it


class Running(threading.local):
    """The functions that the library is calling on this thread. C knows of the others."""

    inputs: tuple[Inputs, ...] = ()


running = Running()


def in_use_here() -> list[Inputs]:
    return [*_core.computing_inputs(), *running.inputs]


def encoded(names: Any) -> tuple[bytes, ...]:
    return tuple(map(os.fsencode, names))


class Inputs(_core.Inputs):
    """`doubt` says why they are out of date, once they are."""

    def __init__(self, fingerprint: Fingerprint, options: Options) -> None:
        self.words = {word for text in fingerprint.texts
                      for word in re.findall(r"\w+", text, re.ASCII)}
        # A name may be put together, as in f"RATE_{n}".
        self.prefixes = tuple(word for word in self.words if word.isupper() and word[-1] == "_")
        self.words -= options.ignore
        self.words.update(options.environment or ())
        self.files = {os.path.normpath(path) for path in options.depends + fingerprint.files}
        self.has_threads = not THREAD_PACKAGES.isdisjoint(fingerprint.packages)
        self.cached_code = {getattr(getattr(helper, "__wrapped__", None), "__code__", None)
                            for helper in fingerprint.caches} - {None}
        self.others, self.takes_others = fingerprint.memoized, bool(fingerprint.memoized)
        self.is_busy: Callable[[], bool] = bool
        self.directory = os.getcwd()
        self.process = os.getpid()
        versions = versions_of(fingerprint.packages - options.ignore)
        super().__init__(os.fsencode(" ".join(filter(self.names, os.environ))),
                         encoded(word for pair in versions.items() for word in pair),
                         encoded(options.logs),
                         None if options.environment is None else encoded(options.environment),
                         options.watch)
        if options.watch:
            start_listening()
            live.add(self)
        if options.watch and fingerprint.finds_modules:
            self.hear_modules()

    def hear_modules(self, with_main: bool = False) -> None:
        """For code that is reached by a name that is not in the source, all the user's counts."""
        for name, module in list(sys.modules.items()):
            path = getattr(module, "__dict__", {}).get("__file__")
            if (not path or is_installed_path(path) or name.partition(".")[0] == __package__
                    or (name in ("__main__", "__mp_main__") and not with_main)):
                continue
            with contextlib.suppress(OSError):
                if os.stat(path).st_mtime > STARTED:
                    self.doubt = f"{path} has changed, and this process may still have its old code"
                self.hear_open(os.fsencode(path), os.O_RDONLY)

    def names(self, variable: str) -> bool:
        return variable in self.words or variable.startswith(self.prefixes)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        outer, running.inputs = running.inputs, (self, *running.inputs)
        try:
            yield
        finally:
            running.inputs = outer

    def take_others(self) -> None:
        """A memoized function that this one calls may answer from its store, and open nothing."""
        for function in self.others:
            version = function._versions.version
            if not version or version.inputs is self:
                continue
            if version.has_same_inputs():
                self.join(version.inputs)
            else:  # it is closed, lest it spoil every call though it is never called itself
                self.doubt = version.inputs.doubt or f"what {function.name} uses has changed"
                function._versions.close_if_idle()


def frames_from(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def listeners(frame: FrameType | None) -> list[Inputs]:
    """A helper's cache, or a thread, may be at work for a function that is not on this stack."""
    here = in_use_here()
    is_helper = not here and threading.current_thread() is not threading.main_thread()
    return here + [
        inputs for inputs in list(live) if inputs not in here and inputs.process == os.getpid()
        and ((is_helper and inputs.has_threads and inputs.is_busy()) or (
            inputs.cached_code
            and any(each.f_code in inputs.cached_code for each in frames_from(frame))))]


def hear_open(path: Any, flags: int, frame: FrameType | None) -> None:
    module = str(frame.f_globals.get("__name__")) if frame else ""
    if isinstance(path, int) or module.startswith(DEAF_TO):
        return
    found = listeners(frame)
    path = os.fsdecode("." if path is None else path)
    if not found or "\0" in path or is_installed_path(os.path.abspath(path)):
        return
    if "importlib" in module:
        # Only a module that is imported by a computed name gets here. Its source is what counts.
        if flags != os.O_RDONLY | os.O_CLOEXEC or os.path.isdir(path):
            return
        with contextlib.suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    for inputs in found:
        if os.path.abspath(path) not in inputs.files:
            inputs.hear_open(os.fsencode(path), flags)


def library_path(name: Any) -> str | None:
    """Where dlopen() finds it, unless it is the system's."""
    name = os.fsdecode(name or "")
    directories = [""] if os.sep in name else os.environ.get("LD_LIBRARY_PATH", "").split(":")
    paths = (os.path.join(directory, name) for directory in directories)
    return next((path for path in paths if os.sep in path and os.path.isfile(path)), None)


def hear_library(name: Any, frame: FrameType | None) -> None:
    path = library_path(name)
    if not path:
        return
    hear_open(path, os.O_RDONLY, frame)
    state = state_of_file(path)
    if loaded_libraries.setdefault(os.path.abspath(path), state) != state:
        for inputs in listeners(frame):
            inputs.doubt = f"{path} has changed, and this process still has the old one loaded"


def hear_unpickling(module: str, frame: FrameType | None) -> None:
    path = getattr(sys.modules.get(module), "__file__", None)
    for inputs in listeners(frame) if path and not is_installed_path(path) else ():
        inputs.hear_modules(with_main=module == "__main__")


def hear_variable(key: bytes, value: bytes | None = None) -> None:
    name, here = os.fsdecode(key), in_use_here()
    for inputs in list(live) if os.environb.get(key) != value else ():
        if inputs not in here and (inputs.names(name) or inputs.has_files):
            inputs.doubt = f"the variable {name} has changed"


def hear_move(place: Any) -> None:
    directory = os.path.realpath(f"/proc/self/fd/{place}" if isinstance(place, int) else place)
    here = in_use_here()
    for inputs in list(live) if os.path.isdir(directory) else ():
        if inputs not in here and inputs.directory != os.fsdecode(directory):
            inputs.directory = os.fsdecode(directory)
            if not inputs.move(os.fsencode(directory)):
                inputs.doubt = "the working directory has changed"


# What to do at each event, which is given its arguments and the frame that it comes from.
EVENTS: dict[str, Callable[[Any, FrameType | None], None]] = {
    "open": lambda given, frame: hear_open(given[0], given[2], frame),
    "os.listdir": lambda given, frame: hear_open(given[0], os.O_RDONLY, frame),
    "os.scandir": lambda given, frame: hear_open(given[0], os.O_RDONLY, frame),
    "os.mkdir": lambda given, frame: hear_open(given[0], WRITING | os.O_EXCL, frame),
    "os.rename": lambda given, frame: hear_open(given[1], WRITING | os.O_TRUNC, frame),
    "sqlite3.connect": lambda given, frame: hear_open(
        re.sub(r"^file:|\?.*", "", os.fsdecode(given[0])) or ":memory:", os.O_RDONLY, frame),
    "ctypes.dlopen": lambda given, frame: hear_library(given[0], frame),
    "pickle.find_class": lambda given, frame: hear_unpickling(given[0], frame),
    "os.putenv": lambda given, _: hear_variable(*given),
    "os.unsetenv": lambda given, _: hear_variable(*given),
    "os.chdir": lambda given, _: hear_move(given[0]),
}


def audit(event: str, arguments: Any) -> None:
    if event in EVENTS and live:
        EVENTS[event](arguments, sys._getframe().f_back)


def watched(start: Callable[..., Any]) -> Callable[..., Any]:
    """Has a program that a memoized function starts run under the library's watch."""
    @functools.wraps(start)
    def start_watched(*arguments: Any, **keywords: Any) -> Any:
        found = listeners(sys._getframe()) if live else []
        if not found:
            return start(*arguments, **keywords)
        outcome: list[Any] = []

        def work() -> None:
            try:
                outcome.extend([start(*arguments, **keywords), None])
            except BaseException as failure:
                outcome.extend([None, failure])

        found[0].move(os.fsencode(found[0].directory))  # for the variables as they are now
        found[0].watch(work)
        if outcome[1]:
            raise outcome.pop()
        return outcome[0]

    return start_watched


@functools.lru_cache(maxsize=None)
def start_listening() -> None:
    sys.addaudithook(audit)
    os.system = watched(os.system)
    popen: Any = subprocess.Popen
    popen._execute_child = watched(popen._execute_child)
