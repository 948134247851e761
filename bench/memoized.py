"""memoize() with domains beside functools.cache: a stored call, first runs, and memory.

A first run and a peak of memory each get a process of their own, which is this file as a script.
"""

import functools
import itertools
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import recursions
from workshop import Row, Workshop, agree

CONTENDERS = "functools.cache", "rankfs"


def memoizer(contender: str) -> recursions.Memoize:
    if contender == "rankfs":
        import rankfs

        return rankfs.memoize
    sys.setrecursionlimit(10_000)
    return lambda **domains: functools.cache


def volume(a: int, b: int, c: int) -> int:
    return a * b * c + 1000


WEIGHTS, COSTS = list(range(1000, 1100)), list(range(2000, 2100))


def price(a: int, b: int, c: int) -> int:
    return WEIGHTS[a] * COSTS[b] + c


def time_job(contender: str, job: str, size: str) -> list[Any]:
    memoize = memoizer(contender)
    started = time.perf_counter()
    answer, function = recursions.JOBS[job][0](memoize, int(size))
    return [answer, time.perf_counter() - started]


def peak_bytes() -> int:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024


def fill_memory(contender: str, side: str) -> list[Any]:
    axis = range(int(side))
    function = memoizer(contender)(a=axis, b=axis, c=axis)(volume)
    before = peak_bytes()
    total = sum(itertools.starmap(function, itertools.product(axis, repeat=3)))
    return [total, peak_bytes() - before]


def in_a_process(shop: Workshop, cache: str, work: Callable[..., object], *words: object) -> Any:
    environment = {**os.environ, "PYTHONPATH": str(shop.build / "lib" / "python"),
                   "RANKFS_CACHE": str(shop.path / cache)}
    return json.loads(subprocess.check_output(
        [sys.executable, "-B", __file__, work.__name__, *map(str, words)], env=environment))


def measure_stored_call(shop: Workshop, plain: Callable[..., int], case: str) -> Row:
    generator, axis = random.Random(1), range(40)
    calls = [tuple(generator.choices(axis, k=3)) for _ in range(20 if shop.small else 20_000)]
    ours = memoizer("rankfs")(a=axis, b=axis, c=axis, store=shop.path / case)(plain)
    times = []
    for function in [functools.cache(plain), ours] * (1 if shop.small else 15):
        agree("the results", [function(*call) for call in calls], [plain(*call) for call in calls])
        started = time.perf_counter()
        for a, b, c in calls:
            function(a, b, c)
        times.append((time.perf_counter() - started) / len(calls) * 1e9)
    theirs, mine = min(times[::2]), min(times[1::2])
    return {"table": "a stored call of three whole numbers", "uses": case,
            "functools.cache ns": theirs,
            "rankfs ns": mine, "ratio": mine / theirs}


def measure_first_run(shop: Workshop, job: str) -> Row:
    size = recursions.JOBS[job][2 if shop.small else 1]
    rounds = [[in_a_process(shop, f"{job}-{turn}", time_job, contender, job, size)
               for contender in CONTENDERS] for turn in range(1 if shop.small else 3)]
    again = in_a_process(shop, f"{job}-0", time_job, "rankfs", job, size)
    for answer, _ in [again, *itertools.chain(*rounds)]:
        agree(job, answer, rounds[0][0][0])
    theirs, mine = (min(seconds for _, seconds in runs) for runs in zip(*rounds))
    return {"table": "the first run of a recursion", "job": job, "functools.cache s": theirs,
            "rankfs s": mine, "ratio": mine / theirs, "second run s": again[1]}


def measure_memory(shop: Workshop) -> Row:
    side = 30 if shop.small else 100
    (wanted, theirs), (found, mine) = (in_a_process(shop, "memory", fill_memory, contender, side)
                                       for contender in CONTENDERS)
    agree("the sum of the results", found, wanted)
    return {"table": "the growth of peak memory", "results": side ** 3,
            "functools.cache MB": theirs / 1e6, "rankfs MB": mine / 1e6, "ratio": mine / theirs}


def measure_decorator(shop: Workshop) -> Iterator[Row]:
    sys.path.insert(0, str(shop.build / "lib" / "python"))
    yield measure_stored_call(shop, volume, "little")
    yield measure_stored_call(shop, price, "two lists of 100 numbers")
    for job in recursions.JOBS:
        yield measure_first_run(shop, job)
    yield measure_memory(shop)


if __name__ == "__main__":
    works: dict[str, Callable[..., object]] = {"time_job": time_job, "fill_memory": fill_memory}
    print(json.dumps(works[sys.argv[1]](*sys.argv[2:])))
