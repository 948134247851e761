"""Lookups from numba, Fortran and R, each beside the same from C."""

import json
import math
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy

from workshop import Row, Workshop, agree

HERE = Path(__file__).resolve().parent
SINGLE_ROWS = 5000  # as in smooth.c


def contenders(shop: Workshop) -> dict[str, list[object]]:
    """The words that start each. RANKFS_BENCH_NUMBA names an environment that tests/conda kept."""
    library = HERE.parent / "lib"
    shop.run("gfortran", "-O2", library / "fortran/rankfs.f90", HERE / "loops.f90", "-o", "loops",
             f"-L{shop.build}", f"-Wl,-rpath,{shop.build}", "-lrankfs")
    shutil.copytree(library / "r", shop.path / "r")
    (shop.path / "packages").mkdir()
    shop.environment |= {"PKG_CONFIG_PATH": str(shop.build / "meson-uninstalled"),
                         "CPATH": str(library / "include"),
                         "R_LIBS": str(shop.path / "packages")}
    shop.run("R", "CMD", "INSTALL", "r")
    found: dict[str, list[object]] = {"Fortran": ["./loops"], "R": ["Rscript", HERE / "loops.R"]}
    if home := os.environ.get("RANKFS_BENCH_NUMBA"):
        shop.environment["PYTHONPATH"] = f"{home}/rankfs-build/lib/python"
        found["numba"] = [f"{home}/bin/python", "-B", HERE / "loops_numba.py"]
    else:
        print("numba is left out: set RANKFS_BENCH_NUMBA", file=sys.stderr)
    return found


def row_for(case: str, peer: str, ours: float, theirs: float) -> Row:
    return {"table": "From other languages", "case": case, "peer": peer, "ns a row": ours * 1e9,
            "over the peer's": ours / theirs}


def measure(shop: Workshop) -> Iterator[Row]:
    config = shop.grid("smooth", command="awk '{ print sin($1 + $2 * $3) }'", batch="yes", depth=3,
                       ordered="yes", columns=8, method="chebyshev")
    shop.run(shop.rankfs, "build", config, "g")
    count = SINGLE_ROWS if shop.small else 1_000_000
    numpy.random.default_rng(1).random((count, 3)).tofile(shop.path / "rows")
    commands = contenders(shop)
    for name, words in commands.items():
        rows, way = (count, "value") if name == "R" else (SINGLE_ROWS, "single")
        ours, theirs = [], []
        for _ in range(1 if shop.small else 3):
            theirs.append(json.loads(shop.run(shop.program("smooth"), "smooth", "rows", "c"))[way])
            seconds, total = map(float, shop.run(*words, "smooth", "rows", rows).split())
            from_c = numpy.fromfile(shop.path / "c")[:rows].sum()
            agree("the sum", True, math.isclose(total, from_c))
            ours.append(seconds)
        yield row_for(f"{name}, smooth", "a batch from C" if name == "R" else "one row from C",
                      min(ours), min(theirs))
    if "numba" in commands:
        yield row_for("numba, exact", "an array", *map(float, shop.run(*commands["numba"]).split()))
