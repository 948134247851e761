"""Finding the stores of one version of a function that has domains, by the notes in them."""

from __future__ import annotations

import errno
import hashlib
import os
from typing import TYPE_CHECKING

from . import _core
from ._notes import Note, digest, note_at, notes_in
from ._options import IN_MEMORY, Settings
from ._results import FLOAT
from ._versions import Version

if TYPE_CHECKING:
    from ._function import MemoizedFunction

INNER = "results-"  # starts the names of the other kinds' stores, inside a named store


def content_of(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        hashed = hashlib.sha256()
        for piece in iter(lambda: file.read(1 << 20), b""):
            hashed.update(piece)
    return hashed.hexdigest()


class StoreFinder:
    """Where the stores of one version of a function are. With no version, they are in memory."""

    def __init__(self, function: MemoizedFunction, version: Version | None) -> None:
        self.function, self.is_named, options = function, function._is_named, function._options
        self.changes = version.settings if version else IN_MEMORY
        self.inputs = version.inputs if version else None
        self.settings = {**options.settings, **self.changes}
        name = digest(function._significant_settings({**self.changes, (None, "depends"): ""}),
                      list(map(content_of, options.depends)))
        # What each store's note says, apart from the kind and the columns.
        self.blank = Note(function._parameters_json, name, FLOAT, {})
        # Of a named store, or of a sibling in the cache. It is None under store="none".
        self.path = self.settings.get((None, "store"))
        if self.path is None:
            self.path = function._open_grid(self.changes, compute=False).path
        elif self.path.lower() == "none":
            self.path = None
        else:
            self.path = os.path.join(options.directory, os.path.expanduser(self.path))

    def open(self, note: Note, place: Settings) -> _core.Handle:
        function, settings = self.function, self.settings
        contents = digest(function._parameters_json, note.kind, note.is_union,
                          settings.get((None, "tolerance")))
        revision = f"{settings.get((None, 'revision'), '')} {contents}"
        sparse: Settings = {(None, "sparse"): "yes" if note.is_sparse else "no"}
        return function._open_grid({
            **self.changes, **place, **(sparse if note.columns else {}),
            (None, "revision"): revision, (None, "note"): note.text(),
            (None, "type"): function._asked_type or note.kind.usual_type,
            (None, "outputs"): function._outputs(len(note.kind.classes))},
            columns=note.columns, inputs=self.inputs)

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
