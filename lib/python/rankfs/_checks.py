"""Checks on all that a function reaches, so that C can tell quickly that nothing has changed.

bindings.h describes the bindings. A fingerprint is taken again only when one no longer holds.
"""

from __future__ import annotations

import collections
import functools
import gc
import os
import time
import types
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from . import _objects
from ._core import Binding, bindings_hold
from ._objects import PLAIN

Bindings = tuple[Binding, ...]


class Check(NamedTuple):
    binding: Binding
    path: tuple[str, ...]  # a variable's name, and the attributes that lead from it
    is_variable: bool

    @property
    def name(self) -> str:
        return self.path[0] if self.path else "self"

    def holds(self) -> bool:
        return bindings_hold((self.binding,))


def bindings_of(checks: Iterable[Check]) -> Bindings:
    return tuple(check.binding for check in checks)


def state_of_file(path: str) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_binding(path: str) -> Binding:
    return Binding(functools.partial(state_of_file, path), NotImplemented)


class Checks:
    """All the checks of one function.

    A fingerprint's walk shows it each thing before reading that thing, and then calls finish().
    That makes three sets of bindings:

    - `bindings` has them all, and is checked at every outermost call.
    - `guards_alone` must still hold before a new value is stored. They are the variables that the
      function does not assign.
    - `guards_in_company` replace those if another thread may have run. They cover everything that
      the function does not write to.
    """

    def __init__(self) -> None:
        self.all: list[Check] = []
        self.path: tuple[str, ...] = ()  # for the checks that are added next
        self.assigned: set[str] = set()  # names that the function assigns to
        self.written: set[str] = set()  # names whose content it may change
        self.muted = 0  # while this is positive, no check is added
        self.kept: list[object] = []  # so that nothing else comes to have their addresses
        self.bindings: Bindings = ()
        self.guards_alone: Bindings = ()
        self.guards_in_company: Bindings = ()

    def add(self, holder: object, key: object) -> None:
        if not self.muted:
            self.all.append(Check(Binding(holder, key), self.path, False))

    def variable(self, holder: object, key: object, name: str) -> None:
        if not self.muted:
            self.all.append(Check(Binding(holder, key), (name,), True))

    def container(self, container: Any) -> None:
        self.add(container, ...)
        if isinstance(container, collections.defaultdict):  # reading it writes to it
            self.written.update(self.path[-1:])
            self.variable(container, ("default_factory",), "default_factory")
        if isinstance(container, collections.OrderedDict):  # which keeps its order by itself
            self.add(functools.partial(tuple, container), NotImplemented)

    def attributes(self, attributes: dict[str, Any], ignored: Collection[str]) -> None:
        if attributes.keys().isdisjoint(ignored):
            self.add(attributes, ...)
        else:
            for name in attributes.keys() - ignored:
                self.add(attributes, name)

    def array(self, array: Any) -> None:
        """Even a read-only array can change, through another view of its memory."""
        if getattr(array, "mode", None) == "r" and array.filename:  # it may be larger than memory
            self.add(functools.partial(state_of_file, array.filename), NotImplemented)
            self.add(functools.partial(getattr, array, "shape"), NotImplemented)
        else:
            self.add(array, array.itemsize)
        if array.dtype.hasobject:
            self.kept.append(array.copy())

    def function(self, function: types.FunctionType, ignored: Collection[str]) -> None:
        self.attributes(vars(function), ignored)
        self.add(function, None)
        if function.__kwdefaults__:
            self.attributes(function.__kwdefaults__, ignored)

    def own_class(self, kind: type, ignored: Collection[str]) -> None:
        self.attributes(gc.get_referents(vars(kind))[0], ignored)  # the dict behind the proxy

    def instance(self, thing: Any, is_installed: bool, ignored: Collection[str]) -> None:
        # What a package's object keeps beside its content is often a cache.
        if is_installed and not _objects.is_transparent(thing):
            return
        if type(getattr(thing, "__dict__", None)) is dict:
            self.add(thing, ("__dict__",))
            self.attributes(thing.__dict__, ignored)
        if not is_installed:
            self.add(thing, None)
            for name in set(_objects.slots_of(type(thing))).difference(ignored):
                self.add(thing, (name,))
        if any(isinstance(member, functools.cached_property)
               for base in type(thing).__mro__ for member in vars(base).values()):
            self.written.update(self.path[-1:])
        if isinstance(thing, (list, dict, set, collections.deque)):
            self.container(thing)

    def whole(self, digest: Callable[[], object]) -> None:
        """For an object that shows its content only by being hashed again."""
        self.add(digest, NotImplemented)

    def is_functions_own(self, check: Check) -> bool:
        """Whether the function itself may change what is checked."""
        binding = check.binding
        if check.is_variable:
            return check.path[0] in self.assigned
        if binding.key is ...:
            attributes = binding.expected[::2] if type(binding.holder) is dict else ()
        else:
            attributes = binding.key if type(binding.key) is tuple else [binding.key]
        return not (self.written.isdisjoint(check.path) and self.assigned.isdisjoint(attributes))

    def finish(self) -> None:
        others = [check for check in self.all if not self.is_functions_own(check)]
        self.guards_alone = bindings_of(check for check in others if check.is_variable)
        self.guards_in_company = bindings_of(others)
        self.bindings = bindings_of(self.all)

    def catch_up(self) -> bool:
        """Updates the checks after the function's own changes.

        Returns False if that is not enough, so that a new fingerprint must be taken.
        """
        for place, check in enumerate(self.all):
            if check.holds():
                continue
            holder, key = check.binding.holder, check.binding.key
            if not (self.is_functions_own(check) and (check.is_variable or key is ...)):
                return False
            binding = Binding(holder, key)
            values = [binding.expected] if check.is_variable else binding.expected
            has_keys = key is ... and isinstance(holder, dict)
            if not PLAIN.issuperset(map(type, values[1::2] if has_keys else values)):
                return False
            self.all[place] = check._replace(binding=binding)
        self.bindings = bindings_of(self.all)
        return True

    def first_changed(self) -> str | None:
        return next((check.name for check in self.all
                     if not self.is_functions_own(check) and not check.holds()), None)

    def costliest(self) -> tuple[str, float]:
        """The variable that takes longest to check, and the seconds that it takes."""
        seconds: dict[str, float] = collections.defaultdict(float)
        for check in self.all:
            started = time.perf_counter()
            check.holds()
            seconds[check.name] += time.perf_counter() - started
        return max(seconds.items(), key=lambda pair: pair[1], default=("", 0.0))
