"""Finding the stores of one version of a function that has domains, by the notes in them."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable
from typing import NamedTuple

from . import _core
from ._notes import Note, note_at, notes_in
from ._options import Settings

INNER = "results-"  # starts the names of the other kinds' stores, inside a named store


class StoreFinder(NamedTuple):
    """Where the stores of one version of a function are, and how to open one."""

    open: Callable[[Note, Settings], _core.Handle]
    blank: Note  # what each store's note says, apart from the kind and the columns
    path: str | None  # of a named store, or of a sibling in the cache; None under store="none"
    is_named: bool
    inputs: _core.Inputs | None

    def find(self, with_old: bool = True) -> list[tuple[Note, Settings]]:
        """The stores that exist, each with the settings that open it.

        A named store is listed even if it belongs to another function. Opening it then fails.
        """
        if not self.path or not self.inputs:
            return []
        if self.is_named:
            return self.find_within(self.path)
        directory, name = os.path.split(self.path)
        found = [(self.inputs.match(os.fsencode(path)), path, note) for path, note
                 in notes_in(directory, name.rpartition("-")[0] + "-", self.blank.version)]
        # Among several of a kind the library chooses, and it passes over those with no record.
        recorded: list[tuple[Note, Settings]] = [(note, {}) for status, _, note in found
                                                 if not status]
        return recorded or [(note, {(None, "store"): path}) for status, path, note in found
                            if status == errno.ENODATA and with_old]

    def find_within(self, store: str) -> list[tuple[Note, Settings]]:
        first = note_at(store)
        if not first:
            return []
        inner: list[tuple[Note, Settings]] = [
            (note, {(None, "store"): path})
            for path, note in notes_in(store, INNER, self.blank.version)]
        note = self.blank._replace(kind=first.kind, columns=first.columns,
                                   is_sparse=first.is_sparse)
        return [(note, {}), *inner]
