"""Rows at random among those that a grid accepts."""

from __future__ import annotations

import collections
import itertools
import random
from collections.abc import Sequence

from . import _core
from ._handles import Group, shape_of

MOST_DRAWS = 100_000  # of a rank, in search of one whose key obeys `repeats`

Key = list[tuple[int, ...]]  # the columns of each group


def obeys_repeats(group: Group, columns: Sequence[int]) -> bool:
    return not group.repeats or max(collections.Counter(columns).values()) <= group.repeats


class RandomRows:
    """Draws rows that a grid accepts. They lie between points wherever it interpolates."""

    def __init__(self, handle: _core.Handle) -> None:
        self.handle, self.shape = handle, shape_of(handle)

    def draw(self, generator: random.Random) -> tuple[float, ...]:
        """It moves one random key toward another, by less than a column.

        Whatever both keys obey then holds for the row too, such as an order, a `lead` or a `sum`.
        """
        starts, goals = self.draw_key(generator), self.draw_key(generator)
        shape, row = self.shape, []
        for group, movers, start, goal in zip(shape.groups, shape.interpolated, starts, goals):
            if movers and shape.sparse:  # whose keys crowd round the middle
                row += [group.points[0]] * (group.depth - movers)
                row += [generator.uniform(min(group.points), max(group.points))
                        for _ in range(movers)]
                continue
            distances = [to - column for column, to in zip(start, goal)]
            farthest = max(abs(distance) for distance in distances)
            share = generator.random() / farthest if movers and farthest else 0
            for column, distance in zip(start, distances):
                point = group.points[column]
                neighbour = group.points[column + (distance > 0) - (distance < 0)]
                row.append(point + (neighbour - point) * abs(distance) * share)
        return tuple(row)

    def draw_key(self, generator: random.Random) -> Key:
        groups = self.shape.groups
        for _ in range(MOST_DRAWS):
            columns = iter(self.handle.key_at(generator.randrange(self.shape.entries)))
            key = [tuple(itertools.islice(columns, group.depth)) for group in groups]
            if all(map(obeys_repeats, groups, key)):
                return key
        raise ValueError(f"so few keys of {self.shape.name} obey `repeats` that none was found")
