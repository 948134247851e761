"""The stores of a function whose arguments are exact, with one for each kind of result.

A table has one type, and a function may return 0 here and 0.5 there. So that the caller gets just
what was returned, each kind goes to its own store. Most functions have only one.
"""

from __future__ import annotations

import array
import os
from collections.abc import Callable
from typing import NamedTuple

from . import _core
from ._domains import EXACT_WHOLE
from ._named import TRANSFER
from ._notes import Note, digest, note_at, notes_in
from ._results import ResultKind
from ._versions import Settings

MOST_KINDS = 8
INNER = "results-"  # starts the names of the other kinds' stores, inside a named store


class Home(NamedTuple):
    """Where the stores of one version of a function are, and how to open one."""

    open: Callable[[Note, Settings], _core.Handle]
    blank: Note  # all but the kind and the columns
    path: str | None  # of a named store, or one that the cache might have; None for none
    is_named: bool

    def find(self) -> list[tuple[Note, Settings]]:
        """The stores that exist. A named one counts even if it is another's, to be refused."""
        if not self.path:
            return []
        if not self.is_named:
            directory, name = os.path.split(self.path)
            return [(note, {}) for _, note in notes_in(directory, name.rpartition("-")[0] + "-",
                                                       self.blank.version)]
        first = note_at(self.path)
        inner: list[tuple[Note, Settings]] = [
            (note, {(None, "store"): path})
            for path, note in notes_in(self.path, INNER, self.blank.version)]
        return [(self.blank._replace(kind=first.kind, columns=first.columns), {}),
                *inner] if first else []


class ExactStores:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.handles: dict[ResultKind, _core.Handle] = {}
        self.caches: tuple[_core.EntryCache, ...] = ()
        self.unions: dict[ResultKind, _core.Handle] = {}
        self.find_more()

    def find_more(self) -> None:
        """Opens those that other processes have made."""
        for note, place in self.home.find():
            if note.kind not in (self.unions if note.is_union else self.handles):
                self.take(note, place)

    def take(self, note: Note, place: Settings) -> _core.Handle:
        handle = self.home.open(note, place)
        if note.is_union:
            self.unions[note.kind] = handle
        else:
            self.caches += (_core.EntryCache(handle, note.kind.for_core()),)
            self.handles[note.kind] = handle
        return handle

    def create(self, kind: ResultKind, is_union: bool = False) -> _core.Handle:
        home = self.home
        place: Settings = {}
        if home.is_named and home.path and self.handles:
            place = {(None, "store"): os.path.join(home.path, INNER + digest(kind, is_union))}
        return self.take(home.blank._replace(kind=kind, is_union=is_union), place)

    def add(self, kind: ResultKind) -> bool:
        """Returns whether there is a new store for that kind."""
        if kind in self.handles or len(self.handles) >= MOST_KINDS:
            return False
        self.find_more()
        if kind not in self.handles:
            self.create(kind)
        return True

    def whole(self) -> _core.Handle:
        """One store with all the results that have the commonest number of outputs."""
        fullest = max(self.handles, key=lambda kind: _core.count_stored(self.handles[kind]))
        outputs = len(fullest.classes)
        alike = [kind for kind in self.handles if len(kind.classes) == outputs]
        if len(alike) == 1:
            return self.handles[fullest]
        name = "float" if any(kind.has_floats for kind in alike) else "int"
        union = ResultKind((name,) * outputs, fullest.is_tuple)
        target = self.unions.get(union) or self.create(union, is_union=True)
        for kind in alike:
            copy_entries(self.handles[kind], target)
        return target


def copy_entries(source: _core.Handle, target: _core.Handle) -> None:
    """An int that a float would round is left out."""
    _, entries, _, outputs, _, letter, _, _ = source.describe()
    target_letter = target.describe()[5]
    left = _core.count_stored(source)
    for first in range(0, entries, TRANSFER):
        content, flags = _core.read_stored(source, first)
        if not any(flags):
            continue
        values, present = array.array(letter, content), bytearray(flags)
        left -= sum(flags)
        if (letter, target_letter) == ("q", "d"):
            for place, value in enumerate(values):
                present[place // outputs] &= abs(value) <= EXACT_WHOLE
        _core.put(target, first, array.array(target_letter, values).tobytes(), bytes(present))
        if left <= 0:
            break
