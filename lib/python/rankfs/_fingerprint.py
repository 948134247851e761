"""A digest of a function and of all that it can reach, which is the same in every process.

The user's own code counts by its source. What is installed counts by its name. Data counts by its
content, found as pickle would find it, and what pickle cannot see into is refused.

A digest names a store. So what is added here must leave alone the digest of every function that
does not need the addition.
"""

from __future__ import annotations

import collections
import copyreg
import functools
import gc
import hashlib
import importlib.machinery
import operator
import pickle
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from . import _objects, _source
from ._core import Function
from ._objects import HEAP_TYPE, PLAIN, is_frozen_array
from ._origins import goes_by_its_name, is_installed, locate_package, namespace_of, package_of
from ._table import Table
from ._uses import Uses, written_by_all
from ._watch import Watches, items_of

CONTAINERS = {tuple, frozenset, list, set, dict}
# What Python writes into a class, that says nothing of its behaviour.
BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl",
               "__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__",
               "__parameters__", "__dataclass_fields__", "__dataclass_params__", "__firstlineno__",
               "__static_attributes__", "__classdictcell__"}
MOST_COPIED = 1 << 24  # bytes of an array that is watched by a copy, and not by hashing it again
ARRAY_FORM = operator.attrgetter("shape", "dtype", "flags.writeable")


class Lookup(NamedTuple):
    """A dict whose order the code cannot see."""

    table: dict[Any, Any]


class Fingerprint(NamedTuple):
    digest: str
    files: list[str]  # whose bytes count too
    watches: Watches
    refusal: str | None
    caches: list[tuple[Any, bytes]]  # helpers that remember results or constants, innermost first
    has_logs: bool  # variables that the code adds to and never reads
    has_unordered: bool  # containers whose order was left out


