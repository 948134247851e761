"""Snapshots of all that a function reaches, from which C can tell quickly that nothing changed.

bindings.h describes the kinds. A fingerprint is taken again only when one no longer holds.
"""

from __future__ import annotations

import collections
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from . import _core
from ._objects import PLAIN

SMALL = 64  # a call of a stored entry looks into containers with fewer items than this,
SMALL_IN_ALL = 128  # and at fewer than this many items in all
BYTES_IN_ITEM = 256  # of an array

Bindings = tuple[object, ...]


class Watch(NamedTuple):
    """One binding, in the first three fields, and what it is for."""

    holder: Any
    key: Any
    expected: Any
    path: tuple[str, ...]  # a variable's name, and the attributes that lead from it
    is_variable: bool
    is_quick: bool

    @property
    def name(self) -> str:
        return self.path[0] if self.path else "self"

    def holds(self) -> bool:
        return _core.bindings_hold(self[:3])


def bindings_of(watches: Iterable[Watch]) -> Bindings:
    return tuple(itertools.chain.from_iterable(watch[:3] for watch in watches))


def items_of(container: Any) -> tuple[object, ...]:
    if isinstance(container, dict):
        return tuple(itertools.chain.from_iterable(list(dict.items(container))))
    return tuple(list.copy(container) if isinstance(container, list) else container)


class Watches:
    """All the watches of one function. A fingerprint's walk adds them, and then calls finish().

    That makes four sets of bindings:

    - `quick` is checked before a stored entry is read, and `thorough` before one is computed.
    - `guards_alone` must still hold before a new value is stored. They are the variables that the
      function does not assign.
    - `guards_in_company` replace those if another thread may have run. They cover everything that
      the function does not write to.
    """

    def __init__(self) -> None:
        self.all: list[Watch] = []
        self.path: tuple[str, ...] = ()  # for the watches that are added next
        self.assigned: set[str] = set()  # names that the function assigns to
        self.written: set[str] = set()  # names whose content it may change
        self.muted = 0  # while this is positive, no watch is added
        self.quick_items = 0
        self.quick: Bindings = ()
        self.thorough: Bindings = ()
        self.guards_alone: Bindings = ()
        self.guards_in_company: Bindings = ()

    def add(self, holder: object, key: object, expected: object, is_quick: bool = False) -> None:
        if not self.muted:
            self.all.append(Watch(holder, key, expected, self.path, False, is_quick))

    def add_variable(self, holder: object, key: str | None, value: object, name: str,
                     is_quick: bool = True) -> None:
        if not self.muted:
            self.all.append(Watch(holder, key, value, (name,), True, is_quick))

    def add_items(self, container: Any) -> None:
        self.add(container, ..., items_of(container), self.admit_to_quick(len(container)))
        if isinstance(container, collections.defaultdict):  # reading it writes to it
            self.written.update(self.path[-1:])

    def add_bytes(self, array: Any) -> None:
        self.add(memoryview(array), ..., array.tobytes(),
                 self.admit_to_quick(array.nbytes // BYTES_IN_ITEM))

    def add_attribute(self, owner: object, name: str, may_be_quick: bool = False) -> None:
        self.add(owner, (name,), getattr(owner, name, owner),
                 may_be_quick and self.admit_to_quick(0))

    def add_probe(self, probe: Callable[[], object], is_quick: bool = False) -> None:
        if not self.muted:
            self.add(probe, NotImplemented, probe(), is_quick)

    def admit_to_quick(self, items: int) -> bool:
        """Whether the quick check has room for this many items. If so, they take up that room."""
        if self.muted or items >= SMALL or self.quick_items + items >= SMALL_IN_ALL:
            return False
        self.quick_items += items + 1
        return True

    def is_functions_own(self, watch: Watch) -> bool:
        """Whether the function itself may change what is watched."""
        if watch.is_variable:
            return watch.path[0] in self.assigned
        if watch.key is ...:
            attributes = watch.expected[::2] if type(watch.holder) is dict else ()
        else:
            attributes = watch.key if type(watch.key) is tuple else [watch.key]
        return not (self.written.isdisjoint(watch.path) and self.assigned.isdisjoint(attributes))

    def finish(self) -> None:
        others = [watch for watch in self.all if not self.is_functions_own(watch)]
        self.guards_alone = bindings_of(watch for watch in others if watch.is_variable)
        self.guards_in_company = bindings_of(others)
        self.gather()

    def gather(self) -> None:
        self.quick = bindings_of(watch for watch in self.all if watch.is_quick)
        self.thorough = bindings_of(self.all)

    def catch_up(self) -> bool:
        """Updates the watches after the function's own changes.

        Returns False if that is not enough, so that a new fingerprint must be taken.
        """
        for place, watch in enumerate(self.all):
            if watch.holds():
                continue
            if not self.is_functions_own(watch):
                return False
            if watch.is_variable and watch.key:
                expected = watch.holder.get(watch.key, watch.holder)
                values, is_quick = [expected], watch.is_quick
            elif watch.key is ... and not isinstance(watch.holder, memoryview):
                expected = items_of(watch.holder)
                values = expected[1::2] if isinstance(watch.holder, dict) else expected
                is_quick = watch.is_quick and len(values) < SMALL
            else:
                return False
            if not PLAIN.issuperset(map(type, values)):
                return False
            self.all[place] = watch._replace(expected=expected, is_quick=is_quick)
        self.gather()
        return True

    def first_changed(self) -> str | None:
        return next((watch.name for watch in self.all
                     if not self.is_functions_own(watch) and not watch.holds()), None)

    def costliest(self) -> str:
        """The variable that takes longest to check."""
        seconds: dict[str, float] = collections.defaultdict(float)
        for watch in self.all:
            started = time.perf_counter()
            watch.holds()
            seconds[watch.name] += time.perf_counter() - started
        return max(seconds, key=seconds.__getitem__)
