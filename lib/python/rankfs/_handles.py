"""Opening a handle, which is a table as the C part has it, and asking for its shape."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _core
from ._options import Settings

TRANSFER = 1024  # the most entries that a handle's read_stored() and put() move at once


@dataclasses.dataclass(frozen=True, repr=False)
class LongAxis(Sequence[float]):
    """Evenly spaced points, too many to list. Each is worked out when it is asked for."""

    _near: float
    _far: float
    _columns: int

    def __len__(self) -> int:
        return self._columns

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._columns)[index]
        return tuple(map(self._point, chosen)) if isinstance(chosen, range) else self._point(chosen)

    def __repr__(self) -> str:
        return f"<{self._columns:,} points from {self._near!r} to {self._far!r}>"

    def _point(self, column: int) -> float:
        """It is rounded only once, so whole points are exact."""
        from fractions import Fraction  # which is slow to import, and seldom needed

        near, far = Fraction(self._near), Fraction(self._far)
        return float(near + (far - near) * column / (self._columns - 1))


class Group(NamedTuple):
    """Arguments that share an axis. `repeats` is 0 where there is no limit."""

    name: str
    depth: int
    points: Sequence[float]
    ordered: bool
    repeats: int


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
    interpolated: tuple[int, ...]  # how many arguments of each group may lie between points
    takes_only_points: bool  # so no argument is moved, shifted or padded


def shape_of(handle: _core.Handle) -> Shape:
    described = handle.shape
    groups, interpolated, take_only_points = zip(*described[-1])
    groups = tuple(
        Group(name, depth, LongAxis(**axis) if isinstance(axis, dict) else axis, ordered, repeats)
        for name, depth, axis, ordered, repeats in groups)
    return Shape(*described[:-1], groups, interpolated, all(take_only_points))


def open_grid(name: str, directory: str, settings: Settings, compute: bool,
              recheck: bool = False, inputs: _core.Inputs | None = None) -> _core.Handle:
    spelt = tuple((group, key, os.fsencode(value)) for (group, key), value in settings.items())
    return _core.open_settings(name, os.fsencode(directory), spelt, compute, recheck, inputs)
