"""usage: python3 read.py MOUNT/GRID COLUMN..."""

import functools
import json
import sys
from typing import Any

import numpy


def keys_under(start: list[int], group: Any, known: dict[object, int]) -> int:
    """How many keys of a group with a sum begin with these columns."""
    low, high = group["totals"]
    total, times = sum(group["weights"][c] for c in start), start.count(start[-1])
    if total > high or 0 < group["repeats"] < times:
        return 0
    if len(start) == group["depth"]:
        return int(total >= low)
    # All that the rest of a key depends on.
    used = frozenset(start) if group["repeats"] else None
    state = len(start), total, used if group["ordered"] else (start[-1], group["repeats"] and times)
    if state not in known:
        following = range(0 if group["ordered"] else start[-1], group["columns"])
        known[state] = sum(keys_under(start + [c], group, known) for c in following)
    return known[state]


def place_in(group: Any, part: list[int]) -> int:
    """How many keys of a group that has no offsets come before this one."""
    known: dict[object, int] = {}
    place = 0
    if not all(0 <= c < group["columns"] for c in part) or (
            "sum" in group and not keys_under(part, group, known)):
        sys.exit("not a key of this grid")
    for i, column in enumerate(part):
        if "sum" in group:
            lower = range(part[i - 1] if i and not group["ordered"] else 0, column)
            place += sum(keys_under(part[:i] + [c], group, known) for c in lower)
        else:
            used = part[:i] if group["repeats"] else []
            place = place * (group["columns"] - len(used)) + column - sum(c < column for c in used)
    return place


@functools.cache
def endings(m: int, spent: int, least: int) -> int:
    """How many ways a sparse key can go on from its mth costly position, with `least` or more."""
    places = grid["sparse"]
    if spent > grid["budget"] or m == len(places):
        return int(spent <= grid["budget"])
    is_followed = m + 1 < len(places) and places[m + 1]["follows"]
    return sum(endings(m + 1, spent + cost, c * is_followed)
               for c, cost in enumerate(places[m]["costs"]) if c >= least)


def sparse_rank(key: list[int], slice_number: int) -> int:
    rank = spent = column = 0
    for m, place in enumerate(grid["sparse"]):
        digit, slice_number = divmod(slice_number, place["after"])
        every = endings(m, spent, column * place["follows"])
        column = key[place["position"]]
        rank += place["after"] * ((digit + 1) * every - endings(m, spent, column))
        spent += place["costs"][column]
    if spent > grid["budget"]:
        sys.exit("not a key of this grid")
    return rank + slice_number


with open(sys.argv[1] + "/grid.json") as file:
    grid = json.load(file)
if grid["format"] > 4:
    sys.exit("this reader does not know the format of grid.json")
given = [int(column) for column in sys.argv[2:]]
if len(given) != grid["depth"]:
    sys.exit("not a key of this grid")
first = rank = 0
for group in grid["groups"]:
    part = given[first:first + group["depth"]]
    part = part if group["ordered"] else sorted(part)
    given[first:first + group["depth"]] = part
    if 0 < group["repeats"] < max(map(part.count, part)):
        sys.exit("not a key of this grid")
    if "step" in group:
        rank += group["step"] * place_in(group, part)
    elif all(c in kept for c, kept in zip(part, grid["kept"][first:])):
        rank += sum(offsets[c] for c, offsets in zip(part, grid["offsets"][first:]))
    else:
        sys.exit("not a key of this grid")
    first += group["depth"]
if "sparse" in grid:
    rank = sparse_rank(given, rank)
values = numpy.memmap(sys.argv[1] + "/values", grid["dtype"], "r").reshape(-1, grid["outputs"])
print(*values[rank])
