"""`cubic` and `chebyshev` beside the quicker of a current SciPy's two cubic interpolators."""

import itertools
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy

import releases
from workshop import Row, Workshop, agree

Array = numpy.ndarray[Any, Any]
HERE = Path(__file__).resolve().parent
OPTION_LOW = numpy.array([80, 90, 0.25, 0.15, 0.01])
OPTION_HIGH = numpy.array([120, 110, 1, 0.35, 0.08])


class Race(NamedTuple):
    ours: dict[str, float]  # seconds, as smooth.c names them
    our_answers: Array
    theirs: dict[str, float]  # seconds for a row, by interpolator; empty if there is no peer
    their_answers: dict[str, Array]
    version: str


def find_peer(shop: Workshop) -> Path | None:
    """A Python whose SciPy is current. Debian's is too old to be a fair peer."""
    home = shop.build / "current-scipy"
    if named := os.environ.get("RANKFS_BENCH_SCIPY"):
        return Path(named)
    if not (home / "bin/python").exists() and shutil.which("micromamba") and not shop.small:
        shop.run("micromamba", "create", "-y", "-p", home, "-c", "conda-forge", "python", "numpy",
                 "scipy")
    if (home / "bin/python").exists():
        return home / "bin/python"
    print("SciPy is left out: install micromamba, or set RANKFS_BENCH_SCIPY to a Python that has "
          "SciPy 1.13 or later", file=sys.stderr)
    return None


def race(shop: Workshop, peer: Path | None, store: str, rows: Array, values: Array, low: Array,
         high: Array, isa: str = "") -> Race:
    """Takes them in turns, so that a busy moment falls on both alike."""
    rows.tofile(shop.path / "rows")
    numpy.savez(shop.path / "case.npz", values=values, rows=rows, low=low, high=high)
    ours: list[dict[str, float]] = []
    theirs: list[dict[str, float]] = []
    version = ""
    for _ in range(1 if shop.small else 3):
        ours.append(json.loads(shop.run(shop.program("smooth"), store, "rows", "ours", isa=isa)))
        if peer:
            report = json.loads(shop.run(peer, HERE / "smooth_peer.py", "case.npz", "theirs.npz"))
            theirs.append(report["seconds"])
            version = report["version"]
    return Race(least(ours), numpy.fromfile(shop.path / "ours"), least(theirs),
                dict(numpy.load(shop.path / "theirs.npz")) if peer else {}, version)


def least(rounds: list[dict[str, float]]) -> dict[str, float]:
    return {name: min(times[name] for times in rounds) for first in rounds[:1] for name in first}


def speeds(case: str, result: Race) -> Row:
    ours = result.ours
    row: Row = {"table": "Smooth lookups", "case": case, "ns a row": ours["value"] * 1e9,
                "gradient / value": ours["gradient"] / ours["value"],
                "one row / batch": ours["single"] / ours["value"],
                "opening, in rows": ours["opening"] / ours["value"]}
    if result.theirs:
        row |= {name: seconds * 1e9 for name, seconds in result.theirs.items()}
        row |= {"times as fast": min(result.theirs.values()) / ours["value"],
                "SciPy": result.version}
    return row


def even_rows(low: Array, high: Array, columns: int) -> Array:
    return numpy.array(list(itertools.product(*numpy.linspace(low, high, columns).T)))


def random_rows(shop: Workshop, low: Array, high: Array) -> Array:
    return numpy.random.default_rng(1).uniform(low, high, (500 if shop.small else 50000, len(low)))


def measure_cubic(shop: Workshop, peer: Path | None, depth: int, columns: int) -> Row:
    low, high = numpy.zeros(depth), numpy.ones(depth)
    slopes = numpy.linspace(1, 2, depth)
    values = numpy.sin(even_rows(low, high, columns) @ slopes)
    name, rows = f"cubic{depth}", random_rows(shop, low, high)
    config = shop.grid(name, columns=columns, depth=depth, ordered="yes", method="cubic",
                       type="float64")
    numpy.save(shop.path / "values.npy", values)
    shop.run(shop.rankfs, "import", config, "g", "values.npy")
    result = race(shop, peer, name, rows, values.reshape([columns] * depth), low, high)
    agree("the function", True,
          numpy.allclose(result.our_answers, numpy.sin(rows @ slopes), 0, 1e-3))
    if peer:
        agree("the spline", True, numpy.allclose(
            result.our_answers, result.their_answers["NdBSpline"], 0, 1e-11))
    return speeds(f"cubic, {depth} arguments on {columns} points", result)


def build_option(shop: Workshop, plugin: Path) -> None:
    shutil.copy(plugin, shop.path)
    draft = (HERE.parent / "examples/functions/option.ini").read_text()
    (shop.path / "draft.ini").write_text(
        draft.replace("option.so\n", "option.so\nstore = option\n"))
    (shop.path / "option.ini").write_text(
        shop.run(shop.rankfs, "design", "draft.ini", "option", "--tolerance", "1e-5"))
    shop.run(shop.rankfs, "build", "option.ini", "option")


def time_last_release(shop: Workshop, build: Path) -> float:
    """Seconds for a row of the table that it designs, on the rows of the latest race."""
    theirs = Workshop(build, shop.path / "last", shop.small)
    theirs.path.mkdir()
    build_option(theirs, shop.program("option.so"))
    theirs.run("cc", "-O2", f"-I{build.parent}/lib/include", HERE / "smooth.c", "-o", "smooth",
               f"-L{build}", f"-Wl,-rpath,{build}", "-lrankfs", "-lm")
    return float(min(json.loads(theirs.run("./smooth", "option", "../rows", "answers"))["value"]
                     for _ in range(3)))


def measure_option(shop: Workshop, peer: Path | None) -> Iterator[Row]:
    build_option(shop, shop.program("option.so"))

    def exact(rows: Array) -> Array:
        numpy.save(shop.path / "X.npy", rows)
        shop.run(shop.rankfs, "query", "option.ini", "option", "X.npy", "--method", "exact",
                 "-o", "Y.npy")
        prices: Array = numpy.load(shop.path / "Y.npy")
        return prices.ravel()

    rows = random_rows(shop, OPTION_LOW, OPTION_HIGH)
    values = exact(even_rows(OPTION_LOW, OPTION_HIGH, 10)).reshape([10] * 5)
    truth = exact(rows)
    for isa in reversed(shop.paths()[:2]):
        result = race(shop, peer, "option", rows, values, OPTION_LOW, OPTION_HIGH, isa)
        agree("the price", True, numpy.allclose(result.our_answers, truth, 0, 1e-5))
        yield speeds(f"Black-Scholes by chebyshev at 1e-5, {isa}", result)
    if not shop.small and (build := releases.build_of(shop, releases.LAST)):
        seconds = time_last_release(shop, build)
        yield {"table": "Black-Scholes beside the last release", "peer ns": seconds * 1e9,
               "ns": result.ours["value"] * 1e9, "ratio": result.ours["value"] / seconds}

    entries = json.loads(shop.run(shop.rankfs, "info", "option.ini", "--json"))[0]["entries"]
    for name, answers in {"rankfs": result.our_answers, **result.their_answers}.items():
        errors = abs(answers - truth)
        yield {"table": "Errors on Black-Scholes", "contender": name,
               "entries": entries if name == "rankfs" else values.size,
               "mean error": errors.mean(), "largest error": errors.max()}


def measure(shop: Workshop) -> Iterator[Row]:
    peer = find_peer(shop)
    for depth, columns in (2, 100), (3, 40), (5, 10):
        yield measure_cubic(shop, peer, depth, columns)
    yield from measure_option(shop, peer)
