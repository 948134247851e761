"""Finding the stores of one version of a function that has domains, by the notes in them."""

from __future__ import annotations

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

    def find(self) -> list[tuple[Note, Settings]]:
        """The stores that exist, each with the settings that open it.

        A named store is listed even if it belongs to another function. Opening it then fails.
        """
        if not self.path:
            return []
        if not self.is_named:
            directory, name = os.path.split(self.path)
            return [(note, {}) for _, note in notes_in(directory, name.rpartition("-")[0] + "-",
                                                       self.blank.version)]
        first = note_at(self.path)
        if not first:
            return []
        inner: list[tuple[Note, Settings]] = [
            (note, {(None, "store"): path})
            for path, note in notes_in(self.path, INNER, self.blank.version)]
        return [(self.blank._replace(kind=first.kind, columns=first.columns), {}), *inner]
