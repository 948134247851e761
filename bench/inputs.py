"""What watching a command costs, and `run` beside xargs. Each ratio is our time over the peer's."""

import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator

import debian_scipy
import releases
from scripts import SCRIPT
from workshop import Row, Workshop, agree

WITH_SCIPY = """\
import sys
from scipy import integrate, special, stats
for line in sys.stdin:
    print(special.gamma(float(line)))
"""
# It spins for 20 ms of its own time, so that rankfs has no idle core to hide its work on.
PROGRAM = """\
#include <stdio.h>
#include <time.h>
int main(int argc, char **argv) {
    while (clock() < CLOCKS_PER_SEC / 50)
        ;
    return argc < 2 || puts(argv[1]) < 0;
}
"""


def compare(case: str, peer: str, target: float, rounds: int, theirs: Callable[[], float],
            ours: Callable[[], float]) -> Row:
    pairs = [(theirs(), ours()) if number % 2 else (ours(), theirs())[::-1]
             for number in range(rounds)]
    return {"table": "watching inputs", "case": case, "peer": peer,
            "peer ms": statistics.median(other for other, _ in pairs) * 1e3,
            "ms": statistics.median(own for _, own in pairs) * 1e3,
            "ratio": statistics.median(own / other for other, own in pairs), "target": target}


def building(shop: Workshop, name: str, *options: object) -> Callable[[], float]:
    def build() -> float:
        shutil.rmtree(shop.path / name, ignore_errors=True)
        return shop.timed(shop.rankfs, "build", f"{name}.ini", "g", *options)
    return build


def values(shop: Workshop, name: str) -> bytes:
    return (shop.path / name / "values.npy").read_bytes()


def scripts(ours: Workshop, theirs: Workshop) -> Iterator[Row]:
    for microseconds, columns, batch in ((1000, 22, "no"), (100, 48, "yes")):
        for shop in (ours, theirs):
            (shop.path / "sum.py").write_text(SCRIPT)
            shop.grid("sum", command=f"/usr/bin/python3 -E sum.py {microseconds / 1e6}", depth=3,
                      columns=5 if shop.small else columns, workers=1, batch=batch)
        yield compare(f"build from {microseconds} us a row, batch = {batch}", releases.LAST, 1.05,
                      1 if ours.small else 7, building(theirs, "sum", "--threads", 1),
                      building(ours, "sum", "--threads", 1))
        agree("the sums", values(ours, "sum"), values(theirs, "sum"))


def scipy(ours: Workshop, theirs: Workshop) -> Iterator[Row]:
    ours.run("/usr/bin/python3", "-m", "venv", "--without-pip", "--system-site-packages", "venv")
    unpacked = debian_scipy.unpack(ours.build)
    packages = next(ours.path.glob("venv/lib/*/site-packages"))
    shutil.copytree(unpacked / "usr/lib/python3/dist-packages", packages, dirs_exist_ok=True)
    for shop in (ours, theirs):
        shop.environment["LD_LIBRARY_PATH"] = str(next(unpacked.glob("usr/lib/*-linux-*")))
    ours.run("venv/bin/python3", "-c", WITH_SCIPY, feed="")  # which writes its bytecode
    command = f"{ours.path}/venv/bin/python3 gamma.py"
    for shop in (ours, theirs):
        (shop.path / "gamma.py").write_text(WITH_SCIPY)
        (shop.path / "row").write_text("5\n")
        shop.grid("gamma", command=command, points="4 5 6", depth=1)

    def query(shop: Workshop) -> float:
        started = time.perf_counter()
        agree("the answer", shop.run(shop.rankfs, "query", "gamma.ini", "g", "row"), "24\n")
        return time.perf_counter() - started

    def first_query() -> float:
        shutil.rmtree(ours.path / "gamma", ignore_errors=True)
        return query(ours)

    yield compare("a script with SciPy, to its first stored answer", "the script alone", 1.5,
                  1 if ours.small else 11, lambda: ours.timed("sh", "-c", f"{command} <row"),
                  first_query)
    query(theirs)
    yield compare("query of that stored row", releases.LAST, 3, 1 if ours.small else 101,
                  lambda: query(theirs), lambda: query(ours))


def run(shop: Workshop) -> Row:
    count, workers = 4 if shop.small else 200, len(os.sched_getaffinity(0))
    subprocess.run(["cc", "-O2", "-xc", "-", "-o", shop.path / "spin"], input=PROGRAM, text=True,
                   check=True)
    shop.grid("spins", run="{here}/spin {1}", range=f"1 {count}", columns=count, depth=1)
    row = compare("run, on a program of 20 ms", "xargs -P", 1.15, 1 if shop.small else 7,
                  lambda: shop.timed("sh", "-c", f"seq {count} | xargs -n 1 -P {workers} ./spin"),
                  building(shop, "spins", "--threads", workers))
    agree("the answer", shop.run(shop.rankfs, "query", "spins.ini", "g", feed="3"), "3\n")
    return row


def measure(shop: Workshop) -> Iterator[Row]:
    if build := releases.build_of(shop, releases.LAST):
        theirs = Workshop(build, shop.path / "last", shop.small)
        theirs.path.mkdir()
        yield from scripts(shop, theirs)
        yield from scipy(shop, theirs)
    yield run(shop)
