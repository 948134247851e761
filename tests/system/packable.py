"""Small grids that the tests of packs share."""

import math

import numpy

SUM = "command = awk '{ s = 0; for (i = 1; i <= NF; i++) s += i * $i; print s }'\nbatch = yes\n"
EACH = "command = awk '{ print 2 * $1, 3 * $2, 4 * $3 }'\noutputs = each\n"
DICE = "points = 1 2 3 4 5 6\ndepth = 3\n"
STAKES = "range = 1 0\ncolumns = 7\ndepth = 3\nlead = divide\ntail = pad\n"


def dice_pack(box, name="g"):
    box.run("build", box.write("dice.ini", f"[{name}]\n{SUM}{DICE}ordered = no\n"), name)
    box.run("pack", "dice.ini", name)
    return box.path / f"{name}.rankfs"


def imported(box, values):
    """A square table of these values."""
    side = math.isqrt(len(values))
    numpy.save(box.path / "values.npy", values)
    config = box.grid(columns=side, depth=2, ordered="yes", type=values.dtype.name, store="store")
    box.run("import", config, "g", "values.npy", "--replace")
    return config
