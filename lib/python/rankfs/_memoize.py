"""A Python function as a table's own, kept in a store that is named for its fingerprint."""

from __future__ import annotations

import contextlib
import functools
import operator
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from . import _core, _signature
from ._origins import find_by_name, goes_by_its_name
from ._table import Method, Table, real_array
from ._versions import Options, Settings, Versions

TRIES_TO_FILL = 3  # while something else keeps changing the function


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


def on_batches(function: Callable[..., object], name: str,
               may_overflow: bool = False) -> Callable[..., object]:
    """Adapts a function of an array to the bytes that the callback has."""
    import numpy

    told_of_rounding = False

    def is_rounded(number: Any) -> bool:
        return isinstance(number, (int, numpy.integer)) and int(number) != float(number)

    def compute(arguments: bytearray, kind: str, depth: int, outputs: int,
                wants_integers: bool) -> object:
        nonlocal told_of_rounding, may_overflow
        if may_overflow and kind == "int64":
            may_overflow = False
            warnings.warn(f"{name} gets its rows as int64, since every point happens to be whole, "
                          "and NumPy lets integers overflow in silence. Start it with `rows = "
                          "rows.astype(float)`, or say method=\"ongrid\"", RuntimeWarning)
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
        self._versions = Versions(self.name, function, options, self._open, self._publish)
        self._recheck, self._preloaded = options.recheck, False

        # The store must wait for the first use, since the function may use names that come later.
        self._blank = self._open({(None, "store"): "none"}, compute=False)
        self._describe(self._blank)

        parameters = _signature.parameters_of(function)
        self._names = _signature.positional_names(parameters)
        _signature.refuse_method(function, self._names)
        self._has_own_method = any(each.name == "method" for each in parameters)
        named = 0 if options.vectorized else len(self._names)
        self._order = _signature.expected_order(self.groups, options.settings, named)
        self._screen_calls(self._order, self._has_own_method)
        if options.vectorized:
            function = on_batches(function, self.name, _signature.interpolates_whole_numbers(
                self.groups, options.settings))
        self._function = function, options.vectorized

        def parts(wrapped: object = self.__wrapped__, options: Options = options) -> object:
            return wrapped, options

        parts.__module__ = self.__module__
        parts.__qualname__ = f"{getattr(self, '__qualname__', '')}._parts"
        self._parts = parts

    def build(self, threads: int = 0) -> None:
        """Computes every entry that is absent, on the caller's thread."""
        if threads > 1:
            warnings.warn(f"{self.name} is a Python function, so it is built on one thread, not "
                          f"{threads}: for more cores, call build() in several processes",
                          RuntimeWarning, stacklevel=2)
        super().build(threads)

    def close(self) -> None:
        super().close()
        self._versions.close()
        self._preloaded = False

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Under `@`, the function's name leads to the table. Otherwise it leads to the function.

        Another process may lack this one's `__main__`. There, `_parts` serves both kinds of
        pickler: pickle saves it by name, and cloudpickle with all that it holds.
        """
        if not goes_by_its_name(self):
            return Memoized, (self.__wrapped__, self._options)
        name = str(getattr(self, "__qualname__"))
        if self.__module__ != "__main__":
            return name
        return find_in_main, (type(self), name), self._parts

    def __setstate__(self, parts: Callable[[], tuple[Any, ...]]) -> None:
        if not vars(self):
            type(self).__init__(self, *parts())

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
                                   compute, self._options.recheck)

    def _index(self) -> _core.Handle:
        self._check_open()
        return self._blank

    def _publish(self, *handle_and_bindings: Any) -> None:
        if handle_and_bindings and not self._closed:
            handle, quick, thorough = handle_and_bindings
            self._use(handle, quick, thorough, self._function)
        else:
            self._use()
            self._preloaded = False

    @contextlib.contextmanager
    def _opened(self) -> Iterator[_core.Handle]:
        self._check_open()
        with self._versions.opened() as handle:
            if self._preload and not self._preloaded and not self._versions.spare.get():
                self._preloaded = True
                self._fill(handle, 1)
            yield handle

    def _filled(self, threads: int, anew: bool) -> _core.Handle:
        for _ in range(TRIES_TO_FILL - 1):
            try:
                return super()._filled(threads, anew)
            except _core.Unsettled:
                self._versions.tell_of_change()
        return super()._filled(threads, anew)

    def _catch_up(self, handle: _core.Handle) -> None:
        """For Caller, when it has computed and the function has changed something."""
        self._versions.catch_up(handle)

    def _answer(self, *arguments: Any, **keywords: Any) -> Any:
        if self._has_own_method and "method" in keywords:
            raise TypeError(f"{self.name} has a parameter `method` of its own, and a table takes "
                            "that keyword for how to interpolate. Rename the parameter, or memoize "
                            "a functools.partial for each of its values")
        try:
            return super()._answer(*arguments, **keywords)
        except _core.Unsettled:
            pass
        return self._answer_aside(*arguments, **keywords)

    def _answer_aside(self, *arguments: Any, method: Method | None = None) -> Any:
        """Takes a call whose result could not safely be stored."""
        with self._versions.aside():
            return super()._answer(*arguments, method=method)

    def _warn_if_reordered(self, columns: Any) -> None:
        for place, direction in enumerate(self._order[:len(columns)]):
            before, here = columns[place - 1], columns[place]
            moved = direction and (before > here if direction == _signature.RISING
                                   else before < here)
            if moved.any() if hasattr(moved, "any") else moved:
                self._order = b""
                self._screen_calls(self._order, self._has_own_method)
                warnings.warn(
                    f"{self.name}({', '.join(self._names)}) gets its arguments sorted, and this "
                    "call had them in another order. Say ordered=True if their order matters, or "
                    "ordered=False if it does not", RuntimeWarning, stacklevel=4)
                return


def find_in_main(kind: Any, name: str) -> object:
    """The table of that name, or else a blank one for `__setstate__`."""
    found = find_by_name("__main__", name)
    return found if isinstance(found, kind) else kind.__new__(kind)


def read_options(home: str, /, *, groups: Iterable[Mapping[str, Any]] = (),
                 vectorized: bool = False, name: str | None = None, ignore: Iterable[str] = (),
                 depends: Iterable[str | os.PathLike[str]] | os.PathLike[str] = (),
                 recheck: bool = False, **keys: Any) -> Options:
    """Takes the keywords of memoize(), other than domains. `home` is the package that called it."""
    settings, directory = spell_settings(keys, groups), os.getcwd()
    if not vectorized:
        settings.setdefault((None, "block"), "1")
    files = [os.path.join(directory, os.path.expanduser(path)) for path in as_list(depends)]
    return Options(name, settings, bool(vectorized), files, frozenset(as_list(ignore)), directory,
                   home, bool(recheck))
