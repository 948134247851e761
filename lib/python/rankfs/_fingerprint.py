"""A digest of a function and of all that it can reach, which is the same in every process.

The user's own code counts by its source. What is installed counts by its name. Data counts by its
content, found as pickle would find it, and what pickle cannot see into is refused.

A digest names a store. So what is added here must leave alone the digest of every function that
does not need the addition.
"""

from __future__ import annotations

import copyreg
import functools
import hashlib
import importlib.machinery
import operator
import os
import pickle
import re
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from . import _objects, _source
from ._core import Function
from ._ignoring import ATTRIBUTE, OTHER_VARIABLE, OWN_VARIABLE, Ignoring
from ._objects import HEAP_TYPE, PLAIN
from ._options import Options
from ._origins import goes_by_its_name, is_installed, locate_package, namespace_of, package_of
from ._table import Table
from ._uses import Uses, written_by_all
from ._checks import Checks

CONTAINERS = {tuple, frozenset, list, set, dict}
# What Python writes into a class, that says nothing of its behaviour.
BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl",
               "__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__",
               "__parameters__", "__dataclass_fields__", "__dataclass_params__", "__firstlineno__",
               "__static_attributes__", "__classdictcell__"}
# Code that names one of these may look up a variable whose name is in a string.
EVALUATORS = {"eval", "exec", "evaluate", "globals"}


class Lookup(NamedTuple):
    """A dict whose order the code cannot see."""

    table: dict[Any, Any]


class Fingerprint(NamedTuple):
    digest: str
    files: list[str]  # whose bytes count too
    checks: Checks
    refusal: str | None
    caches: list[Any]  # helpers that remember results or constants, innermost first
    has_logs: bool  # variables that the code adds to and never reads
    depends: list[str]  # of the memoized functions that it calls
    memoized: list[Any]  # those functions
    texts: set[str]  # that may name environment variables
    packages: set[str]  # the installed ones that it reaches
    finds_modules: bool  # by names that it works out as it runs


