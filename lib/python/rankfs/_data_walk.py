"""The part of a fingerprint that covers data.

Data counts by its content, found as pickle would find it, and what pickle cannot see into is
refused. These digests name stores, so they must stay as they are.
"""

from __future__ import annotations

import functools
import hashlib
import importlib.machinery
import operator
import os
import pickle
import sys
import types
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _objects
from ._checks import Checks
from ._core import Function
from ._ignoring import ATTRIBUTE
from ._objects import PLAIN
from ._origins import is_installed, namespace_of, package_of

if TYPE_CHECKING:
    from ._fingerprint import Fingerprinter

CONTAINERS = {tuple, frozenset, list, set, dict}


class Lookup(NamedTuple):
    """A dict whose order the code cannot see."""

    table: dict[Any, Any]


def digest_of(*parts: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(b"%d:" % len(data))
        digest.update(data)
    return digest.digest()


class DataWalk:
    """One pass over all that an object holds. It takes code by its identity.

    To cover a thing is to return its digest. It is first shown to `checks`, whose job is to see it
    change.
    """

    def __init__(self, fingerprinter: Fingerprinter) -> None:
        self.fingerprinter, self.ignoring = fingerprinter, fingerprinter.ignoring
        self.seen: dict[int, tuple[object, bytes]] = {}
        self.unfinished: list[tuple[int, type]] = []  # each one's length of `path`, and its class
        self.constants: set[int] = set()
        self.code_covered = 0  # functions and modules
        self.data_strings: set[str] = set()
        self.packages = set(fingerprinter.packages_of_constants)
        self.files: list[str] = []
        self.caches: list[Any] = []
        self.checks = Checks()
        self.hashed_again = 0  # how many of the objects around this one are checked as a whole
        self.path: list[str] = []  # the names that lead to the thing in hand
        self.refusal: str | None = None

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
        known, code = self.fingerprinter.constants.get(id(held)), self.code_covered
        digest = known[1] if known else self.cover_unchecked(thing)
        if type(held) not in PLAIN and code == self.code_covered:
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
        if isinstance(thing, (types.FunctionType, types.ModuleType, type, Function)):
            return self.cover_definition(thing)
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

    def cover_definition(self, thing: Any) -> bytes:
        """For a function, a module, a class or a table."""
        return digest_of(str(id(thing)))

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


def digest_of_data(fingerprinter: Fingerprinter, thing: object) -> bytes | None:
    """It is good only within this process, and None if the content cannot be read."""
    walk = DataWalk(fingerprinter)
    walk.checks.muted = 1
    digest = walk.cover(thing)
    return None if walk.refusal else digest
