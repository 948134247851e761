"""usage: loops_numba.py [TABLE ROWS COUNT]

Prints the least seconds for a lookup in an njit loop, and the sum of the values. With no arguments
it prints the seconds for an exact function, and then for an array of its values.
"""

import sys
import time
from typing import Any

import numba
import numpy

import rankfs


def best(loop: Any, *rows: Any) -> tuple[float, float]:
    times = []
    for _ in range(4):
        started = time.perf_counter()
        total = loop(*rows)
        times.append((time.perf_counter() - started) / len(rows[-1]))
    return min(times), total


def smooth(path: str, file: str, count: str) -> tuple[float, float]:
    lookup = rankfs.open(path).compiled()

    def loop(rows: Any) -> Any:
        total = 0.0
        for i in range(len(rows)):
            total += lookup(rows[i, 0], rows[i, 1], rows[i, 2])
        return total

    return best(numba.njit(loop), numpy.fromfile(file, count=3 * int(count)).reshape(-1, 3))


def exact() -> tuple[float, float]:
    @rankfs.memoize(range(200), range(200), range(200), vectorized=True)
    def table(a: Any, b: Any, c: Any) -> Any:
        return a * 0.5 + b * c

    lookup, rows = table.compiled(), numpy.random.default_rng(1).integers(0, 200, (2_000_000, 3))

    def ours(rows: Any) -> Any:
        total = 0.0
        for i in range(len(rows)):
            total += lookup(rows[i, 0], rows[i, 1], rows[i, 2])
        return total

    def theirs(values: Any, rows: Any) -> Any:
        total = 0.0
        for i in range(len(rows)):
            total += values[rows[i, 0], rows[i, 1], rows[i, 2]]
        return total

    found = best(numba.njit(ours), rows), best(numba.njit(theirs), table.values, rows)
    if found[0][1] != found[1][1]:
        raise SystemExit("the contenders disagree")
    return found[0][0], found[1][0]


if __name__ == "__main__":
    print(*(smooth(*sys.argv[1:]) if sys.argv[1:] else exact()))
