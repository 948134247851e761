"""Packs beside xz, beside squashfuse, and beside the stores that they were made from."""

import contextlib
import hashlib
import random
import shutil
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy

from games import cube_grid, pig_grid, yatzy_grid
from mounts import client
from scripts import SOURCE, bearoff_grid
from workshop import Row, Workshop, agree, evict

LOOKUPS = """\
import sys, time
import numpy
sys.path.insert(0, sys.argv[1])
import rankfs

def seconds(table):
    started = time.perf_counter()
    table(rows, method=sys.argv[2])
    return time.perf_counter() - started

store, pack = tables = [rankfs.open(path) for path in sys.argv[4:]]
rows = numpy.load(sys.argv[3])
for table in tables:
    table.values.sum()
print(numpy.array_equal(store(rows, method=sys.argv[2]), pack(rows, method=sys.argv[2])))
for _ in range(9):
    print(seconds(store), seconds(pack))
"""


def chess_grid(shop: Workshop) -> Path:
    section = (SOURCE / "examples/grids.ini").read_text().split("[chess]\n")[1].split("\n\n")[0]
    settings = {key.strip(): value for key, value in
                (line.split("=") for line in section.splitlines())}
    return shop.grid("chess", **settings | ({"depth": "6"} if shop.small else {}))


def luce_grid(shop: Workshop, name: str = "luce", columns: int = 12, depth: int = 16) -> Path:
    return shop.grid(name, function="plackett-luce", columns=6 if shop.small else columns,
                     depth=depth, lead="pinned")


# The tables whose packs are weighed against xz, with the most that each ratio should be. Each
# function writes a configuration NAME.ini, whose grid `g` has the store NAME.
WEIGHED: list[tuple[Callable[[Workshop], Path], float]] = [
    (chess_grid, 0.8),
    (luce_grid, 0.8),
    (bearoff_grid, 1.1),
]
# These take minutes to build, and have no small form.
WEIGHED_GAMES = [(pig_grid, 1.1), (yatzy_grid, 1.1), (cube_grid, 1.1)]


def digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def copy_values(shop: Workshop, config: Path) -> Path:
    """Builds the table, and returns a plain file of its values, alone in a directory."""
    plain = config.with_suffix(".plain") / "values"
    plain.parent.mkdir(exist_ok=True)
    shop.run(shop.rankfs, "build", config, "g")
    numpy.load(config.with_suffix("") / "values.npy", mmap_mode="r").tofile(plain)
    return plain


def weigh(shop: Workshop, config: Path, target: float) -> Row:
    plain, pack = copy_values(shop, config), config.with_suffix(".rankfs")
    xz_seconds = shop.timed("xz", "-6", "--threads=1", "--keep", plain)
    seconds = shop.timed(shop.rankfs, "pack", config, "g", "-o", pack, "--threads", 1)
    with shop.mounted(pack) as (mount, _):
        agree(f"the values of {config.stem}", digest(mount / "g/values"), digest(plain))
    theirs, ours = plain.with_suffix(".xz").stat().st_size, pack.stat().st_size
    return {"table": "size", "case": config.stem, "plain kB": plain.stat().st_size / 1e3,
            "xz kB": theirs / 1e3, "pack kB": ours / 1e3, "ratio": ours / theirs, "target": target,
            "xz s": xz_seconds, "pack s": seconds}


@contextlib.contextmanager
def cold_values(shop: Workshop, image: Path) -> Iterator[Path]:
    """`values` in a new mount, so that neither the kernel nor the daemon has any of it cached."""
    evict(image)
    if image.suffix == ".rankfs":
        with shop.mounted(image) as (mount, _):
            yield mount / "g/values"
    else:
        with shop.served("squash", ["squashfuse", "-f", image], []) as (mount, daemon):
            yield mount / "values"
            shop.run("fusermount3", "-u", mount)  # it counts a signal as a failure
            daemon.wait(60)


