"""A Python function as a table's own, kept in a store that is named for its fingerprint."""

from __future__ import annotations

import contextlib
import functools
import operator
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from . import _core
from ._fingerprint import Fingerprint, Fingerprinter, goes_by_its_name, package_of
from ._table import Table, real_array

Settings = dict[tuple["str | None", str], str]  # by group and key


class Options(NamedTuple):
    name: str | None
    settings: Settings
    vectorized: bool
    depends: list[str]
    ignore: frozenset[str]
    directory: str  # where a relative `store` starts
    home: str  # the package that called memoize()


def spell(key: str, value: Any) -> str:
    """A keyword's value, as a configuration would have it."""
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if key == "revision":
        return str(value)
    if key == "type":
        name = str(getattr(value, "__name__", value))
        return {"float": "float64", "int": "int32"}.get(name, name)
    if isinstance(value, Iterable):
        return " ".join(spell(key, item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        return str(value.__index__() if hasattr(value, "__index__") else float(value))
    except TypeError:
        raise TypeError(f"`{key}` cannot be {value!r}") from None


def spell_settings(keys: Mapping[str, Any], groups: Iterable[Mapping[str, Any]]) -> Settings:
    sections: dict[str | None, Mapping[str, Any]] = {None: keys}
    for place, group in enumerate(groups, 1):
        if not isinstance(group, Mapping):
            raise TypeError("`groups` must be a list of dicts, one for each group")
        name = str(group.get("name", place))
        if name in sections:
            raise ValueError(f"two groups have the name `{name}`")
        sections[name] = {"depth": 1, **group, "name": None}
    return {(name, key.lower()): spell(key, value) for name, section in sections.items()
            for key, value in section.items() if value is not None}


def as_list(names: Any) -> list[str]:
    return list(map(os.fsdecode, [names] if isinstance(names, (str, os.PathLike)) else names))


def as_int64(result: Any) -> Any:
    """An array of int64 if the result has only integers that fit, or else None."""
    import numpy

    values = numpy.asarray(result)
    if values.dtype.kind in "bi":
        return numpy.ascontiguousarray(values, numpy.int64)
    if values is result and values.dtype.kind == "f":
        return None
    try:
        return numpy.array([operator.index(number) for number in
                            numpy.asarray(result, object).flat], numpy.int64)
    except (TypeError, OverflowError):
        return None


def on_batches(function: Callable[..., object], name: str) -> Callable[..., object]:
    """Adapts a function of an array to the bytes that the callback has."""
    import numpy

    told_of_rounding = False

    def is_rounded(number: Any) -> bool:
        return isinstance(number, (int, numpy.integer)) and int(number) != float(number)

    def compute(arguments: bytearray, kind: str, depth: int, outputs: int,
                wants_integers: bool) -> object:
        nonlocal told_of_rounding
        rows = numpy.frombuffer(arguments, kind).reshape(-1, depth)
        count = len(rows)
        result = function(rows)
        values = real_array(result, f"what {name} returns")
        if values.shape != (count, outputs) and (outputs > 1 or values.shape != (count,)):
            raise ValueError(f"{name} returned the shape {values.shape} for {count} rows, where "
                             f"`outputs` asks for {(count, outputs) if outputs > 1 else (count,)}")
        doubles = numpy.ascontiguousarray(values, numpy.float64)
        if wants_integers:  # the library refuses doubles that may have been rounded
            integers = as_int64(result)
            return doubles if integers is None else integers
        were_floats = values is result and values.dtype.kind == "f"
        if not (were_floats or told_of_rounding) and (abs(doubles) >= 2.0 ** 53).any():
            told_of_rounding = any(map(is_rounded, numpy.asarray(result, object).flat))
            if told_of_rounding:
                warnings.warn(f"{name}: a whole result past 2^53 is rounded, since `float64` has "
                              "15 to 17 digits: `type = int64` holds one of up to 2^63",
                              RuntimeWarning)
        return doubles

    return compute


class Memoized(Table):
    """What memoize() makes of a function, which is its `__wrapped__`."""

    __wrapped__: Callable[..., object]

    def __init__(self, function: Callable[..., object], options: Options) -> None:
        if not callable(function):
            raise TypeError(f"memoize takes a function, not {function!r}")
        functools.update_wrapper(self, function, updated=())
        own_name = getattr(function, "__name__", type(function).__name__)
        self.name, self._options = options.name or own_name.strip("<>"), options
        self._function = (on_batches(function, self.name) if options.vectorized else function,
                          options.vectorized)
        self._fingerprinter = Fingerprinter(function, options.ignore, options.home)
        self._version: Settings = {}  # what the fingerprint adds to the settings
        self._digest = ""  # of the function as it left itself
        self._batches = 0  # how often the handle had run it by then
        self._users: dict[int, tuple[threading.RLock, list[None]]] = {}  # by process

        # The store must wait for the first use, since the function may use names that come later.
        self._blank = self._open({(None, "store"): "none"}, compute=False)
        self._describe(self._blank)

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Under `@`, the function's name leads to the table. Otherwise it leads to the function."""
        if goes_by_its_name(self):
            return str(getattr(self, "__qualname__"))
        return Memoized, (self.__wrapped__, self._options)

    def _identity(self) -> tuple[object, object, list[str], frozenset[str]]:
        """What its answers depend on, for the fingerprint of a function that calls it."""
        options = self._options
        settings = [(group, key, value) for (group, key), value in options.settings.items()
                    if key not in ("store", "block", "workers", "preload", "timeout")]
        return self.__wrapped__, (settings, options.vectorized), options.depends, options.ignore

    def _open(self, changes: Settings, compute: bool = True) -> _core.Handle:
        settings = tuple((group, key, os.fsencode(value))
                         for (group, key), value in {**self._options.settings, **changes}.items())
        return _core.open_settings(self.name, os.fsencode(self._options.directory), settings,
                                   compute)

    def _index(self) -> _core.Handle:
        self._check_open()
        return self._blank

    def _find_version(self) -> Fingerprint:
        """Leaves the store behind if anyone but the function has changed what it captures."""
        if self._digest and (fingerprint := self._fingerprinter.take()).digest == self._digest:
            return fingerprint
        self._use()
        self._handle, self._digest = None, ""
        fingerprint, options = self._fingerprinter.take_afresh(), self._options
        if fingerprint.refusal and options.settings.get((None, "store"), "").lower() != "none":
            raise ValueError(
                f"{self.name} cannot be kept on disk, because a change to it could go unseen: "
                f"{fingerprint.refusal}. If the values do not depend on that, put its name in "
                "ignore=[...]; if they do, also give a `revision`, and change it when they change")
        revision = options.settings.get((None, "revision"))
        self._version = {(None, "revision"): " ".join(filter(None, [
            revision, "vectorized" * options.vectorized, fingerprint.digest]))}
        if files := dict.fromkeys(options.depends + fingerprint.files):
            self._version[None, "depends"] = " ".join(
                f"'{path}'" if '"' in path else f'"{path}"' for path in files)
        self._digest = fingerprint.digest
        return fingerprint

    @contextlib.contextmanager
    def _opened(self) -> Iterator[_core.Handle]:
        self._check_open()
        lock, users = self._users.setdefault(os.getpid(), (threading.RLock(), []))
        with lock:
            fingerprint = None if users else self._find_version()
            handle, fresh = self._handle, False
            if handle is None or handle.inherited:
                handle = self._handle = self._open(self._version)
                fresh, self._batches = True, 0
            if fingerprint:
                self._use(handle, fingerprint.bindings)
            users.append(None)
        try:
            if fresh and self._preload:
                self._fill(handle, 1)
            yield handle
        finally:
            with lock:
                users.pop()
                if not users and self._handle is handle and handle.batches != self._batches:
                    fingerprint = self._fingerprinter.take_after_running()
                    self._digest, self._batches = fingerprint.digest, handle.batches
                    self._use(handle, fingerprint.bindings)


def memoize(*, groups: Iterable[Mapping[str, Any]] = (), vectorized: bool = False,
            name: str | None = None, ignore: Iterable[str] = (),
            depends: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
            **keys: Any) -> Callable[[Callable[..., object]], Memoized]:
    """Makes a table of a function. The keywords are the keys of rankfs.ini(5), and these:

    groups: a dict of keys for each group of arguments.
    vectorized: the function takes an array of rows, and returns an array of values.
    name: the grid's name, if not the function's.
    ignore: names that the function uses, on which its values do not depend.
    """
    settings, directory = spell_settings(keys, groups), os.getcwd()
    if not vectorized:
        settings.setdefault((None, "block"), "1")
    files = [os.path.join(directory, os.path.expanduser(path)) for path in as_list(depends)]
    options = Options(name, settings, bool(vectorized), files, frozenset(as_list(ignore)),
                      directory, package_of(sys._getframe(1).f_globals))
    return lambda function: Memoized(function, options)
