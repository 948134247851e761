"""Measures rankfs beside its peers, and reproduces the paper's experiments.

A wrong answer from any contender whose values are checked ends the run. Earlier releases are built
from git, unless a variable such as RANKFS_BUILD_05A0D7C names a build of that commit.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import calls
import circles
import commands
import games
import inputs
import languages
import last_release
import memoized
import module
import mounts
import packs
import releases
import scripts
import smooth
from workshop import Row, Workshop, agree


def measure_tables(shop: Workshop) -> list[Row]:
    return shop.rows("tables") + shop.rows("tables", "sweep") + [
        row | {"table": f"head-to-head, {isa}"}
        for isa in shop.paths()[1:2] for row in shop.rows("tables", isa=isa)]


def measure_functions(shop: Workshop) -> list[Row]:
    rows = shop.rows("functions") + [
        row for isa in shop.paths()[1:] for row in shop.rows("functions", "brief", isa=isa)]
    for method in ("nearest", "linear", "quadratic"):
        agree(f"the error of {method}", *(f"{row['mean error']:.3g}" for row in rows
                                          if row.get("method") == method and row["B"] == 8))
    return rows


def measure_lookups(shop: Workshop) -> list[Row]:
    first = releases.build_of(shop, releases.FIRST)
    libraries = [build / "librankfs.so" for build in (shop.build, first) if build]
    return [row for isa in shop.paths() for row in shop.rows("lookups", *libraries, isa=isa)]


SUITES: dict[str, Callable[[Workshop], Iterable[Row]]] = {
    "rank": lambda shop: [row for isa in shop.paths() for row in shop.rows("ranks", isa=isa)],
    "tables": measure_tables,
    "functions": measure_functions,
    "lookups": measure_lookups,
    "rules": lambda shop: [row for isa in shop.paths() for row in shop.rows("rules", isa=isa)],
    "release": last_release.measure,
    "mount": mounts.measure_mount,
    "python": mounts.measure_python,
    "module": module.measure_module,
    "smooth": smooth.measure,
    "memoize": memoized.measure_decorator,
    "calls": calls.measure,
    "languages": languages.measure,
    "script": scripts.measure_script,
    "inputs": inputs.measure,
    "recursion": lambda shop: [*scripts.measure_recursion(shop), *games.measure(shop)],
    "circles": circles.measure,
    "ur": games.measure_ur,
    "build": commands.measure_building,
    "query": commands.measure_query,
    "pack": packs.measure,
    "pack-memory": packs.measure_memory,
    "disk": commands.measure_disk,
    "out-of-core": commands.measure_out_of_core,
}
ON_REQUEST = {"ur", "pack-memory", "out-of-core"}


def cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def print_table(title: str, rows: list[Row]) -> None:
    lines = [list(rows[0])] + [[cell(value) for value in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n## {title}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|", flush=True)


def describe_machine() -> Row:
    models = [line.split(": ")[1] for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    return {"processor": models[0] if models else platform.machine(), "cores": os.cpu_count() or 0,
            "GB": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE") / 1e9)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE",
                        help=f"any of {', '.join(SUITES)}; by default all but ur, which takes "
                             "over ten minutes, pack-memory, which "
                             "needs 3 GB of disk, and out-of-core, which needs 23 GB")
    parser.add_argument("--json", type=Path, help="write the figures here, or update those there")
    parser.add_argument("--small", action="store_true", help="check the answers, not the times")
    parser.add_argument("--scratch", default="/var/tmp", help="a directory on the disk to measure")
    parser.add_argument("--build", type=Path, required=True, help="one made with -Dbench=true")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")

    results = json.loads(options.json.read_text()) if options.json and options.json.exists() else {}
    results["machine"] = describe_machine()
    for name in options.suites or [name for name in SUITES if name not in ON_REQUEST]:
        print(f"measuring {name}", file=sys.stderr)
        tables: dict[str, list[Row]] = {}
        with tempfile.TemporaryDirectory(prefix="rankfs-", dir=options.scratch) as scratch:
            for row in SUITES[name](Workshop(options.build.resolve(), Path(scratch).resolve(),
                                             options.small)):
                tables.setdefault(str(row.pop("table")), []).append(row)
        for title, rows in tables.items():
            print_table(title, rows)
        results[name] = tables
        if options.json:
            options.json.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
