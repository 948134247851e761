"""Opening a handle, which is a table as the C part has it, and asking what it holds."""

from __future__ import annotations

import array
import hashlib
import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from . import _core
from ._long_axis import LongAxis
from ._options import Settings


class Group(NamedTuple):
    """Arguments that share an axis. `repeats` is 0 where there is no limit."""

    name: str
    depth: int
    points: Sequence[float]
    ordered: bool
    repeats: int


TRANSFER = 1024  # the most entries that _core.read_stored() and _core.put() move at once


class Shape(NamedTuple):
    name: str
    entries: int
    depth: int
    outputs: int
    each: bool
    format: str  # of a value, as the module array spells it
    preload: bool
    sparse: bool
    groups: tuple[Group, ...]


def shape_of(handle: _core.Handle) -> Shape:
    described = handle.describe()
    groups = tuple(
        Group(name, depth, LongAxis(**axis) if isinstance(axis, dict) else axis, ordered, repeats)
        for name, depth, axis, ordered, repeats in described[-1])
    return Shape(*described[:-1], groups)


def open_grid(name: str, directory: str, settings: Settings, compute: bool,
              recheck: bool = False, inputs: _core.Inputs | None = None) -> _core.Handle:
    spelt = tuple((group, key, os.fsencode(value)) for (group, key), value in settings.items())
    return _core.open_settings(name, os.fsencode(directory), spelt, compute, recheck, inputs)


def path_of(handle: _core.Handle) -> str | None:
    path = _core.about_store(handle)[0]
    return None if path is None else os.fsdecode(path)


def identity_of(handle: _core.Handle, opened_as: str) -> str | None:
    """What tells a pack, or a store that is opened by its path, from another in its place."""
    path = path_of(handle)
    if path and os.path.isdir(opened_as):
        path = os.path.join(path, "description.json")
    if not path or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:  # a pack's header has a checksum that covers all the rest
        return hashlib.sha256(file.read(4096)).hexdigest()


class HasStore:
    """The base of a table that can say where its store is, and pack it."""

    @property
    def store(self) -> str | None:
        """The path that `rankfs mount` and rankfs.open() take, or None if nothing is on disk."""
        return path_of(self._whole_handle())

    def save(self, path: str | os.PathLike[str], *, error: float = 0,
             partial: bool = False) -> None:
        """Writes the table as a pack. It must be full, unless `partial` is given.

        Each float may move by `error`, to save room.
        """
        handle = self._whole_handle()
        shape = shape_of(handle)
        absent = 0 if partial else shape.entries - _core.count_stored(handle)
        if absent:
            raise ValueError(f"{shape.name} lacks {absent:,} of its {shape.entries:,} entries, and "
                             "has no function to compute them. Say partial=True to pack the rest")
        _core.pack(handle, os.fsencode(path), partial, error)

    def _has_stored(self, row: Iterable[float]) -> bool:
        doubles = array.array("d", row)
        return any(_core.is_stored(handle, doubles) for handle in self._handles())

    def _handles(self, with_copies: bool = False) -> list[_core.Handle]:
        """One for each store. `with_copies` adds the stores that only hold copies of entries."""
        return [self._whole_handle()]

    def _whole_handle(self) -> _core.Handle:
        """One that has all the stored entries."""
        raise NotImplementedError
