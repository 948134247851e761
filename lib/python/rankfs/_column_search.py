"""Choosing the columns of a function's intervals, for its `tolerance`."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import _core
from ._handles import path_of, shape_of
from ._notes import Note, digest, note_at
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

    def open(self, version: Version | None, kind: ResultKind, compute: bool = True) -> _core.Handle:
        function = self.function
        changes: Settings = dict(version.settings if version else IN_MEMORY)
        settings = {**function._options.settings, **changes}
        if settings.get((None, "store"), "").lower() != "none":
            changes[None, "store"] = ""
        name = digest(settings.get((None, "revision")), function._parameters_json)
        changes.update({
            (None, "revision"): f"search {name}", (None, "sparse"): "no", (None, "preload"): "no",
            (None, "note"): Note([], name, kind, {}).text(),
            (None, "outputs"): function._outputs(len(kind.classes))})
        return function._open_grid(changes, compute, inputs=version.inputs if version else None)

    def earlier_kind(self, version: Version | None) -> ResultKind | None:
        """What the function returned to an earlier search, so that no call need be made twice."""
        handle = self.open(version, FLOAT, compute=False)
        path, own = path_of(handle), _core.about_store(handle)[1]
        if not (path and version):
            return None
        directory, name = os.path.split(path)
        pattern = glob.escape(os.path.join(directory, name.rsplit("-", 2)[0])) + "-*"
        notes = ((store, note_at(store)) for store in sorted(glob.glob(pattern)))
        return next((note.kind for store, note in notes
                     if note and note._replace(kind=FLOAT).text() == own
                     and not version.inputs.match(os.fsencode(store))), None)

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
            handle = self.open(version, kind)
            _core.forget(handle, 0, shape_of(handle).entries)
