"""build, verify and query beside dd and awk, and a table that is out of core."""

import json
import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy

from workshop import Row, Workshop, agree, evict

SUMMING = "{ for (i = 1; i <= NF; i++) s += $i } END { print s }"


def size_of(shop: Workshop, config: Path) -> int:
    return int(json.loads(shop.run(shop.rankfs, "info", config, "--json"))[0]["bytes"])


def build_afresh(shop: Workshop, config: Path, *options: object) -> float:
    shutil.rmtree(config.with_suffix(""), ignore_errors=True)
    shop.run("sync")
    return shop.timed(shop.rankfs, "build", config, "g", *options)


def compare(case: str, peer: str, pairs: list[tuple[float, float]]) -> Row:
    return {"table": "commands", "case": case, "peer": peer,
            "peer s": statistics.median(theirs for theirs, _ in pairs),
            "rankfs s": statistics.median(ours for _, ours in pairs),
            "times as fast": statistics.median(theirs / ours for theirs, ours in pairs)}


def measure_threads(shop: Workshop, rounds: range) -> Row:
    config = shop.grid("threads", function="bingham", columns=8 if shop.small else 200, depth=3)
    pairs, tables = [], set()
    for _ in rounds:
        one = build_afresh(shop, config, "--threads", 1)
        tables.add((shop.path / "threads/values.npy").read_bytes())
        pairs.append((one, build_afresh(shop, config, "--threads", 2)))
        tables.add((shop.path / "threads/values.npy").read_bytes())
    agree("a table's bytes", len(tables), 1)
    return compare("build bingham on two threads", "one thread", pairs)


def trivial_grid(shop: Workshop, name: str, columns: int, depth: int) -> Path:
    plugin = shutil.copy(shop.program("trivial.so"), shop.path)
    return shop.grid(name, plugin=plugin, columns=columns, depth=depth)


def measure_building(shop: Workshop) -> Iterator[Row]:
    rounds = range(1 if shop.small else 5)
    yield measure_threads(shop, rounds)

    config = trivial_grid(shop, "trivial", 8 if shop.small else 29, 10)
    size, values = size_of(shop, config), shop.path / "trivial/values.npy"

    def write() -> float:
        shop.run("sync")
        seconds = shop.timed("dd", "if=/dev/zero", "of=zeros", "bs=1M", f"count={size}B",
                             "conv=fsync")
        (shop.path / "zeros").unlink()
        return seconds

    def read(cold: bool, *words: object) -> float:
        for path in values.parent.iterdir() if cold else []:
            evict(path)
        return shop.timed(*words)

    yield compare(f"build {size / 1e9:.2g} GB of a trivial plugin", "dd conv=fsync",
                  [(write(), build_afresh(shop, config)) for _ in rounds])
    for cold in (True, False):
        yield compare(f"verify it, {'cold' if cold else 'cached'}", "dd of=/dev/null",
                      [(read(cold, "dd", f"if={values}", "of=/dev/null", "bs=1M"),
                        read(cold, shop.rankfs, "verify", config, "g")) for _ in rounds])


def measure_query(shop: Workshop) -> Iterator[Row]:
    config = shop.grid("query", function="plackett-luce", columns=8, depth=16, lead="pinned")
    shop.run(shop.rankfs, "build", config, "g")
    for length, digits in ((32, 9), (32, 17), (4, 4)):
        count = 500 if shop.small else 6400000 // length
        steps = numpy.random.default_rng(1).random((count, length))
        steps[:, 0] = 0
        rows = 1 - numpy.cumprod(1 - steps / 5, axis=1)
        numpy.savetxt(shop.path / "rows.csv", rows, fmt=f"%.{digits}g", delimiter=",")
        query = [shop.rankfs, "query", config, "g", "rows.csv"]
        agree("the number of rows", len(shop.run(*query).splitlines()), len(rows))
        for awk in ("mawk", "gawk"):
            total = [awk, "-F,", SUMMING, "rows.csv"]
            yield compare(f"query rows of {length} numbers with {digits} digits", f"{awk} summing",
                          [(shop.timed(*total), shop.timed(*query, "-o", "/dev/null"))
                           for _ in range(1 if shop.small else 3)])


def query_cold(shop: Workshop, config: Path) -> Iterator[Row]:
    store, gigabytes = config.with_suffix(""), size_of(shop, config) / 1e9
    if shutil.disk_usage(shop.path).free < 1.2e9 * gigabytes:
        raise SystemExit(f"{shop.path} has no room for {gigabytes:.3g} GB: give --scratch")
    built = build_afresh(shop, config)
    evict(store / "values.npy")
    yield {"table": "on disk", "GB": gigabytes, "build s": built,
           "verify s": shop.timed(shop.rankfs, "verify", config, "g", "--sample", 10000)}
    yield from shop.rows("disk", config, "g", store / "values.npy")


def measure_disk(shop: Workshop) -> Iterator[Row]:
    return query_cold(shop, trivial_grid(shop, "disk", 8 if shop.small else 18, 15))


def measure_out_of_core(shop: Workshop) -> Iterator[Row]:
    return query_cold(shop, trivial_grid(shop, "core", 9 if shop.small else 22, 15))
