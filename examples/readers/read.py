"""usage: python3 read.py MOUNT/GRID COLUMN..."""

import json
import sys

import numpy

with open(sys.argv[1] + "/grid.json") as file:
    grid = json.load(file)
given = [int(column) for column in sys.argv[2:]]
key: list[int] = []
valid = grid["format"] <= 2 and len(given) == grid["depth"]
for group in grid["groups"]:
    part = given[len(key):len(key) + group["depth"]]
    valid &= not group["repeats"] or all(part.count(c) <= group["repeats"] for c in part)
    key += part if group["ordered"] else sorted(part)
if not valid or any(c not in kept for c, kept in zip(key, grid["kept"])):
    sys.exit("not a key of this grid")
values = numpy.memmap(sys.argv[1] + "/values", grid["dtype"], "r").reshape(-1, grid["outputs"])
print(*values[sum(offsets[c] for offsets, c in zip(grid["offsets"], key))])
