"""Between the rows of a grid and its keys, for a function that has `depth` or `groups`."""

from __future__ import annotations

import array
import collections
import itertools
import random
from collections.abc import Sequence

from . import _core
from ._columns import Group
from ._handles import open_grid, shape_of
from ._long_axis import LongAxis
from ._options import IN_MEMORY, Options

RECURSION_KEYS = ("recursive", "converge", "start", "sweeps")
MOST_DRAWS = 100_000  # of a rank, in search of one whose key obeys `repeats`

Key = list[tuple[int, ...]]  # the columns of each group


class Asked(Exception):
    """Carries the row that the library asked a function for."""


def column_of(points: Sequence[float], point: float) -> int:
    if isinstance(points, LongAxis):
        fraction: float = (point - points[0]) / (points[-1] - points[0])
        return round(fraction * (len(points) - 1))
    return points.index(point)


def rank_of_row(name: str, options: Options, row: Sequence[float]) -> int:
    """The rank of the one entry that answers a row. A row between points raises ValueError.

    Only the library knows how a grid sorts, shifts, pads and cuts a row. So an empty table of the
    same grid is given the row, and shows what it makes of it by what it asks its function for.
    """
    def report(*points: float) -> None:
        raise Asked(*points)

    settings = {(group, key): value for (group, key), value in options.settings.items()
                if key not in RECURSION_KEYS}
    empty = open_grid(name, options.directory, {**settings, **IN_MEMORY, (None, "block"): "1"},
                      compute=True)
    shape = shape_of(empty)
    answers = array.array("d", [0] * (len(row) if shape.each else shape.outputs))
    try:
        empty.eval((report, False), array.array("d", row), len(row), answers, "ongrid", -1)
    except Asked as asked:
        axes = [group.points for group in shape.groups for _ in range(group.depth)]
        return _core.rank_of(empty, array.array("I", map(column_of, axes, asked.args)))
    raise ValueError(f"no entry of {name} belongs to that call")


def obeys_repeats(group: Group, columns: Sequence[int]) -> bool:
    return not group.repeats or max(collections.Counter(columns).values()) <= group.repeats


class RandomRows:
    """Draws rows that a grid accepts. They lie between points wherever it interpolates."""

    def __init__(self, handle: _core.Handle) -> None:
        self.handle, self.shape = handle, shape_of(handle)
        self.are_interpolated = handle.interpolated_groups()

    def draw(self, generator: random.Random) -> tuple[float, ...]:
        """It moves one random key toward another, by less than a column.

        Whatever both keys obey then holds for the row too, such as an order, a `lead` or a `sum`.
        """
        starts, goals = self.draw_key(generator), self.draw_key(generator)
        row = []
        for group, is_interpolated, start, goal in zip(self.shape.groups, self.are_interpolated,
                                                       starts, goals):
            distances = [to - column for column, to in zip(start, goal)]
            farthest = max(abs(distance) for distance in distances)
            share = generator.random() / farthest if is_interpolated and farthest else 0
            for column, distance in zip(start, distances):
                point = group.points[column]
                neighbour = group.points[column + (distance > 0) - (distance < 0)]
                row.append(point + (neighbour - point) * abs(distance) * share)
        return tuple(row)

    def draw_key(self, generator: random.Random) -> Key:
        groups = self.shape.groups
        for _ in range(MOST_DRAWS):
            columns = iter(_core.key_at(self.handle, generator.randrange(self.shape.entries)))
            key = [tuple(itertools.islice(columns, group.depth)) for group in groups]
            if all(map(obeys_repeats, groups, key)):
                return key
        raise ValueError(f"so few keys of {self.shape.name} obey `repeats` that check() found none")