def digest_of(*parts: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(b"%d:" % len(data))
        digest.update(data)
    return digest.digest()


class Fingerprinter:
    """Takes one function's fingerprint again and again, and remembers what cannot have changed."""

    def __init__(self, function: Callable[..., object], options: Options) -> None:
        self.function, self.ignoring = function, Ignoring(options.ignore)
        self.constant = set(options.constant)
        self.home = options.home  # a package that is the user's own, even if it is installed
        # These are by id(), and hold the object so that its id is not used again.
        self.sources: dict[int, tuple[types.CodeType, _source.Source]] = {}
        self.constants: dict[int, tuple[object, bytes]] = {}
        self.packages_of_constants: set[str] = set()

    def take(self, *, with_logs: bool = True) -> Fingerprint:
        while True:
            walk = Walk(self, with_logs)
            fingerprint = walk.finish()
            self.constants = {key: known for key, known in list(self.constants.items())
                              if key in walk.constants}
            if not self.ignoring.narrow():
                return fingerprint


class Walk:
    """One pass over all that a function reaches.

    To cover a thing is to return its digest. It is first shown to `checks`, whose job is to see it
    change.
    """

    def __init__(self, fingerprinter: Fingerprinter, with_logs: bool = True) -> None:
        self.fingerprinter, self.ignoring = fingerprinter, fingerprinter.ignoring
        self.with_logs, self.has_logs = with_logs, False
        self.seen: dict[int, tuple[object, bytes]] = {}
        self.unfinished: list[tuple[int, type]] = []  # each one's length of `path`, and its class
        self.constants: set[int] = set()
        self.modules: list[types.ModuleType] = []
        self.classes: list[type] = []
        self.table_attributes: list[dict[str, Any]] = []
        self.namespaces: list[dict[str, Any]] = []  # of the user's code; the function's is first
        self.words: set[str] = set()  # in the code so far, that could name an attribute
        self.code_strings: set[str] = set()
        self.data_strings: set[str] = set()
        self.packages = set(fingerprinter.packages_of_constants)
        self.uses: list[tuple[str, Uses]] = []  # with each function's name
        self.files: list[str] = []
        self.depends: list[str] = []
        self.memoized: list[Any] = []
        self.caches: list[Any] = []
        self.checks = Checks()
        self.hashed_again = 0  # how many of the objects around this one are checked as a whole
        self.path: list[str] = []  # the names that lead to the thing in hand
        self.refusal: str | None = None

    def finish(self) -> Fingerprint:
        parts = [self.cover(self.fingerprinter.function)]
        # Covering what is named in a roundabout way may bring more code, and so more names.
        done: set[tuple[str, str]] = set()
        while more := [each for each in self.named_elsewhere() if each[:2] not in done]:
            done.update(each[:2] for each in more)
            parts += [digest_of(place, self.cover_variable(holder, word, word, Uses(), ATTRIBUTE))
                      for place, word, holder in more]
        if self.reads_command_line():
            self.checks.variable(vars(sys), "argv", "argv")
            self.checks.container(sys.argv)
            parts += map(self.cover, sys.argv[1:])
        if not self.words.isdisjoint({"getattr", "hasattr"}):
            self.check_absent_attributes()
        self.checks.written |= written_by_all(self.uses)
        self.checks.finish()
        reads_variables = not self.words.isdisjoint({"environ", "getenv", "subprocess", "system"})
        return Fingerprint(digest_of(*parts).hex()[:32], self.files, self.checks, self.refusal,
                           self.caches, self.has_logs, self.depends, self.memoized,
                           self.code_strings | (self.data_strings if reads_variables else set()),
                           self.packages, self.finds_modules())

    def finds_modules(self) -> bool:
        return not self.words.isdisjoint({"import_module", "__import__", "resolve_name"}) or (
            "modules" in self.words and id(sys) in self.seen)

    def check_absent_attributes(self) -> None:
        """Code may ask for one with a default, and it may be added later."""
        for holder in [*map(vars, self.modules), *self.table_attributes]:
            for name in self.code_strings - holder.keys():
                self.checks.variable(holder, name, name)

    def named_elsewhere(self) -> list[tuple[str, str, dict[str, Any]]]:
        """Where it is, its name and its dict, for each thing that the code may name indirectly."""
        words = {word for word in self.words if not word.startswith("__")} | {"__getattr__"}
        found = [(str(place), word, vars(module)) for place, module in enumerate(self.modules)
                 for word in sorted(words & vars(module).keys())]
        # pandas takes a variable from a string as @name.
        pattern = r"@(\w+)" if EVALUATORS.isdisjoint(self.words) else r"(\w+)"
        strings = " ".join(self.code_strings | self.data_strings) if self.words & {
            "query", *EVALUATORS} else ""
        spelt = set(re.findall(pattern, strings))
        found += [(f"text {place}", word, namespace)
                  for place, namespace in enumerate(self.namespaces)
                  for word in sorted(spelt & namespace.keys())]
        described = self.words & {"__doc__", "__annotations__", "__subclasses__"}
        return found + [(f"class {place}", word, {word: self.describe(kind, word)})
                        for place, kind in enumerate(self.classes) for word in sorted(described)]

    def describe(self, kind: type, word: str) -> object:
        look = functools.partial(getattr, kind, word, None)
        if word == "__subclasses__":
            look = functools.partial(type.__subclasses__, kind)
        self.checks.whole(look)
        return look()

    def reads_command_line(self) -> bool:
        names_sys = id(sys) in self.seen or "sys" in self.words
        parses = not self.words.isdisjoint({"parse_args", "parse_known_args"})
        reads = parses or (names_sys and "argv" in self.words)
        return reads and "argv" not in self.ignoring.names

    def is_installed(self, namespace: dict[str, Any]) -> bool:
        installed = is_installed(namespace, self.fingerprinter.home)
        if installed:
            self.packages.add(package_of(namespace))
        return installed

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
        if kind is str:
            self.data_strings.add(thing)
        if kind in PLAIN:
            return digest_of(hex(thing) if kind is int else repr(thing))
        if id(thing) in self.seen:
            return self.seen[id(thing)][1]
        # For a circle that leads back to it. Several alike may be unfinished, as nested lists are.
        alike = self.unfinished.count((len(self.path), kind))
        self.seen[id(thing)] = thing, digest_of("cycle", str(len(self.path)),
                                                kind.__name__ + "+" * alike)
        self.unfinished.append((len(self.path), kind))
        try:
            digest = self.cover_container(thing) if kind in CONTAINERS else self.cover_other(thing)
        except Exception as failure:  # any class can have a __reduce__() that raises anything
            self.refusal = self.refusal or (
                f"`{self.path[0] if self.path else 'the function'}`"
                + (f", by way of `{self.path[-1]}`," if len(self.path) > 1 else "")
                + f" holds a {kind.__name__} whose content cannot be read ({failure})")
            digest = digest_of("refused", str(id(thing)))
        self.unfinished.pop()
        self.seen[id(thing)] = thing, digest
        return digest

    def cover_all(self, tag: str, things: Iterable[object]) -> bytes:
        return digest_of(tag, *map(self.cover, things))

    def cover_named(self, name: str, thing: object, place: int = ATTRIBUTE) -> bytes:
        if self.ignoring.covers(name, place, thing):
            return digest_of(name)
        outer = self.checks.path
        self.path.append(name)
        self.checks.path += (name,)
        try:
            is_constant = name in self.fingerprinter.constant
            return digest_of(name, self.cover_constant(thing) if is_constant else self.cover(thing))
        finally:
            self.path.pop()
            self.checks.path = outer

    def cover_variable(self, holder: Any, key: str | None, name: str, uses: Uses,
                       place: int) -> bytes:
        """`uses` are those of one function. Another function that reaches it covers it again."""
        def read() -> Any:
            return holder[key] if key else holder.cell_contents

        if self.ignoring.covers(name, place, read()):
            return digest_of(name)
        if name in uses.only_added_to and type(read()) in (int, float, list, set):
            # A log is only added to, so it is not checked. Its first content names the store too.
            self.has_logs = True
            if not self.with_logs:
                return digest_of(name)
            return digest_of(name, self.cover_unchecked(read()))
        self.checks.variable(holder, key, name)
        outer, self.checks.path, value = self.checks.path, (), read()
        try:
            is_lookup = name in uses.only_looked_up and type(value) is dict
            return self.cover_named(name, Lookup(value) if is_lookup else value, place)
        finally:
            self.checks.path = outer

    def cover_unchecked(self, thing: object) -> bytes:
        seen = len(self.seen)
        self.checks.muted += 1
        try:
            return self.cover(thing)
        finally:
            while len(self.seen) > seen:  # forget it, so that other code which reads it checks it
                self.seen.popitem()
            self.checks.muted -= 1

    def cover_constant(self, thing: Any) -> bytes:
        """It is hashed once, unless it holds code, through which the walk has more to find."""
        held = thing.table if isinstance(thing, Lookup) else thing
        known, code = self.fingerprinter.constants.get(id(held)), len(self.uses) + len(self.modules)
        digest = known[1] if known else self.cover_unchecked(thing)
        if type(held) not in PLAIN and code == len(self.uses) + len(self.modules):
            self.fingerprinter.constants[id(held)] = held, digest
            self.fingerprinter.packages_of_constants |= self.packages
            self.constants.add(id(held))
        return digest

    def cover_container(self, thing: Any) -> bytes:
        kind = type(thing)
        if kind in (list, dict, set):
            self.checks.container(thing)
        parts = [self.cover(item) for item in ([*thing, *thing.values()] if kind is dict
                                               else [*thing])]
        return digest_of(kind.__name__, *(sorted(parts) if kind in (set, frozenset) else parts))

    def cover_lookup(self, table: dict[Any, Any]) -> bytes:
        """A dict that was built from a set has another order in every process."""
        self.checks.container(table)
        pairs = sorted(((self.cover(key), value) for key, value in list(table.items())),
                       key=operator.itemgetter(0))
        return digest_of("lookup", *(key + self.cover(value) for key, value in pairs))

    def cover_array(self, array: Any) -> bytes:
        numpy = sys.modules["numpy"]
        self.packages.add("numpy")
        if isinstance(array, numpy.ndarray) and not self.hashed_again:
            self.checks.array(array)
        flat = numpy.ascontiguousarray(array).reshape(-1)
        content = (self.cover(tuple(flat)) if array.dtype.hasobject
                   else hashlib.sha256(flat.view("u1")).digest())
        return digest_of(type(array).__name__, str(array.dtype), str(array.shape), content)

    def check_as_a_whole(self, thing: object) -> None:
        if not self.hashed_again:
            self.checks.whole(functools.partial(digest_of_data, self.fingerprinter, thing))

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
            self.check_as_a_whole(thing)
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
        place = OTHER_VARIABLE if self.namespaces else OWN_VARIABLE
        if not self.is_installed(namespace):
            self.checks.function(function, self.ignoring.names)
            parts, uses = self.cover_code(code, namespace), self.source_of(code).uses
        else:  # a package has made it, perhaps round a function of the user's
            parts, uses = [digest_of(package_of(namespace), code.co_name)], Uses()
            self.checks.assigned.update(code.co_freevars)
            self.checks.written.update(code.co_freevars)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if has_content(cell) and not self.ignoring.covers(name, place, cell.cell_contents):
                parts.append(self.cover_variable(cell, None, name, uses, place))
        names = code.co_varnames[:code.co_argcount]
        for name, value in (*zip(reversed(names), reversed(function.__defaults__ or ())),
                            *(function.__kwdefaults__ or {}).items()):
            parts.append(self.cover_named(name, value, place))
        parts += [self.cover_named(name, value) for name, value in list(vars(function).items())]
        return digest_of("function", *parts)

    def source_of(self, code: types.CodeType) -> _source.Source:
        if id(code) not in self.fingerprinter.sources:
            self.fingerprinter.sources[id(code)] = code, _source.read(code)
        return self.fingerprinter.sources[id(code)][1]

    def cover_code(self, code: types.CodeType, namespace: dict[str, Any]) -> list[bytes]:
        source = self.source_of(code)
        self.words |= source.words
        self.code_strings |= source.strings
        if not any(namespace is known for known in self.namespaces):
            self.namespaces.append(namespace)
        place = OWN_VARIABLE if namespace is self.namespaces[0] else OTHER_VARIABLE
        if code.co_name not in ("__init__", "__post_init__"):  # these write to what is new
            self.uses.append((code.co_name, source.uses))
            self.checks.assigned |= source.assigned
        for name in source.globals:
            if name not in namespace and name not in self.ignoring.names:
                self.checks.variable(namespace, name, name)  # it may come to hide a builtin
        return [digest_of(source.text),
                *(self.cover_variable(namespace, name, name, source.uses, place)
                  for name in source.globals if name in namespace),
                *(self.cover_import(namespace, *wanted) for wanted in source.imports)]

    def cover_import(self, namespace: dict[str, Any], level: int, name: str,
                     names: tuple[str, ...]) -> bytes:
        """A function's own `import`. It is done now if the module is the user's."""
        if not level:
            found = locate_package(name.partition(".")[0])
            if not found or self.is_installed(found):
                return b""
        module = __import__(name, namespace, None, names, level)
        return self.cover_named(name, module, OTHER_VARIABLE)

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
        getattr(copyreg, "_slotnames")(kind)  # pickling would add this to the class, once checked
        self.checks.own_class(kind, self.ignoring.attributes())
        self.classes.append(kind)
        fields = vars(kind).get("__dataclass_fields__", {}).values()
        return digest_of(kind.__name__, self.cover_all("class", [type(kind), *kind.__bases__]),
                         *(self.cover_named(name, vars(kind)[name]) for name in members),
                         *(self.cover_named(field.name, field.metadata) for field in fields
                           if field.metadata))

    def cover_table(self, table: Table | Function) -> bytes:
        if not hasattr(table, "_for_fingerprint"):
            if hasattr(table, "_owner"):
                return self.cover_all("table", [getattr(table, "_owner")])
            raise TypeError("its configuration can change unseen")
        function, settings, options = getattr(table, "_for_fingerprint")()
        self.files += [file for file in options.depends if file not in self.files]
        if function is not self.fingerprinter.function:
            self.depends += options.depends
            self.memoized.append(table)
        self.fingerprinter.constant |= options.constant
        self.table_attributes.append(vars(table))
        with self.ignoring.also(options.ignore):
            added = {name: value for name, value in vars(table).items()
                     if not name.startswith("_") and name not in Table.__annotations__}
            for name in added.keys() - self.ignoring.names:
                self.checks.variable(vars(table), name, name)
            return digest_of(repr(settings), self.cover(function), self.cover_attributes(added))

    def cover_instance(self, thing: Any) -> bytes:
        kind, home = type(thing), namespace_of(type(thing))
        is_installed = self.is_installed(home)
        if is_installed:
            # The likes of scipy.stats.norm, and the generator behind random.random().
            for name, value in home.items():
                if value is thing and name != "_":
                    return self.name_of(kind, name)
            compiler = _objects.numbas_dispatcher(thing) if package_of(home) == "numba" else None
            if compiler:  # pickled with a UUID
                types_given = thing.types if getattr(thing, "_frozen", False) else ()
                return self.cover_cache(thing, "compiled", [
                    compiler.py_func, *_objects.compiler_settings(compiler), *types_given])
            if _objects.is_instance_of(thing, "ctypes", "CDLL"):
                return self.cover_library(thing._name or "")
        recipe = _objects.recipe_of(thing)
        if isinstance(recipe, str):
            if hasattr(thing, "__wrapped__"):  # as under lru_cache
                return self.cover_cache(thing, "wrapper", [kind, thing.__wrapped__])
            pickle.dumps(thing)  # fails unless that name leads to it
            self.packages.add(getattr(pickle, "whichmodule")(thing, recipe).partition(".")[0])
            self.checks.instance(thing, is_installed, self.ignoring.attributes())
            return digest_of(recipe, self.cover(kind),
                             self.cover_attributes(getattr(thing, "__dict__", None) or {}))
        self.checks.instance(thing, is_installed, self.ignoring.attributes())
        is_opaque = not _objects.is_transparent(thing)
        if is_opaque:
            self.check_as_a_whole(thing)
        self.hashed_again += is_opaque
        try:
            return self.cover_recipe(thing, recipe)
        finally:
            self.hashed_again -= is_opaque

    def cover_cache(self, helper: object, tag: str, parts: list[object]) -> bytes:
        digest = self.cover_all(tag, parts)
        self.caches.append(helper)
        return digest

    def cover_library(self, name: str) -> bytes:
        """One that ctypes has loaded counts by its bytes, unless it is the system's."""
        path = os.path.abspath(name)
        if os.sep in name and os.path.isfile(path) and path not in self.files:
            self.files.append(path)
        return digest_of("library", os.path.basename(name))

    def cover_recipe(self, thing: Any, recipe: tuple[Any, ...]) -> bytes:
        kind = type(thing)
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(thing, (set, frozenset)) and arguments == ([*thing],):
            arguments = (frozenset(thing),)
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
        data_of = functools.partial(digest_of_data, self.fingerprinter)
        parts = []
        for name, value in left_out.items():
            data = None if self.ignoring.covers(name, ATTRIBUTE, value) else data_of(value)
            follows_from_recipe = name in remade and data == data_of(remade[name])
            if data and not follows_from_recipe:
                parts.append(self.cover_named(name, value))
        return parts

    def cover_attributes(self, attributes: Mapping[Any, Any]) -> bytes:
        return digest_of(*(self.cover_named(str(name), value)
                           for name, value in list(attributes.items())))


class DataWalk(Walk):
    """Takes code by its identity, and checks nothing."""

    def cover_other(self, thing: Any) -> bytes:
        if isinstance(thing, (types.FunctionType, types.ModuleType, type, Table, Function)):
            return digest_of(str(id(thing)))
        return super().cover_other(thing)


def digest_of_data(fingerprinter: Fingerprinter, thing: object) -> bytes | None:
    """It is good only within this process, and None if the content cannot be read."""
    walk = DataWalk(fingerprinter)
    walk.checks.muted = 1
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
