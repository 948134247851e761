"""Circles: calls for each entry, and times beside plain solvers, with the proof of the error."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy
from numpy.typing import NDArray

import releases
from commands import build_afresh
from games import builder, compare, first_value, plain, take_turns
from scripts import SOURCE, plugin_grid
from workshop import Row, Workshop, agree

Array = NDArray[numpy.float64]
DISCOUNT, SAVINGS_ERROR = 0.995, 1e-6
SAVINGS = """
import numpy, rankfs
ASSETS, INCOMES = numpy.arange({points}), numpy.arange(7)
CHANCES = numpy.array({chances})

@rankfs.memoize(a=range({points}), z=range(7), converge={error}, vectorized=True, store="none")
def V(a, z):
    later = V(ASSETS[:, None], INCOMES) @ CHANCES.T
    spent = (1.004 * 0.04 * a + 0.4 + 0.2 * z)[:, None] - 0.04 * ASSETS
    return (-1 / numpy.maximum(spent, 1e-100) + {discount} * later.T[z]).max(axis=1)

numpy.save("savings.npy", V.values)
"""


def grid(shop: Workshop, rule: str, size: int, converge: float, groups: str = "",
         **more: object) -> Path:
    """A rule of circles.c, on the points from 0 to `size` unless it has `groups`."""
    shop.run("cc", "-O2", "-shared", "-fPIC", f"-DSIZE={size}", f"-I{SOURCE}/lib/include",
             SOURCE / "bench/circles.c", "-o", f"{rule}.so", "-lm")
    axis = {} if groups else {"range": f"0 {size}", "columns": size + 1, "depth": 1,
                              "ordered": "yes"}
    config = shop.grid(rule, plugin=f"{rule}.so {rule}", recursive="yes", converge=converge,
                       type="float64", **axis | more)
    config.write_text(config.read_text() + groups)
    return config


def values(config: Path) -> Array:
    return numpy.array(numpy.load(config.with_suffix("") / "values.npy"), float)


def square_truth(size: int) -> Array:
    """By separating the variables. The edges are as the rule has them."""
    points, modes = numpy.arange(size + 1), numpy.arange(1, size)
    rates = numpy.arccosh(2 - numpy.cos(modes * numpy.pi / size))
    waves = numpy.sin(numpy.outer(modes, points) * numpy.pi / size)
    rises = numpy.sinh(numpy.outer(points, rates)) / numpy.sinh(rates * size)
    truth = numpy.array(rises * (2 / size * waves.sum(axis=1)) @ waves)
    truth[-1] = 1
    return truth.ravel()


def queue_truth(size: int) -> Array:
    """The steps down from n are those of one step, and those of coming back after a step up."""
    steps = [1.99]
    for _ in range(size - 1):
        steps.append(1.99 + 0.99 * steps[-1])
    return numpy.cumsum([0, *reversed(steps)])


def haddad_truth(half: int) -> Array:
    reach = 2.0 ** (abs(numpy.arange(2 * half + 1) - half) - half)
    truth = 0.7 + reach * numpy.sign(half - numpy.arange(2 * half + 1)) * 0.5 - 0.2 * reach
    truth[half] = 0.7
    return numpy.array(truth)


def forest_truth() -> Array:
    """Always waiting is best."""
    chances = numpy.array([[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]])
    return numpy.array(numpy.linalg.solve(numpy.eye(3) - 0.999 * chances, [0, 0, 4]))


def count_calls(shop: Workshop) -> Iterator[Row]:
    for case, rule, size, converge, depth, truth in [
        ("a walk on 1,000", "walk", 1000, 1e-8, 1, numpy.arange(1001) / 1000),
        ("a walk on 100 by 100", "square", 100, 1e-8, 2, square_truth(100)),
        ("a queue of 500", "queue", 500, 1e-4, 1, queue_truth(500)),
        ("the forest", "forest", 2, 1e-8, 1, forest_truth()),
        ("Haddad and Monmege, N = 20", "haddad", 40, 1e-6, 1, haddad_truth(20)),
    ]:
        config = grid(shop, rule, size, converge, depth=depth)
        said = subprocess.run([shop.rankfs, "build", config, "g", "--threads", "1"], text=True,
                              capture_output=True, env=shop.environment).stderr
        agree(f"{case}: {said}", "has all its" in said, True)
        error = float(abs(values(config) - truth).max())
        agree(case, error <= converge, True)
        yield {"table": "calls for each entry of a circle", "case": case, "converge": converge,
               "error": error, "calls": int(said.split()[-1]) / len(truth), "target": 100}


def income_chances() -> Array:
    chances = numpy.eye(7) * 0.8
    chances += 0.1 * numpy.eye(7, k=1) + 0.1 * numpy.eye(7, k=-1)
    chances[0, 0] = chances[-1, -1] = 0.9
    return chances


def iterate_values(points: int) -> Array:
    """Value iteration, with the utilities worked out once."""
    assets, chances = numpy.arange(points), income_chances()
    cash = 1.004 * 0.04 * assets[:, None] + 0.4 + 0.2 * numpy.arange(7)
    utility = -1 / numpy.maximum(cash[..., None] - 0.04 * assets, 1e-100)
    value = numpy.zeros((points, 7))
    while True:
        last, value = value, (utility + DISCOUNT * chances @ value.T).max(axis=2)
        if abs(value - last).max() * DISCOUNT / (1 - DISCOUNT) <= SAVINGS_ERROR:
            return value


def timed(work: Callable[[], object]) -> Callable[[], float]:
    def contender() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started
    return contender


def measure_savings(shop: Workshop) -> Iterator[Row]:
    points, truths = 40 if shop.small else 500, []
    config = grid(shop, "savings", points - 1, SAVINGS_ERROR, outputs=7)
    (shop.path / "savings.py").write_text(SAVINGS.format(
        points=points, chances=income_chances().tolist(), error=SAVINGS_ERROR, discount=DISCOUNT))
    peer, plugin, python = take_turns(
        shop, timed(lambda: truths.append(iterate_values(points))),
        lambda: build_afresh(shop, config),
        timed(lambda: subprocess.run(
            [sys.executable, "savings.py"], check=True, cwd=shop.path,
            env=os.environ | {"PYTHONPATH": str(shop.build / "lib/python")})))
    for found in values(config), numpy.load(shop.path / "savings.npy"):
        agree("savings", abs(found.ravel() - truths[0].ravel()).max() <= 2 * SAVINGS_ERROR, True)
    yield compare("savings, as a plugin", "value iteration in NumPy", peer, plugin, 1 / 4)
    yield compare("savings, vectorized", "value iteration in NumPy", peer, python, 1)


def measure_farkle(shop: Workshop) -> Row:
    goal = 20 if shop.small else 120
    axis = f"range = 0 {goal - 1}\ncolumns = {goal}\n"
    config = grid(shop, "farkle", goal - 1, 1e-9,
                  f"[g/yours]\n{axis}[g/mine]\n{axis}depth = 2\nordered = yes\n"
                  f"sum = 0 {goal - 1}\n[g/dice]\npoints = 6 5 4 3 2 1\n", method="ongrid")
    answers: list[float] = []
    array, one = take_turns(shop, plain(shop, answers, "farkle", goal),
                            builder(shop, config, 1, set()))
    agree("Farkle's chance", abs(first_value(config) - answers[0]) < 1e-7, True)
    return compare("Farkle", "value iteration in C", array, one, 4)


def measure_walls(shop: Workshop) -> Iterator[Row]:
    size = 149 if shop.small else 999
    config = grid(shop, "walls", size, 1e-9, depth=2)
    answers: list[float] = []
    tables: set[bytes] = set()
    array, one, two = take_turns(shop, plain(shop, answers, "walls", size),
                                 builder(shop, config, 1, tables), builder(shop, config, 2, tables))
    agree("the table of the large circle", *tables)
    agree("its corner", abs(first_value(config) - answers[0]) <= 2e-9, True)
    yield compare("a circle of a million", "value iteration in C", array, one, 5)
    yield compare("that circle on two threads", "one thread", one, two, 1 / 1.6)


def ur_player(shop: Workshop, source: Path, workers: int, chances: set[str]) -> Callable[[], float]:
    pieces = 2 if shop.small else 4

    def play() -> None:
        config = plugin_grid(shop, SOURCE / "bench/ur", {
            "depth   = 2": f"depth   = {pieces}", "store = ur": f"store = none\nworkers = {workers}"
        }, source)
        chances.add(subprocess.run(
            [shop.rankfs, "query", config, "g"], input="0 " * 2 * pieces + "\n", text=True,
            check=True, stdout=subprocess.PIPE, env=shop.environment).stdout[:9])
    return timed(play)


def measure_ur(shop: Workshop) -> Iterator[Row]:
    chances: set[str] = set()
    one, two = take_turns(shop, *(ur_player(shop, SOURCE, count, chances) for count in (1, 2)))
    yield compare("Ur with four pieces on two threads", "one thread", one, two, 1 / 1.6)
    if build := releases.build_of(shop, releases.LAST):
        theirs = ur_player(Workshop(build, shop.path, shop.small), build.parent, 2, chances)()
        yield compare("the same", f"commit {releases.LAST}", [theirs] * len(two), two, 1 / 5)
    agree("Ur's chance", *chances)


def measure(shop: Workshop) -> Iterator[Row]:
    yield from count_calls(shop)
    yield from measure_savings(shop)
    yield measure_farkle(shop)
    yield from measure_walls(shop)
    yield from measure_ur(shop)
