"""Recursive tables beside plain arrays, beside one thread, and beside the last release."""

import itertools
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy

import releases
from commands import build_afresh
from scripts import SOURCE, bearoff_grid, plugin_grid
from workshop import Row, Workshop, agree

YATZY_MASKS = 1 << 15
UR_MOST_PIECES = 7


def pig_grid(shop: Workshop) -> Path:
    return plugin_grid(shop, SOURCE / "examples/functions/pig",
                       {"1e-12": "1e-3"} if shop.small else {})


def cube_grid(shop: Workshop) -> Path:
    return plugin_grid(shop, SOURCE / "examples/functions/cube", {})


def yatzy_masks(shop: Workshop) -> int:
    """A small run solves only the end of the game."""
    return 256 if shop.small else YATZY_MASKS


def yatzy_grid(shop: Workshop) -> Path:
    masks = yatzy_masks(shop)
    return plugin_grid(shop, SOURCE / "bench/yatzy",
                       {"= 0 32767": f"= {YATZY_MASKS - masks} 32767", "= 32768": f"= {masks}"})


def values_of(config: Path) -> bytes:
    return bytes(numpy.load(config.with_suffix("") / "values.npy").data)


def first_value(config: Path) -> float:
    return float(numpy.load(config.with_suffix("") / "values.npy").flat[0])


def take_turns(shop: Workshop, *contenders: Callable[[], float]) -> list[list[float]]:
    """Each contender's seconds in every round."""
    rounds = [[contender() for contender in contenders] for _ in range(1 if shop.small else 3)]
    return [list(times) for times in zip(*rounds)]


def compare(case: str, peer: str, theirs: list[float], ours: list[float], target: float) -> Row:
    return {"table": "recursion", "case": case, "peer": peer, "peer s": statistics.median(theirs),
            "rankfs s": statistics.median(ours),
            "ratio": statistics.median(own / other for own, other in zip(ours, theirs)),
            "target": target}


def builder(shop: Workshop, config: Path, threads: int, tables: set[bytes]) -> Callable[[], float]:
    """A contender that adds what it built to `tables`."""
    def build() -> float:
        seconds = build_afresh(shop, config, "--threads", threads)
        tables.add(values_of(config))
        return seconds
    return build


def plain(shop: Workshop, answers: list[float], *words: object) -> Callable[[], float]:
    """A contender that adds its value of the start to `answers`."""
    def solve() -> float:
        started = time.perf_counter()
        answers.append(float(shop.run(shop.program("plain_games"), *words)))
        return time.perf_counter() - started
    return solve


def measure_yatzy(shop: Workshop) -> Iterator[Row]:
    config = yatzy_grid(shop)
    answers: list[float] = []
    tables: set[bytes] = set()
    array, one, two = take_turns(
        shop, plain(shop, answers, "yatzy", shop.path / "yatzy.so", yatzy_masks(shop)),
        builder(shop, config, 1, tables), builder(shop, config, 2, tables))
    agree("Yatzy's table", *tables)
    agree("Yatzy's score", first_value(config), *answers)
    yield compare("Yatzy", "a plain array", array, one, 1.3)
    yield compare("Yatzy on two threads", "one thread", one, two, 1 / 1.6)


def measure_bearoff(shop: Workshop) -> Iterator[Row]:
    config = bearoff_grid(shop)
    tables: set[bytes] = set()
    contenders = [builder(shop, config, 1, tables), builder(shop, config, 2, tables)]
    if build := releases.build_of(shop, releases.LAST):
        last = Workshop(build, shop.path / "last", shop.small)
        last.path.mkdir()
        contenders.append(builder(last, bearoff_grid(last, build.parent), 1, tables))
    one, two, *released = take_turns(shop, *contenders)
    agree("the bear-off table", *tables)
    yield compare("bear-off on two threads", "one thread", one, two, 1 / 1.6)
    for theirs in released:
        yield compare("bear-off", f"commit {releases.LAST}", theirs, one, 1.1)


def measure_pig(shop: Workshop) -> Row:
    config, tolerance = pig_grid(shop), 1e-3 if shop.small else 1e-12
    answers: list[float] = []
    tables: set[bytes] = set()
    array, one = take_turns(shop, plain(shop, answers, "pig", tolerance),
                            builder(shop, config, 1, tables))
    agree("Pig's table", *tables)
    agree("Pig's chance", abs(first_value(config) - answers[0]) < 100 * tolerance, True)
    return compare("Pig", "value iteration in C", array, one, 3)


def measure(shop: Workshop) -> Iterator[Row]:
    yield from measure_yatzy(shop)
    yield from measure_bearoff(shop)
    yield measure_pig(shop)


def measure_ur(shop: Workshop) -> Iterator[Row]:
    """Adds a piece at a time, until the start takes more than RANKFS_BENCH_SECONDS or fails."""
    limit = os.environ.get("RANKFS_BENCH_SECONDS", "600")
    for pieces in itertools.islice(range(2, UR_MOST_PIECES + 1), 1 if shop.small else None):
        config = plugin_grid(shop, SOURCE / "bench/ur", {
            "depth   = 2": f"depth   = {pieces}", "store = ur": f"store = ur{pieces}"})
        done = subprocess.run(
            ["/usr/bin/time", "-o", "usage", "-f", "%e %U %M", "timeout", limit, str(shop.rankfs),
             "query", str(config), "g"], input="0 " * 2 * pieces + "\n", text=True, cwd=shop.path,
            env=shop.environment, capture_output=True)
        seconds, user, kilobytes = map(float, (shop.path / "usage").read_text().split()[-3:])
        failure = done.stderr.strip() or f"not done in {limit} s"
        yield {"table": "the Game of Ur", "pieces": pieces, "s": seconds, "user s": user,
               "peak MB": kilobytes / 1024,
               "the first player wins": failure if done.returncode else done.stdout.strip()}
        if done.returncode:
            return
