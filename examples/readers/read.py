"""usage: python3 read.py MOUNT/GRID COLUMN..."""

import json
import sys

import numpy

with open(sys.argv[1] + "/grid.json") as file:
    grid = json.load(file)
key = sorted(map(int, sys.argv[2:]))
if len(key) != grid["depth"] or any(c not in kept for c, kept in zip(key, grid["kept"])):
    sys.exit("not a key of this grid")
values = numpy.memmap(sys.argv[1] + "/values", grid["dtype"], "r").reshape(-1, grid["outputs"])
print(*values[sum(offsets[c] for offsets, c in zip(grid["offsets"], key))])
