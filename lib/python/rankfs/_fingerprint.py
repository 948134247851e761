"""A digest of a function and of all that it can reach, which is the same in every process.

The user's own code counts by its source. What is installed counts by its name. Data counts by its
content, found as pickle would find it, and what pickle cannot see into is refused.
"""

from __future__ import annotations

import copy
import copyreg
import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from . import _source
from ._table import Table

PLAIN = {type(None), bool, int, float, complex, str, bytes, range, type(...), type(NotImplemented)}
CONTAINERS = {tuple, frozenset, list, set, dict}
# What Python writes into a class, that says nothing of its behaviour.
BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl",
               "__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__",
               "__parameters__", "__dataclass_fields__", "__dataclass_params__", "__firstlineno__",
               "__static_attributes__"}
LARGE = 64  # items in a container, from which it pays not to go through it again
WATCHED = 128  # items of smaller ones, in all, that even a call of a stored entry looks at
HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time


class Fingerprint(NamedTuple):
    digest: str
    files: list[str]  # whose bytes count too
    bindings: tuple[object, ...]  # as Caller takes them
    refusal: str | None


def digest_of(*parts: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(b"%d:" % len(data))
        digest.update(data)
    return digest.digest()


@functools.lru_cache(maxsize=None)
def is_installed_path(path: str) -> bool:
    folders = os.path.realpath(path).split(os.sep)
    standard = os.path.realpath(os.path.dirname(os.__file__)).split(os.sep)
    return (folders[:len(standard)] == standard
            or "site-packages" in folders or "dist-packages" in folders)


def package_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def namespace_of(thing: object) -> dict[str, Any]:
    return getattr(sys.modules.get(getattr(thing, "__module__", None) or ""), "__dict__", {})


def goes_by_its_name(thing: object) -> bool:
    found: object = sys.modules.get(getattr(thing, "__module__", None) or "")
    for word in str(getattr(thing, "__qualname__", "")).split("."):
        found = getattr(found, word, None)
    return found is thing


def is_frozen_array(array: Any) -> bool:
    while hasattr(array, "flags") and not array.flags.writeable:
        array = array.base
    return not hasattr(array, "flags") and not isinstance(array, (bytearray, memoryview))


class Fingerprinter:
    """Takes one function's fingerprint again and again, and remembers what cannot have changed."""

    def __init__(self, function: Callable[..., object], ignore: frozenset[str], home: str) -> None:
        self.function, self.ignore = function, ignore
        self.home = home  # a package that is the user's own, even if it is installed
        self.sources: dict[int, tuple[types.CodeType, _source.Source]] = {}
        # These are by id(), and hold the object so that its id is not used again.
        self.known: dict[int, tuple[object, object, bytes]] = {}  # with a copy, or None
        self.lengths: dict[int, tuple[Any, int]] = {}
        self.scratch: dict[int, object] = {}

    def take(self) -> Fingerprint:
        return Walk(self).finish()

    def take_afresh(self) -> Fingerprint:
        self.scratch.clear()
        return self.take()

    def take_after_running(self) -> Fingerprint:
        """A large container that the function adds to is its own log or cache, and is let be."""
        self.scratch.update((key, thing) for key, (thing, length) in self.lengths.items()
                            if len(thing) > length)
        return self.take()


class Walk:
    def __init__(self, memory: Fingerprinter) -> None:
        self.memory, self.ignore = memory, memory.ignore
        self.known, memory.known, memory.lengths = memory.known, {}, {}
        self.seen: dict[int, tuple[object, bytes]] = {}
        self.modules: list[types.ModuleType] = []
        self.words: set[str] = set()
        self.files: list[str] = []
        self.bindings: list[object] = []
        self.watched = 0
        self.path: list[str] = []
        self.refusal: str | None = None
        self.plain: set[int] = set()  # containers that hold only plain values, and more such

    def finish(self) -> Fingerprint:
        parts = [self.cover(self.memory.function)]
        # Of the user's modules, those attributes count that any of the code could be naming.
        done: set[tuple[int, str]] = set()
        while more := [(place, word) for place, module in enumerate(self.modules)
                       for word in sorted(self.words & vars(module).keys())
                       if (place, word) not in done and not word.startswith("__")]:
            done.update(more)
            parts += [digest_of(str(place), self.cover_global(vars(self.modules[place]), word))
                      for place, word in more]
        return Fingerprint(digest_of(*parts).hex()[:32], self.files, tuple(self.bindings),
                           self.refusal)

    def is_installed(self, namespace: dict[str, Any]) -> bool:
        package = package_of(namespace)
        if package == __package__ or package in sys.builtin_module_names:
            return True
        path = namespace.get("__file__") or next(iter(namespace.get("__path__", ())), None)
        return package != self.memory.home and bool(path) and is_installed_path(path)

    def name_of(self, thing: Any, name: str) -> bytes:
        """For what counts by its name. A compiled module of the user's counts by its bytes too."""
        self.add_compiled(namespace_of(thing))
        # Packages move things among their private modules.
        module = str(getattr(thing, "__module__", None)).split("._")[0]
        return digest_of("name", module, name)

    def add_compiled(self, namespace: dict[str, Any]) -> bool:
        path = namespace.get("__file__") or ""
        compiled = (path.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))
                    and not self.is_installed(namespace))
        if compiled and path not in self.files:
            self.files.append(path)
        return compiled

    def cover(self, thing: Any) -> bytes:
        kind = type(thing)
        if kind in PLAIN:
            return digest_of(hex(thing) if kind is int else repr(thing))
        if id(thing) in self.seen:
            return self.seen[id(thing)][1]
        self.seen[id(thing)] = thing, digest_of("cycle", str(len(self.path)), kind.__name__)
        try:
            digest = self.cover_container(thing) if kind in CONTAINERS else self.cover_other(thing)
        except Exception as failure:  # any class can have a __reduce__() that raises anything
            self.refusal = self.refusal or (
                f"`{self.path[0] if self.path else 'the function'}`"
                + (f", by way of `{self.path[-1]}`," if len(self.path) > 1 else "")
                + f" holds a {kind.__name__} whose content cannot be read ({failure})")
            digest = digest_of("refused", str(id(thing)))
        self.seen[id(thing)] = thing, digest
        return digest

    def cover_all(self, tag: str, things: Iterable[object]) -> bytes:
        return digest_of(tag, *map(self.cover, things))

    def cover_named(self, name: str, thing: object) -> bytes:
        if name in self.ignore:
            return digest_of(name)
        self.path.append(name)
        try:
            return digest_of(name, self.cover(thing))
        finally:
            self.path.pop()

    def cover_global(self, namespace: dict[str, Any], name: str) -> bytes:
        if name not in self.ignore:
            self.bindings += namespace, name, namespace[name]
        return self.cover_named(name, namespace[name])

    def watch(self, thing: Any) -> None:
        """Adds a binding for the content of a small list, dict or array."""
        is_array = type(thing) not in (list, dict)
        count = thing.nbytes // 256 if is_array else len(thing)
        if count >= LARGE or self.watched + count >= WATCHED:
            return
        self.watched += count + 1
        if is_array:
            self.bindings += memoryview(thing), ..., thing.tobytes()
        elif type(thing) is dict:
            self.bindings += thing, ..., tuple(part for item in thing.items() for part in item)
        else:
            self.bindings += thing, ..., tuple(thing)

    def cover_container(self, thing: Any) -> bytes:
        memory, key, kind = self.memory, id(thing), type(thing)
        if key in memory.scratch:
            return b"scratch"
        if len(thing) >= LARGE:
            memory.lengths[key] = thing, len(thing)
        if key in self.known and (thing is self.known[key][1] or thing == self.known[key][1]):
            self.plain.add(key)
            memory.known[key] = self.known[key]
            return self.known[key][2]

        if kind in (list, dict):
            self.watch(thing)
        items = [*thing, *thing.values()] if kind is dict else [*thing]
        parts = [self.cover(item) for item in items]
        digest = digest_of(kind.__name__, *(sorted(parts) if kind in (set, frozenset) else parts))
        if all(type(item) in PLAIN or id(item) in self.plain for item in items):
            self.plain.add(key)
            if len(thing) >= LARGE:
                memory.known[key] = thing, copy.deepcopy(thing), digest
        return digest

    def cover_array(self, array: Any) -> bytes:
        if id(array) not in self.known or not is_frozen_array(array):
            if array.flags.writeable and array.flags.c_contiguous and array.dtype.kind in "biufc":
                self.watch(array)
            flat = sys.modules["numpy"].ascontiguousarray(array).reshape(-1)
            content = (self.cover(tuple(flat)) if array.dtype.hasobject
                       else hashlib.sha256(flat.view("u1")).digest())
            self.known[id(array)] = array, None, digest_of(
                type(array).__name__, str(array.dtype), str(array.shape), content)
        if is_frozen_array(array) and not array.dtype.hasobject:
            self.memory.known[id(array)] = self.known[id(array)]
        return self.known[id(array)][2]

    def cover_other(self, thing: Any) -> bytes:
        numpy = sys.modules.get("numpy")
        if isinstance(thing, types.FunctionType):
            return self.cover_function(thing)
        if isinstance(thing, types.ModuleType):
            return self.cover_module(thing)
        if isinstance(thing, type):
            return self.cover_class(thing)
        if isinstance(thing, Table):
            return self.cover_table(thing)
        if numpy and (type(thing) in (numpy.ndarray, numpy.memmap)
                      or isinstance(thing, numpy.generic)):
            return self.cover_array(thing)
        if isinstance(thing, types.MethodType):
            return self.cover_all("method", [thing.__func__, thing.__self__])
        if isinstance(thing, types.BuiltinFunctionType):
            owner = None if isinstance(thing.__self__, types.ModuleType) else thing.__self__
            return digest_of(self.name_of(thing, thing.__name__), self.cover(owner))
        if isinstance(thing, (staticmethod, classmethod)):
            return self.cover_all(type(thing).__name__, [thing.__func__])
        if isinstance(thing, (property, types.DynamicClassAttribute)):
            return self.cover_all("property", [thing.fget, thing.fset])
        if isinstance(thing, functools.cached_property):
            return self.cover_all("property", [thing.func])
        if isinstance(thing, types.MappingProxyType):
            return self.cover(tuple(thing.items()))
        return self.cover_instance(thing)

    def cover_function(self, function: types.FunctionType) -> bytes:
        code, namespace = function.__code__, function.__globals__
        if self.is_installed(namespace_of(function)) and goes_by_its_name(function):
            return self.name_of(function, function.__qualname__)
        if not self.is_installed(namespace):
            parts = self.cover_code(code, namespace)
        else:  # a package has made it, perhaps round a function of the user's
            parts = [digest_of(package_of(namespace), code.co_name)]
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if name not in self.ignore and has_content(cell):
                parts.append(self.cover_named(name, cell.cell_contents))
                self.bindings += cell, None, cell.cell_contents
        names = code.co_varnames[:code.co_argcount]
        for name, value in (*zip(reversed(names), reversed(function.__defaults__ or ())),
                            *(function.__kwdefaults__ or {}).items(), *vars(function).items()):
            parts.append(self.cover_named(name, value))
        return digest_of("function", *parts)

    def cover_code(self, code: types.CodeType, namespace: dict[str, Any]) -> list[bytes]:
        if id(code) not in self.memory.sources:
            self.memory.sources[id(code)] = code, _source.read(code)
        source = self.memory.sources[id(code)][1]
        self.words |= source.words
        return [digest_of(source.text),
                *(self.cover_global(namespace, name) for name in source.globals
                  if name in namespace),
                *(self.cover_import(namespace, *wanted) for wanted in source.imports)]

    def cover_import(self, namespace: dict[str, Any], level: int, name: str,
                     names: tuple[str, ...]) -> bytes:
        """A function's own `import`. It is done now if the module is the user's."""
        if not level:
            top = name.partition(".")[0]
            spec = None if top in sys.modules else importlib.util.find_spec(top)
            found = vars(sys.modules[top]) if top in sys.modules else spec and {
                "__name__": top, "__file__": spec.origin if spec.has_location else None,
                "__path__": spec.submodule_search_locations or ()}
            if not found or self.is_installed(found):
                return b""
        module = __import__(name, namespace, None, names, level)
        return self.cover_named(name, module)

    def cover_module(self, module: types.ModuleType) -> bytes:
        if self.is_installed(vars(module)) or self.add_compiled(vars(module)):
            return digest_of("module", module.__name__)
        self.modules.append(module)
        return digest_of("module", str(len(self.modules)))

    def cover_class(self, kind: type) -> bytes:
        home = namespace_of(kind)
        if self.add_compiled(home) or self.is_installed(home) and (
                not kind.__flags__ & HEAP_TYPE or goes_by_its_name(kind)):
            return self.name_of(kind, kind.__qualname__)
        members = sorted(vars(kind).keys() - BOOKKEEPING)
        return digest_of(kind.__name__, self.cover_all("class", [type(kind), *kind.__bases__]),
                         *(self.cover_named(name, vars(kind)[name]) for name in members))

    def cover_table(self, table: Table) -> bytes:
        if not hasattr(table, "_identity"):
            raise TypeError("its configuration can change unseen")
        function, settings, files, ignore = getattr(table, "_identity")()
        self.files += [file for file in files if file not in self.files]
        outer, self.ignore = self.ignore, self.ignore | ignore
        try:
            added = {name: value for name, value in vars(table).items()
                     if not name.startswith("_") and name not in Table.__annotations__}
            return digest_of(repr(settings), self.cover(function), self.cover_attributes(added))
        finally:
            self.ignore = outer

    def cover_instance(self, thing: Any) -> bytes:
        kind, home = type(thing), namespace_of(type(thing))
        if self.is_installed(home):
            # The likes of scipy.stats.norm, and the generator behind random.random().
            for name, value in home.items():
                if value is thing and name != "_":
                    return self.name_of(kind, name)
            if package_of(home) == "numba" and hasattr(thing, "py_func"):  # pickled with a UUID
                return self.cover_all("compiled", [thing.py_func])
        reducer = copyreg.dispatch_table.get(kind)
        recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
        attributes = getattr(thing, "__dict__", None)
        if isinstance(recipe, str):
            if hasattr(thing, "__wrapped__"):  # as under lru_cache
                return self.cover_all("wrapper", [kind, thing.__wrapped__])
            pickle.dumps(thing)  # fails unless that name leads to it
            return digest_of(recipe, self.cover(kind), self.cover_attributes(attributes or {}))
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if type(attributes) is dict:
            self.watch(attributes)
        return digest_of(
            self.cover_all("instance", [kind, maker, arguments, (*(items or ()), *(pairs or ()))]),
            self.cover_attributes(state) if isinstance(state, dict) else self.cover(state))

    def cover_attributes(self, attributes: Mapping[Any, Any]) -> bytes:
        return digest_of(*(self.cover_named(str(name), value)
                           for name, value in list(attributes.items())))


def has_content(cell: types.CellType) -> bool:
    try:
        cell.cell_contents
    except ValueError:
        return False
    return True
