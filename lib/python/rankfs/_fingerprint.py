"""A digest of a function and of all that it can reach, which is the same in every process.

The user's own code counts by its source. What is installed counts by its name. _data_walk.py covers
the data that they reach.

A digest names a store. So what is added here must leave alone the digest of every function that
does not need the addition.
"""

from __future__ import annotations

import copyreg
import functools
import inspect
import re
import sys
import types
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _source
from ._checks import Checks
from ._core import Function
from ._data_walk import DataWalk, Lookup, digest_of
from ._ignoring import ATTRIBUTE, OTHER_VARIABLE, OWN_VARIABLE, Ignoring
from ._objects import HEAP_TYPE
from ._options import Options
from ._origins import goes_by_its_name, locate_package, namespace_of, package_of
from ._table import Table
from ._uses import Uses, written_by_all

# What Python writes into a class, that says nothing of its behaviour.
BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl",
               "__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__",
               "__parameters__", "__dataclass_fields__", "__dataclass_params__", "__firstlineno__",
               "__static_attributes__", "__classdictcell__"}
# Code that names one of these may look up a variable whose name is in a string.
EVALUATORS = {"eval", "exec", "evaluate", "globals"}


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


class Walk(DataWalk):
    """One pass over all that a function reaches, which goes into its code too."""

    def __init__(self, fingerprinter: Fingerprinter, with_logs: bool) -> None:
        super().__init__(fingerprinter)
        self.with_logs, self.has_logs = with_logs, False
        self.modules: list[types.ModuleType] = []
        self.classes: list[type] = []
        self.table_attributes: list[dict[str, Any]] = []
        self.namespaces: list[dict[str, Any]] = []  # of the user's code; the function's is first
        self.words: set[str] = set()  # in the code so far, that could name an attribute
        self.code_strings: set[str] = set()
        self.uses: list[tuple[str, Uses]] = []  # with each function's name
        self.depends: list[str] = []
        self.memoized: list[Any] = []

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

    def cover_definition(self, thing: Any) -> bytes:
        if isinstance(thing, types.FunctionType):
            return self.cover_function(thing)
        if isinstance(thing, types.ModuleType):
            return self.cover_module(thing)
        return self.cover_class(thing) if isinstance(thing, type) else self.cover_table(thing)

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
        copied = copied_from_table(function)
        parts += [self.cover_named(name, value) for name, value in list(vars(function).items())
                  if name not in copied]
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
            self.code_covered += 1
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
        self.code_covered += 1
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

    def cover_table(self, table: Function) -> bytes:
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
                     if not is_tables_own(name)}
            for name in added.keys() - self.ignoring.names:
                self.checks.variable(vars(table), name, name)
            return digest_of(repr(settings), self.cover(function), self.cover_attributes(added))


def is_tables_own(name: str) -> bool:
    return name.startswith("_") or name in Table.__annotations__


def copied_from_table(function: types.FunctionType) -> set[str]:
    """functools.wraps gives a wrapper the attributes of a memoized function under it."""
    inner = inspect.unwrap(function, stop=lambda layer: not isinstance(layer, types.FunctionType))
    if not hasattr(type(inner), "_for_fingerprint"):
        return set()
    return set(filter(is_tables_own, vars(inner))) - {"__wrapped__"}


def is_known_by_name(kind: type) -> bool:
    """A class that a package makes at run time may have a name that does not lead to it."""
    return not kind.__flags__ & HEAP_TYPE or goes_by_its_name(kind)


def has_content(cell: types.CellType) -> bool:
    try:
        cell.cell_contents
    except ValueError:
        return False
    return True