def beside_squashfuse(shop: Workshop, config: Path) -> Iterator[Row]:
    plain = config.with_suffix(".plain") / "values"
    squashed, pack = config.with_suffix(".squashfs"), config.with_suffix(".rankfs")
    shop.run("mksquashfs", plain, squashed, "-comp", "zstd", "-quiet")
    size = plain.stat().st_size
    # One float from each of a few pages, so that no read finds its page cached by another.
    pages = random.Random(1).sample(range(size // 4096), min(size // 4096, 500))
    offsets = "\n".join(str(page * 4096) for page in pages)

    def race(case: str, mode: str, unit: str, scale: float, target: float) -> Row:
        def seconds(image: Path) -> float:
            with cold_values(shop, image) as values:
                taken, total = client(shop, mode, values, offsets)
            agree(case, total, client(shop, mode, plain, offsets)[1])
            return taken

        pairs = [(seconds(squashed), seconds(pack)) for _ in range(1 if shop.small else 9)]
        return {"table": "beside squashfuse", "case": f"{case}, {config.stem}", "unit": unit,
                "peer": statistics.median(peer for peer, _ in pairs) * scale,
                "rankfs": statistics.median(own for _, own in pairs) * scale,
                "times as fast": statistics.median(peer / own for peer, own in pairs),
                "target": target}

    yield race("random single reads", "cold", "us a read", 1e6 / len(pages), 2)
    yield race("streaming", "stream", "ms a MB", 1e9 / size, 1)


def beside_the_store(shop: Workshop, config: Path) -> Iterator[Row]:
    rows = numpy.random.default_rng(1).random((500 if shop.small else 200000, 16))
    rows[:, 0] = 0
    numpy.save(shop.path / "rows.npy", rows)
    for method in ("nearest", "linear"):
        alike, *lines = shop.run(sys.executable, "-Bc", LOOKUPS, shop.build / "lib/python", method,
                                 "rows.npy", config.with_suffix(""),
                                 config.with_suffix(".rankfs")).splitlines()
        agree(f"{method} lookups", alike, "True")
        store, pack = numpy.loadtxt(lines).T / len(rows) * 1e9
        yield {"table": "a batch of lookups", "method": method,
               "store ns": float(numpy.median(store)), "pack ns": float(numpy.median(pack)),
               "ratio": float(numpy.median(pack / store)), "target": 1.2}


def measure(shop: Workshop) -> Iterator[Row]:
    for make, target in WEIGHED if shop.small else [*WEIGHED, *WEIGHED_GAMES]:
        yield weigh(shop, make(shop), target)
    for name in ("luce", "bearoff"):
        yield from beside_squashfuse(shop, shop.path / f"{name}.ini")
    yield from beside_the_store(shop, shop.path / "luce.ini")


def peak_megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def memory_for(shop: Workshop, config: Path) -> Row:
    store, pack = config.with_suffix(""), config.with_suffix(".rankfs")
    shop.run(shop.rankfs, "build", config, "g")
    values = numpy.load(store / "values.npy", mmap_mode="r")
    seconds = shop.timed("time", "-f", "%M", "-o", "peak", shop.rankfs, "pack", store, "-o", pack)
    with shop.mounted(pack) as (mount, daemon):
        started = time.perf_counter()
        read = digest(mount / "g/values")
        reading_seconds, reading_peak = time.perf_counter() - started, peak_megabytes(daemon.pid)
    agree("the values", read, hashlib.sha256(values).hexdigest())
    megabytes = values.nbytes / 1e6
    row: Row = {"table": "memory", "table MB": megabytes, "pack MB": pack.stat().st_size / 1e6,
                "packing peak MB": int((shop.path / "peak").read_text()) * 1024 / 1e6,
                "mount peak MB": reading_peak, "packing MB/s": megabytes / seconds,
                "sha256 of the mount MB/s": megabytes / reading_seconds}
    shutil.rmtree(store)
    pack.unlink()
    return row


def measure_memory(shop: Workshop) -> Iterator[Row]:
    """Tables of about 200 MB and 2 GB."""
    yield memory_for(shop, luce_grid(shop, "smaller", columns=40, depth=8))
    yield memory_for(shop, luce_grid(shop, "larger", columns=56, depth=8))
