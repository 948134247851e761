"""The mount beside the least that a FUSE daemon can do, and beside Python's memoizers."""

import itertools
import json
import os
import random
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import diskcache
import numpy

from workshop import Row, Workshop, agree

HEADER = 4096


def client(shop: Workshop, mode: str, path: Path, feed: str | None = None) -> tuple[float, str]:
    seconds, total = shop.run(shop.program("client"), mode, path, feed=feed).split()
    return float(seconds), total


def duel(case: str, unit: str, rounds: int, theirs: Callable[[], float],
         ours: Callable[[], float]) -> Row:
    """Takes turns, so that a busy moment of the machine falls on both."""
    pairs = [(theirs(), ours()) for _ in range(rounds)]
    return {"table": "mount", "case": case, "unit": unit,
            "peer": statistics.median(peer for peer, _ in pairs),
            "rankfs": statistics.median(own for _, own in pairs),
            "ratio": statistics.median(own / peer for peer, own in pairs)}


def new_paths(shop: Workshop, peer: Path, grid: Path, rounds: int) -> Iterator[Row]:
    chance, count = random.Random(1), 50 if shop.small else 10000
    shape = json.loads((grid / "grid.json").read_text())
    free, columns = shape["depth"] - 1, shape["columns"]
    makers: dict[str, Callable[[], list[object]]] = {
        "key": lambda: [0, *(chance.randrange(columns) for _ in range(free))],
        "at": lambda: [0, *(f"{chance.random():.4f}" for _ in range(free))],
    }

    def read(directory: Path, make: Callable[[], list[object]]) -> float:
        names = "\n".join(",".join(map(str, make())) for _ in range(count))
        return client(shop, "paths", directory, names)[0] / count * 1e6

    for name, make in makers.items():
        yield duel(f"a new path in {name}/", "us", rounds, lambda: read(peer, make),
                   lambda: read(grid / name, make))


def streams(shop: Workshop, peer: Path, grid: Path, rounds: int, case: str) -> Row:
    gigabytes = (grid / "values").stat().st_size / 1e9
    agree("streaming", *(client(shop, "stream", place / "values")[1] for place in (peer, grid)))
    return duel(case, "GB/s", rounds,
                lambda: gigabytes / client(shop, "stream", peer / "values")[0],
                lambda: gigabytes / client(shop, "stream", grid / "values")[0])


def mappings(shop: Workshop, grid: Path, rounds: int) -> Row:
    plain = shop.path / "plain"
    # Written a page at a time, so that it too is cached in small pages.
    shop.run("dd", f"if={grid}/values", f"of={plain}", "bs=4096", "conv=fsync")
    agree("mmap", *(client(shop, "random", path)[1] for path in (plain, grid / "values")))
    row = duel("random reads of a warm mapping", "ns", rounds,
               lambda: client(shop, "random", plain)[0] * 1e9,
               lambda: client(shop, "random", grid / "values")[0] * 1e9)
    plain.unlink()
    return row


def measure_mount(shop: Workshop) -> Iterator[Row]:
    rounds = 1 if shop.small else 7
    config = shop.grid("served", function="plackett-luce", columns=6 if shop.small else 16,
                       depth=16, lead="pinned")
    shop.run(shop.rankfs, "build", config, "g")
    words = [shop.program("peer"), shop.path / "served/values.npy", HEADER]
    with shop.served("peer", words, []) as (peer, _):
        with shop.mounted(config) as (mount, _):
            yield streams(shop, peer, mount / "g", rounds, "streaming values")
            yield from new_paths(shop, peer, mount / "g", rounds)
            yield mappings(shop, mount / "g", rounds)
        # Past 512 KiB the peer's reads outgrow a pipe, and it can no longer splice.
        if os.geteuid() == 0:
            device = peer.stat().st_dev
            Path(f"/sys/class/bdi/0:{os.minor(device)}/read_ahead_kb").write_text("512")
            with shop.mounted(config, "-o", "readahead=512") as (mount, _):
                yield streams(shop, peer, mount / "g", rounds, "streaming with readahead=512")

    config = shop.grid("huge", function="plackett-luce", columns=22, depth=15)
    started = time.perf_counter()
    with shop.mounted(config) as (mount, _):
        agree("the size", (mount / "g/values").stat().st_size, 4 * 5567902560)
        yield {"table": "start", "GB": 22.3, "ms to mount": (time.perf_counter() - started) * 1e3}


def measure_python(shop: Workshop) -> Iterator[Row]:
    columns, depth = (4, 4) if shop.small else (10, 10)
    keys = list(itertools.combinations_with_replacement(range(columns), depth))
    queries = random.Random(1).choices(keys, k=100 if shop.small else 100000)
    config = shop.grid("python", function="plackett-luce", columns=columns, depth=depth)
    with shop.mounted(config) as (mount, _), diskcache.Cache(shop.path / "diskcache") as cache:
        offsets = json.loads((mount / "g/grid.json").read_text())["offsets"]
        values = numpy.asarray(numpy.load(mount / "g/values.npy", mmap_mode="r"))
        memo = dict(zip(keys, values.tolist()))
        with cache.transact():
            for key, value in memo.items():
                cache[key] = value
        table, batch = numpy.array(offsets), numpy.array(queries)
        in_dict = memo.__sizeof__() + sum(k.__sizeof__() + v.__sizeof__() for k, v in memo.items())
        contenders: list[tuple[str, int, Callable[[], object]]] = [
            ("dict", in_dict, lambda: [memo[key] for key in queries]),
            ("diskcache", cache.volume(), lambda: [cache[key] for key in queries]),
            ("NumPy on the mount, one key at a time", values.nbytes,
             lambda: [values[sum(map(list.__getitem__, offsets, key))] for key in queries]),
            ("NumPy on the mount, all keys at once", values.nbytes,
             lambda: values[table[numpy.arange(depth), batch].sum(axis=1)]),
        ]
        for name, size, read in contenders:
            agree(name, numpy.array(read()).tolist(), [memo[key] for key in queries])
            started = time.perf_counter()
            read()
            yield {"table": "python", "entries": len(keys), "contender": name, "MB": size / 1e6,
                   "ns a key": (time.perf_counter() - started) / len(queries) * 1e9}
