"""The Python module beside Python's own memo tables, SciPy, and a function left to itself."""

import functools
import itertools
import math
import random
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import diskcache
import joblib
import numpy

from debian_scipy import provide_scipy
from workshop import Row, Workshop, agree

Array = numpy.ndarray[Any, Any]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(shop: Workshop, *works: Callable[[], float]) -> list[float]:
    """Takes them in turns, so that a busy moment falls on all alike."""
    rounds = [[work() for work in works] for _ in range(1 if shop.small else 7)]
    return [min(times) for times in zip(*rounds)]


def score(*dice: int) -> float:
    return sum(dice) + 10 * len(set(dice))


def measure_calls(shop: Workshop) -> Iterator[Row]:
    import rankfs

    generator = random.Random(1)
    throws = [tuple(generator.choices(range(1, 7), k=6)) for _ in range(20 if shop.small else 2000)]
    keys = [tuple(sorted(dice)) for dice in throws]
    ours = rankfs.memoize(rankfs.multiset(range(1, 7), 6), store=shop.path / "score")(score)
    cached = functools.lru_cache(maxsize=None)(lambda key: score(*key))
    with diskcache.Cache(shop.path / "diskcache") as cache:
        on_disk = cache.memoize()(score)
        in_files = joblib.Memory(shop.path / "joblib", verbose=0).cache(score)
        contenders: dict[str, Callable[[], list[float]]] = {
            "lru_cache, sorting the tuple": lambda: [cached(tuple(sorted(d))) for d in throws],
            "lru_cache, on a tuple already sorted": lambda: [cached(key) for key in keys],
            "diskcache": lambda: [on_disk(*sorted(dice)) for dice in throws],
            "joblib.Memory": lambda: [in_files(*sorted(dice)) for dice in throws],
            "rankfs": lambda: [ours(*dice) for dice in throws],
        }
        for name, work in contenders.items():
            agree(name, work(), [score(*dice) for dice in throws])
        times = best_of(shop, *(functools.partial(seconds, work) for work in contenders.values()))
    for name, taken in zip(contenders, times):
        yield {"table": "a stored call of six dice", "contender": name,
               "ns": taken / len(throws) * 1e9, "rankfs over it": times[-1] / taken}


def measure_first_calls(shop: Workshop) -> Iterator[Row]:
    import rankfs

    faces = range(1, 3 if shop.small else 9)
    keys, stores = list(itertools.combinations_with_replacement(faces, 6)), itertools.count()
    random.Random(1).shuffle(keys)

    def loop(function: Callable[..., float]) -> float:
        function(*keys[0])  # which opens the store
        values: list[float] = []
        taken = seconds(lambda: values.extend([function(*key) for key in keys[1:]]))
        agree("the first calls", values, [score(*key) for key in keys[1:]])
        return taken

    def theirs() -> float:
        with diskcache.Cache(shop.path / f"first-{next(stores)}") as cache:
            return loop(cache.memoize()(score))

    def ours() -> float:
        store = shop.path / f"first-{next(stores)}"
        with rankfs.memoize(rankfs.multiset(faces, 6), store=store)(score) as table:
            return loop(table)

    times = best_of(shop, theirs, ours)
    for name, taken in zip(["diskcache", "rankfs"], times):
        yield {"table": "single calls that each compute", "contender": name,
               "ns": taken / (len(keys) - 1) * 1e9, "times as fast": times[0] / taken}


def wave(rows: Array) -> Any:
    a, b, c, d = rows.T
    return numpy.sin(3 * a + b) * numpy.exp(-c) + b * d * d


def measure_interpolation(shop: Workshop) -> Iterator[Row]:
    import rankfs
    from scipy.interpolate import RegularGridInterpolator

    axis = numpy.linspace(0, 1, 16)
    rows = numpy.random.default_rng(1).random((3000 if shop.small else 300000, 4))
    ours = rankfs.memoize(rankfs.sequence(rankfs.between(0, 1, 16), 4), method="linear",
                          vectorized=True, store=shop.path / "wave")(wave)
    values = wave(numpy.array(list(itertools.product(axis, repeat=4))))
    agree("the entries", True, numpy.allclose(ours.values, values, 0, 1e-12))
    theirs = RegularGridInterpolator([axis] * 4, values.reshape([16] * 4))
    contenders: dict[str, Callable[[], Any]] = {
        "RegularGridInterpolator": lambda: theirs(rows),
        "rankfs, linear": lambda: ours(rows),
        "rankfs, quadratic": lambda: ours.table(rows, method="quadratic"),
    }
    times = best_of(shop, *(functools.partial(seconds, work) for work in contenders.values()))
    for (name, work), taken in zip(contenders.items(), times):
        errors = abs(work() - wave(rows))
        agree(f"the values of {name}", True, errors.max() < 0.02)
        yield {"table": "four ordered axes of 16 points", "contender": name,
               "ns a row": taken / len(rows) * 1e9, "times as fast": times[0] / taken,
               "mean error": errors.mean(), "largest error": errors.max()}


def spread(rows: Array) -> Any:
    return rows[:, -1] - rows[:, 0]


def entropy(rows: Array) -> Any:
    weights = numpy.exp(rows)
    chances = weights / weights.sum(axis=1, keepdims=True)
    return -(chances * numpy.log(chances)).sum(axis=1)


def measure_building(shop: Workshop, function: Callable[[Array], Any], columns: int,
                     depth: int) -> Row:
    import rankfs

    axis, stores = numpy.linspace(0, 1, columns), itertools.count()
    rows = numpy.array(list(itertools.combinations_with_replacement(axis, depth)))

    def build() -> float:
        store = shop.path / f"{function.__name__}-{columns}-{next(stores)}"
        memoize = rankfs.memoize(rankfs.multiset(rankfs.between(0, 1, columns), depth),
                                 method="linear", type="float32", vectorized=True, store=store)
        with memoize(function) as table:
            taken = seconds(table.build)
            agree("the entries", True, numpy.allclose(table.values, function(rows), 1e-6, 1e-7))
        return taken

    alone, built = best_of(shop, lambda: seconds(lambda: function(rows)), build)
    return {"table": "building from a vectorized function", "function": function.__name__,
            "entries": math.comb(columns + depth - 1, depth), "alone ms": alone * 1e3,
            "build ms": built * 1e3, "ratio": built / alone}


def measure_module(shop: Workshop) -> Iterator[Row]:
    sys.path.insert(0, str(shop.build / "lib" / "python"))
    provide_scipy(shop.build)
    yield from measure_calls(shop)
    yield from measure_first_calls(shop)
    yield from measure_interpolation(shop)
    for function in (entropy, spread):
        for columns, depth in [(5, 5)] if shop.small else [(12, 9), (16, 9)]:
            yield measure_building(shop, function, columns, depth)
