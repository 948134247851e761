"""Choosing the columns of a function's intervals, for its `tolerance`."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import _core
from ._notes import Note, digest, notes_in
from ._options import IN_MEMORY, Settings
from ._progress import progress
from ._results import FLOAT, ResultKind
from ._versions import Version

if TYPE_CHECKING:
    from ._library_function import LibraryFunction


class ColumnSearch:
    """Its calls are kept in a store of their own, in the cache, which serves for any tolerance."""

    def __init__(self, function: LibraryFunction) -> None:
        self.function = function
        self.open_names = [name for name, interval in function._parameters.intervals.items()
                           if not interval.columns]

    def name_of(self, version: Version | None) -> str:
        revision = version.settings[None, "revision"] if version else None
        return "search " + digest(revision, self.function._parameters_json)

    def open(self, version: Version | None, kind: ResultKind, compute: bool = True) -> _core.Handle:
        function = self.function
        changes: Settings = dict(version.settings if version else IN_MEMORY)
        settings = {**function._options.settings, **changes}
        if settings.get((None, "store"), "").lower() != "none":
            changes[None, "store"] = ""
        name = self.name_of(version)
        changes.update({
            (None, "revision"): name, (None, "sparse"): "no", (None, "preload"): "no",
            (None, "note"): Note([], name, kind, {}).text(),
            (None, "outputs"): function._outputs(len(kind.classes))})
        return function._open_grid(changes, compute, inputs=version.inputs if version else None)

    def earlier_kind(self, version: Version | None) -> ResultKind | None:
        """What the function returned to an earlier search, so that no call need be made twice."""
        path = self.open(version, FLOAT, compute=False).path
        if not (path and version):
            return None
        directory, name = os.path.split(path)
        notes = notes_in(directory, name.rsplit("-", 2)[0] + "-", self.name_of(version))
        return next((note.kind for store, note in notes
                     if not version.inputs.match(os.fsencode(store))), None)

    def run(self, blank: Note, version: Version | None,
            try_kind: Callable[[], ResultKind]) -> tuple[Note, _core.Handle]:
        function, settings = self.function, self.function._options.settings
        kind = self.earlier_kind(version) or try_kind()
        names = [name for name, _ in function._parameters.grouped]
        kept = sum(1 << g for g, name in enumerate(names)
                   if name in function._parameters.intervals and name not in self.open_names)
        handle = self.open(version, kind)
        with progress(function.name, handle, None):
            columns, is_sparse = handle.choose_columns(
                function._table._function, float(settings[None, "tolerance"]),
                settings.get((None, "sparse"), "yes").lower() != "no", kept)
        chosen = {name: count for name, count in zip(names, columns) if name in self.open_names}
        return blank._replace(kind=kind, columns=chosen, is_sparse=is_sparse), handle

    def forget(self, version: Version | None) -> None:
        kind = self.earlier_kind(version) if self.open_names else None
        if kind:
            self.open(version, kind).forget()