def digest_of(*parts: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(b"%d:" % len(data))
        digest.update(data)
    return digest.digest()


class Fingerprinter:
    """Takes one function's fingerprint again and again, and remembers what cannot have changed."""

    def __init__(self, function: Callable[..., object], ignore: frozenset[str], home: str) -> None:
        self.function, self.ignore = function, ignore
        self.home = home  # a package that is the user's own, even if it is installed
        # These are by id(), and hold the object so that its id is not used again.
        self.sources: dict[int, tuple[types.CodeType, _source.Source]] = {}
        self.frozen_arrays: dict[int, tuple[object, bytes]] = {}

    def take(self, *, with_logs: bool = True, in_order: bool = False) -> Fingerprint:
        """With `in_order`, a container's order counts even where the code cannot see it."""
        walk = Walk(self, with_logs, in_order)
        fingerprint = walk.finish()
        self.frozen_arrays = {key: known for key, known in list(self.frozen_arrays.items())
                              if key in walk.seen}
        return fingerprint


class Walk:
    """One pass over all that a function reaches.

    To cover a thing is to return its digest, and to add the watches that would show a change in it.
    """

    def __init__(self, fingerprinter: Fingerprinter, with_logs: bool = True,
                 in_order: bool = False) -> None:
        self.fingerprinter, self.ignore = fingerprinter, fingerprinter.ignore
        self.with_logs, self.in_order = with_logs, in_order
        self.has_logs = self.has_unordered = False
        self.seen: dict[int, tuple[object, bytes]] = {}
        self.modules: list[types.ModuleType] = []
        self.words: set[str] = set()  # in the code so far, that could name an attribute
        self.uses: list[tuple[str, Uses]] = []  # with each function's name
        self.files: list[str] = []
        self.caches: list[tuple[Any, bytes]] = []
        self.watches = Watches()
        self.probed = 0  # how many of the objects around this one are watched as a whole
        self.path: list[str] = []  # the names that lead to the thing in hand
        self.refusal: str | None = None

    def finish(self) -> Fingerprint:
        parts = [self.cover(self.fingerprinter.function)]
        # Covering an attribute of one of the user's modules may bring more code and more modules.
        done: set[tuple[int, str]] = set()
        while True:
            more = [pair for pair in self.module_attributes() if pair not in done]
            if not more:
                break
            done.update(more)
            parts += [digest_of(str(place), self.cover_global(vars(self.modules[place]), word))
                      for place, word in more]
        if self.reads_command_line():
            self.watches.add_variable(vars(sys), "argv", sys.argv, "argv")
            self.watches.add_items(sys.argv)
            parts += map(self.cover, sys.argv[1:])
        self.watches.written |= written_by_all(self.uses)
        self.watches.finish()
        return Fingerprint(digest_of(*parts).hex()[:32], self.files, self.watches, self.refusal,
                           self.caches, self.has_logs, self.has_unordered)

    def module_attributes(self) -> list[tuple[int, str]]:
        """A module's place in `modules` and a name, for each attribute that the code may name."""
        words = {word for word in self.words if not word.startswith("__")} | {"__getattr__"}
        return [(place, word) for place, module in enumerate(self.modules)
                for word in sorted(words & vars(module).keys())]

    def reads_command_line(self) -> bool:
        names_sys = id(sys) in self.seen or "sys" in self.words
        parses = not self.words.isdisjoint({"parse_args", "parse_known_args"})
        return "argv" not in self.ignore and (parses or (names_sys and "argv" in self.words))

    def is_installed(self, namespace: dict[str, Any]) -> bool:
        return is_installed(namespace, self.fingerprinter.home)

    def name_of(self, thing: Any, name: str) -> bytes:
        """For what counts by its name. A compiled module of the user's counts by its bytes too."""
        self.add_compiled(namespace_of(thing))
        # Packages move things among their private modules.
        module = str(getattr(thing, "__module__", None)).split("._")[0]
        return digest_of("name", module, name)

    def add_compiled(self, namespace: dict[str, Any]) -> bool:
        """Returns whether this is a compiled module of the user's. If so, its file counts."""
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
        outer = self.watches.path
        self.path.append(name)
        self.watches.path += (name,)
        try:
            return digest_of(name, self.cover(thing))
        finally:
            self.path.pop()
            self.watches.path = outer

    def cover_global(self, namespace: dict[str, Any], name: str, uses: Uses = Uses()) -> bytes:
        return self.cover_variable(namespace, name, name, namespace[name], uses)

    def cover_variable(self, holder: object, key: str | None, name: str, value: Any,
                       uses: Uses) -> bytes:
        """`uses` are those of one function. Another function that reaches it covers it again."""
        if name in self.ignore:
            return digest_of(name)
        if name in uses.only_added_to and type(value) in (int, float, list, set):
            return self.cover_log(name, value)
        self.watches.add_variable(holder, key, value, name)
        outer, self.watches.path = self.watches.path, ()
        try:
            if name in uses.only_looked_up and type(value) is dict and not self.in_order:
                return self.cover_named(name, Lookup(value))
            return self.cover_named(name, value)
        finally:
            self.watches.path = outer

    def cover_log(self, name: str, log: object) -> bytes:
        """A log is only added to, so it is not watched. Its first content names the store too."""
        self.has_logs = True
        if not self.with_logs:
            return digest_of(name)
        seen = len(self.seen)
        self.watches.muted += 1
        try:
            return self.cover_named(name, log)
        finally:
            while len(self.seen) > seen:  # forget it, so that code which reads it watches it
                self.seen.popitem()
            self.watches.muted -= 1

    def cover_container(self, thing: Any) -> bytes:
        kind = type(thing)
        if kind in (list, dict, set):
            self.watches.add_items(thing)
        parts = [self.cover(item) for item in ([*thing, *thing.values()] if kind is dict
                                               else [*thing])]
        return digest_of(kind.__name__, *(sorted(parts) if kind in (set, frozenset) else parts))

    def cover_lookup(self, table: dict[Any, Any]) -> bytes:
        """A dict that was built from a set has another order in every process."""
        self.has_unordered = True
        self.watches.add_items(table)
        pairs = sorted(((self.cover(key), value) for key, value in list(table.items())),
                       key=operator.itemgetter(0))
        return digest_of("lookup", *(key + self.cover(value) for key, value in pairs))

    def cover_array(self, array: Any) -> bytes:
        is_constant = is_frozen_array(array) and not array.dtype.hasobject
        self.watch_array(array, is_constant)
        if is_constant and id(array) in self.fingerprinter.frozen_arrays:
            return self.fingerprinter.frozen_arrays[id(array)][1]
        self.fingerprinter.frozen_arrays.pop(id(array), None)
        flat = sys.modules["numpy"].ascontiguousarray(array).reshape(-1)
        content = (self.cover(tuple(flat)) if array.dtype.hasobject
                   else hashlib.sha256(flat.view("u1")).digest())
        digest = digest_of(type(array).__name__, str(array.dtype), str(array.shape), content)
        if is_constant:
            self.fingerprinter.frozen_arrays[id(array)] = array, digest
        return digest

    def watch_array(self, array: Any, is_constant: bool) -> None:
        if is_constant and isinstance(array, sys.modules["numpy"].generic):
            return
        self.watches.add_probe(functools.partial(ARRAY_FORM, array))
        if is_constant:
            return
        if array.flags.c_contiguous and array.dtype.kind in "biufc" and array.nbytes <= MOST_COPIED:
            self.watches.add_bytes(array)
        else:
            self.watch_as_a_whole(array)

    def watch_as_a_whole(self, thing: object) -> None:
        if not self.probed:
            self.watches.add_probe(
                functools.partial(digest_of_data, self.fingerprinter, self.ignore, thing))

    def cover_other(self, thing: Any) -> bytes:
        numpy = sys.modules.get("numpy")
        if isinstance(thing, Lookup):
            return self.cover_lookup(thing.table)
        if isinstance(thing, types.FunctionType):
            return self.cover_function(thing)
        if isinstance(thing, types.ModuleType):
            return self.cover_module(thing)
        if isinstance(thing, type):
            return self.cover_class(thing)
        if isinstance(thing, (Table, Function)):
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
            self.watch_as_a_whole(thing)
            return self.cover(tuple(thing.items()))
        if isinstance(thing, types.GetSetDescriptorType):
            return self.cover_all("descriptor", [thing.__objclass__, thing.__name__])
        return self.cover_instance(thing)

    def cover_function(self, function: types.FunctionType) -> bytes:
        code, namespace = function.__code__, function.__globals__
        if self.is_installed(namespace_of(function)) and goes_by_its_name(function):
            return self.name_of(function, function.__qualname__)
        if namespace is vars(functools) and hasattr(function, "registry"):  # singledispatch
            return self.cover_all("dispatch", [function.registry])
        if not self.is_installed(namespace):
            parts, uses = self.cover_code(code, namespace), self.source_of(code).uses
            for name in "__code__", "__defaults__", "__kwdefaults__":
                self.watches.add_attribute(function, name)
            self.watch_attributes(vars(function), may_be_quick=bool(vars(function)))
            if function.__kwdefaults__:
                self.watch_attributes(function.__kwdefaults__, may_be_quick=False)
        else:  # a package has made it, perhaps round a function of the user's
            parts, uses = [digest_of(package_of(namespace), code.co_name)], Uses()
            self.watches.assigned.update(code.co_freevars)
            self.watches.written.update(code.co_freevars)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if name not in self.ignore and has_content(cell):
                parts.append(self.cover_variable(cell, None, name, cell.cell_contents, uses))
        names = code.co_varnames[:code.co_argcount]
        for name, value in (*zip(reversed(names), reversed(function.__defaults__ or ())),
                            *(function.__kwdefaults__ or {}).items(), *vars(function).items()):
            parts.append(self.cover_named(name, value))
        return digest_of("function", *parts)

    def watch_attributes(self, attributes: dict[str, Any], may_be_quick: bool = True) -> None:
        if not self.ignore.isdisjoint(attributes):
            for name in attributes.keys() - self.ignore:
                self.watches.add(attributes, name, attributes[name], may_be_quick)
        elif may_be_quick:
            self.watches.add_items(attributes)
        else:
            self.watches.add(attributes, ..., items_of(attributes))

    def source_of(self, code: types.CodeType) -> _source.Source:
        if id(code) not in self.fingerprinter.sources:
            self.fingerprinter.sources[id(code)] = code, _source.read(code)
        return self.fingerprinter.sources[id(code)][1]

    def cover_code(self, code: types.CodeType, namespace: dict[str, Any]) -> list[bytes]:
        source = self.source_of(code)
        self.words |= source.words
        if code.co_name not in ("__init__", "__post_init__"):  # these write to what is new
            self.uses.append((code.co_name, source.uses))
            self.watches.assigned |= source.assigned
        for name in source.globals:
            if name not in namespace and name not in self.ignore:  # it may come to hide a builtin
                self.watches.add_variable(namespace, name, namespace, name, is_quick=False)
        return [digest_of(source.text),
                *(self.cover_global(namespace, name, source.uses) for name in source.globals
                  if name in namespace),
                *(self.cover_import(namespace, *wanted) for wanted in source.imports)]

    def cover_import(self, namespace: dict[str, Any], level: int, name: str,
                     names: tuple[str, ...]) -> bytes:
        """A function's own `import`. It is done now if the module is the user's."""
        if not level:
            found = locate_package(name.partition(".")[0])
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
        is_compiled = self.add_compiled(home)
        if is_compiled or (self.is_installed(home) and is_known_by_name(kind)):
            return self.name_of(kind, kind.__qualname__)
        members = sorted(vars(kind).keys() - BOOKKEEPING)
        getattr(copyreg, "_slotnames")(kind)  # pickling would add this to the class, once watched
        self.watch_attributes(gc.get_referents(vars(kind))[0])  # the dict behind the proxy
        return digest_of(kind.__name__, self.cover_all("class", [type(kind), *kind.__bases__]),
                         *(self.cover_named(name, vars(kind)[name]) for name in members))

    def cover_table(self, table: Table | Function) -> bytes:
        if not hasattr(table, "_identity"):
            raise TypeError("its configuration can change unseen")
        function, settings, files, ignore = getattr(table, "_identity")()
        self.files += [file for file in files if file not in self.files]
        outer, self.ignore = self.ignore, self.ignore | ignore
        try:
            added = {name: value for name, value in vars(table).items()
                     if not name.startswith("_") and name not in Table.__annotations__}
            for name in added.keys() - self.ignore:
                self.watches.add_variable(vars(table), name, added[name], name)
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
                return self.cover_cache(thing, "compiled",
                                        [thing.py_func, *_objects.compiler_settings(thing)])
        recipe = _objects.recipe_of(thing)
        if isinstance(recipe, str):
            if hasattr(thing, "__wrapped__"):  # as under lru_cache
                return self.cover_cache(thing, "wrapper", [kind, thing.__wrapped__])
            pickle.dumps(thing)  # fails unless that name leads to it
            self.watch_instance(thing)
            return digest_of(recipe, self.cover(kind),
                             self.cover_attributes(getattr(thing, "__dict__", None) or {}))
        self.watch_instance(thing)
        is_opaque = not _objects.is_transparent(thing)
        if is_opaque:
            self.watch_as_a_whole(thing)
        self.probed += is_opaque
        try:
            return self.cover_recipe(thing, recipe)
        finally:
            self.probed -= is_opaque

    def cover_cache(self, helper: object, tag: str, parts: list[object]) -> bytes:
        digest = self.cover_all(tag, parts)
        self.caches.append((helper, digest))
        return digest

    def watch_instance(self, thing: Any) -> None:
        # What a package's object keeps beside its content is often a cache.
        if self.is_installed(namespace_of(type(thing))) and not _objects.is_transparent(thing):
            return
        if type(getattr(thing, "__dict__", None)) is dict:
            self.watch_attributes(thing.__dict__)
        if not self.is_installed(namespace_of(type(thing))):
            for name in _objects.slots_of(type(thing)):
                if name not in self.ignore:
                    self.watches.add_attribute(thing, name, may_be_quick=True)
        if any(isinstance(member, functools.cached_property)
               for base in type(thing).__mro__ for member in vars(base).values()):
            self.watches.written.update(self.watches.path[-1:])
        if isinstance(thing, (list, dict, set, collections.deque)):
            self.watches.add_items(thing)
        if isinstance(thing, collections.OrderedDict):  # which keeps its order by itself
            self.watches.add_probe(functools.partial(list, thing))

    def cover_recipe(self, thing: Any, recipe: tuple[Any, ...]) -> bytes:
        kind = type(thing)
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(thing, (set, frozenset)) and arguments == ([*thing],) and not self.in_order:
            self.has_unordered, arguments = True, (frozenset(thing),)
        parts = [
            self.cover_all("instance", [kind, maker, arguments, (*(items or ()), *(pairs or ()))]),
            self.cover_attributes(state) if isinstance(state, dict) else self.cover(state)]
        if not self.is_installed(namespace_of(kind)):
            parts += self.cover_left_out(thing, recipe, state)
        return digest_of(*parts)

    def cover_left_out(self, thing: object, recipe: tuple[Any, ...], state: object) -> list[bytes]:
        """Covers the attributes that pickle would lose, except any whose content cannot be read."""
        left_out = _objects.left_out_of(thing, state)
        remade = _objects.attributes_when_remade(thing, recipe) if left_out else {}
        data_of = functools.partial(digest_of_data, self.fingerprinter, self.ignore)
        parts = []
        for name, value in left_out.items():
            data = None if name in self.ignore else data_of(value)
            follows_from_recipe = name in remade and data == data_of(remade[name])
            if data and not follows_from_recipe:
                parts.append(self.cover_named(name, value))
        return parts

    def cover_attributes(self, attributes: Mapping[Any, Any]) -> bytes:
        return digest_of(*(self.cover_named(str(name), value)
                           for name, value in list(attributes.items())))


class DataWalk(Walk):
    """Takes code by its identity, and watches nothing."""

    def cover_other(self, thing: Any) -> bytes:
        if isinstance(thing, (types.FunctionType, types.ModuleType, type, Table, Function)):
            return digest_of(str(id(thing)))
        return super().cover_other(thing)


def digest_of_data(fingerprinter: Fingerprinter, ignore: frozenset[str],
                   thing: object) -> bytes | None:
    """It is good only within this process, and None if the content cannot be read."""
    walk = DataWalk(fingerprinter)
    walk.ignore, walk.watches.muted = ignore, 1
    digest = walk.cover(thing)
    return None if walk.refusal else digest


def is_known_by_name(kind: type) -> bool:
    """A class that a package makes at run time may have a name that does not lead to it."""
    return not kind.__flags__ & HEAP_TYPE or goes_by_its_name(kind)


def has_content(cell: types.CellType) -> bool:
    try:
        cell.cell_contents
    except ValueError:
        return False
    return True
