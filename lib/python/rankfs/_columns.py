"""Columns that are named for a table's groups, by the rules of fs/rows/group_columns.c."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

CURE = "pass a plain array, with its columns in the order of the groups"


class Group(NamedTuple):
    """Arguments that share an axis. `repeats` is 0 where there is no limit."""

    name: str
    depth: int
    points: Sequence[float]
    ordered: bool
    repeats: int


def places_of(name: object, groups: Sequence[Group]) -> list[tuple[int, int]]:
    """Each group that a column's name could stand for, with its number in an ordered group."""
    places = []
    for index, group in enumerate(groups):
        # A group that was given no name has a number for one.
        if not isinstance(name, str) or group.name.isdigit():
            continue
        if name == group.name:
            return [(index, 0)]
        match = re.fullmatch(re.escape(group.name) + r"(?:[_.]?([0-9]+))?", name, re.IGNORECASE)
        takes_several = group.depth > 1 or index == len(groups) - 1
        if match and (takes_several or int(match[1] or 1) == 1):
            places.append((index, int(match[1] or 0) if group.ordered else 0))
    return places


def order_by_name(names: Sequence[object], groups: Sequence[Group], each: bool) -> list[int] | None:
    """The columns in the order of the groups, or None unless all are named for groups."""
    places = [places_of(name, groups) for name in names]
    if len(groups) < 2 or not places or not all(places):
        return None
    for name, found in zip(names, places):
        if len(found) > 1:
            raise ValueError(f"the column `{name}` could be named for two groups: {CURE}")
    for index, group in enumerate(groups[:-1]):
        count = sum(found[0][0] == index for found in places)
        if count != group.depth:
            raise ValueError(f"the group `{group.name}` takes {group.depth} of the columns, and "
                             f"{count} are named for it: correct the names, or {CURE}")
    order = sorted(range(len(names)), key=places.__getitem__)
    if each and order != sorted(order):
        raise ValueError("the columns are not in the order of the groups, so with a value for "
                         "each argument, as under `outputs = each`, the order of the values is in "
                         f"doubt: {CURE}")
    return order
