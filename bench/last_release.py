"""Lookups, key paths, `query` and Python beside the last release's. 1.05 is the most wanted.

Every ratio is this build's time over that release's.
"""

import random
import statistics
import sys
import time
from collections.abc import Callable, Iterator

import releases
from workshop import Row, Workshop, agree

STORED_CALLS = """\
import random, sys, time
sys.path.insert(0, sys.argv[1])
import rankfs

@rankfs.memoize(rankfs.multiset(range(1, 7), 6), store=sys.argv[2])
def score(*dice):
    return sum(dice) + 10 * len(set(dice))

def seconds():
    started = time.perf_counter()
    for dice in throws:
        score(*dice)
    return time.perf_counter() - started

chance = random.Random(1)
throws = [tuple(chance.choices(range(1, 7), k=6)) for _ in range(2000)]
total = sum(score(*dice) for dice in throws)
print(min(seconds() for _ in range(int(sys.argv[3]))) / len(throws), total)
"""
ARRAY_OF_ROWS = """\
import sys, time
sys.path.insert(0, sys.argv[1])
import numpy, rankfs

if hasattr(rankfs, "Memoized"):  # the last release's quickest spelling
    keys = dict(columns=16, depth=4, ordered=True, type="float64")
else:
    keys = dict(rows=rankfs.sequence(rankfs.between(0, 1, 16), 4), method="linear")

@rankfs.memoize(vectorized=True, store=sys.argv[2], **keys)
def wave(rows):
    return numpy.sin(rows @ [3, 1, 2, 1])

def seconds():
    started = time.perf_counter()
    wave(rows)
    return time.perf_counter() - started

rows = numpy.random.default_rng(1).random((1500 * int(sys.argv[3]), 4))
total = wave(rows).sum().round(6)
print(min(seconds() for _ in range(9)) / len(rows), total)
"""


def take_turns(case: str, rounds: int, theirs: Callable[[int], tuple[float, str]],
               ours: Callable[[int], tuple[float, str]]) -> Row:
    """Each contender is given the round's number, and returns its seconds and a sum of values."""
    pairs = []
    for number in range(rounds):
        order = [theirs, ours] if number % 2 else [ours, theirs]
        results = {contender: contender(number) for contender in order}
        agree(case, results[theirs][1], results[ours][1])
        pairs.append((results[theirs][0], results[ours][0]))
    return {"table": "beside the last release", "case": case,
            "peer ns": statistics.median(peer for peer, _ in pairs) * 1e9,
            "ns": statistics.median(own for _, own in pairs) * 1e9,
            "ratio": statistics.median(own / peer for peer, own in pairs)}


def key_paths(ours: Workshop, theirs: Workshop) -> Iterator[Row]:
    count, rounds = (50, 1) if ours.small else (2000, 21)
    columns, depth = 12, 6 if ours.small else 12
    makers: dict[str, Callable[[random.Random], object]] = {
        "key": lambda chance: chance.randrange(columns),
        "at": lambda chance: f"{chance.random():.4f}",
    }

    def reader(shop: Workshop, directory: str) -> Callable[[int], tuple[float, str]]:
        def read(number: int) -> tuple[float, str]:
            chance, make = random.Random(number), makers[directory]
            names = "\n".join(",".join(["0", *(str(make(chance)) for _ in range(depth - 1))])
                              for _ in range(count))
            seconds, total = ours.run(ours.program("client"), "paths",
                                      shop.path / "mount/g" / directory, feed=names).split()
            return float(seconds) / count, total
        return read

    for shop in (ours, theirs):
        config = shop.grid("paths", function="plackett-luce", columns=columns, depth=depth,
                           lead="pinned")
        shop.run(shop.rankfs, "build", config, "g")
    with ours.mounted(ours.path / "paths.ini"), theirs.mounted(theirs.path / "paths.ini"):
        for directory in makers:
            yield take_turns(f"a new path in {directory}/", rounds, reader(theirs, directory),
                             reader(ours, directory))


def queries(ours: Workshop, theirs: Workshop) -> Iterator[Row]:
    count, chance = 500 if ours.small else 200_000, random.Random(1)
    rows = ours.path / "rows.csv"
    rows.write_text("".join("0" + "".join(f",{chance.random():.9g}" for _ in range(15)) + "\n"
                            for _ in range(count)))

    def asker(shop: Workshop, isa: str) -> Callable[[int], tuple[float, str]]:
        config = shop.grid("query", function="plackett-luce", columns=8, depth=16, lead="pinned")
        shop.run(shop.rankfs, "build", config, "g")

        def ask(_: int) -> tuple[float, str]:
            started = time.perf_counter()
            answers = shop.run(shop.rankfs, "query", config, "g", rows, isa=isa)
            return (time.perf_counter() - started) / count, answers
        return ask

    for isa in ours.paths():
        yield take_turns(f"a row of CSV, {isa}", 1 if ours.small else 15, asker(theirs, isa),
                         asker(ours, isa))


def in_python(ours: Workshop, theirs: Workshop, case: str, source: str) -> Row:
    script = ours.path / f"{case}.py"
    script.write_text(source)

    def caller(shop: Workshop) -> Callable[[int], tuple[float, str]]:
        def call(_: int) -> tuple[float, str]:
            seconds, total = shop.run(sys.executable, "-B", script, shop.build / "lib/python",
                                      shop.path / case, 1 if shop.small else 200).split()
            return float(seconds), total
        return call

    return take_turns(case, 1 if ours.small else 15, caller(theirs), caller(ours))


def measure(shop: Workshop) -> Iterator[Row]:
    build = releases.build_of(shop, releases.LAST)
    if not build:
        return
    theirs = Workshop(build, shop.path / "last", shop.small)
    theirs.path.mkdir()
    for isa in shop.paths():
        yield from shop.rows("lookups", "--last", shop.build / "librankfs.so",
                             build / "librankfs.so", isa=isa)
    yield from queries(shop, theirs)
    yield from key_paths(shop, theirs)
    yield in_python(shop, theirs, "a stored Python call", STORED_CALLS)
    yield in_python(shop, theirs, "a row of an array in Python", ARRAY_OF_ROWS)
