"""The stores of a function whose arguments are exact, with one for each kind of result.

A table has one type, and a function may return 0 here and 0.5 there. So that the caller gets just
what was returned, each kind goes to its own store. Most functions have only one.
"""

from __future__ import annotations

import array
import os

from . import _core
from ._domains import EXACT_WHOLE
from ._handles import TRANSFER, shape_of
from ._notes import Note, digest
from ._options import Settings
from ._results import ResultKind
from ._store_finder import INNER, StoreFinder

MOST_KINDS = 8


class ExactStores:
    """`handles` has the store of each kind. A union is a store with copies of several kinds."""

    def __init__(self, finder: StoreFinder, with_old: bool) -> None:
        self.finder = finder
        self.handles: dict[ResultKind, _core.Handle] = {}
        self.caches: tuple[_core.EntryCache, ...] = ()
        self.unions: dict[ResultKind, _core.Handle] = {}
        self.find_more(with_old)

    def find_more(self, with_old: bool = False) -> None:
        """Opens those that other processes have made."""
        for note, place in self.finder.find(with_old):
            if note.kind not in (self.unions if note.is_union else self.handles):
                self.take(note, place)

    def take(self, note: Note, place: Settings) -> _core.Handle:
        handle = self.finder.open(note, place)
        if note.is_union:
            self.unions[note.kind] = handle
        else:
            self.caches += (_core.EntryCache(handle, note.kind.for_core()),)
            self.handles[note.kind] = handle
        return handle

    def create(self, kind: ResultKind, is_union: bool = False) -> _core.Handle:
        finder = self.finder
        place: Settings = {}
        if finder.is_named and finder.path and self.handles:  # the first kind has that store itself
            place = {(None, "store"): os.path.join(finder.path, INNER + digest(kind, is_union))}
        return self.take(finder.blank._replace(kind=kind, is_union=is_union), place)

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
        if len(self.handles) == 1:
            return next(iter(self.handles.values()))
        fullest = max(self.handles, key=lambda kind: self.handles[kind].stored)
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
    shape = shape_of(source)
    letter, target_letter = shape.format, shape_of(target).format
    left = source.stored
    for first in range(0, shape.entries, TRANSFER):
        present = bytearray(min(TRANSFER, shape.entries - first))
        values = array.array(letter, [0]) * (len(present) * shape.outputs)
        source.read_stored(first, values, present)
        if not any(present):
            continue
        left -= sum(present)
        if (letter, target_letter) == ("q", "d"):
            for place, value in enumerate(values):
                present[place // shape.outputs] &= abs(value) <= EXACT_WHOLE
        target.put(first, array.array(target_letter, values), present)
        if left <= 0:
            break
