"""The error of each method against its calls of the function, beside SciPy's interpolators.

A table calls the function once for each entry. Nothing is timed, so a busy machine does no harm.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy

import smooth_jobs
from smooth import HERE, Array, even_rows, find_peer
from workshop import Row, Workshop, agree

METHODS = ["nearest", "linear", "quadratic", "cubic", "chebyshev"]
DEPTH = 3
LOW, HIGH = numpy.zeros(DEPTH), numpy.ones(DEPTH)
# Both spell log(1 + x + 2y + 3z) cos(2xy - z), which no two of its arguments enter alike.
AWK = '{ printf "%.17g\\n", log(1 + $1 + 2 * $2 + 3 * $3) * cos(2 * $1 * $2 - $3) }\n'


def function(rows: Array) -> Array:
    x, y, z = rows.T
    values: Array = numpy.log(1 + x + 2 * y + 3 * z) * numpy.cos(2 * x * y - z)
    return values


def ask_rankfs(shop: Workshop, method: str, columns: int) -> Array:
    """The answers to rows.npy. The methods that have even points share a store."""
    spacing = "chebyshev" if method == "chebyshev" else "uniform"
    config = shop.grid(f"{spacing}{columns}", command="awk -f function.awk", batch="yes",
                       columns=columns, depth=DEPTH, ordered="yes", spacing=spacing,
                       method=method, type="float64")
    shop.run(shop.rankfs, "build", config, "g")
    shop.run(shop.rankfs, "query", config, "g", "rows.npy", "-o", "answers.npy")
    answers: Array = numpy.load(shop.path / "answers.npy")
    return answers.ravel()


def ask_scipy(shop: Workshop, peer: Path, columns: int) -> dict[str, Array]:
    values = function(even_rows(LOW, HIGH, columns)).reshape([columns] * DEPTH)
    numpy.save(shop.path / "values.npy", values)
    shop.run(peer, HERE / "calls_peer.py", "values.npy", "rows.npy", "theirs.npz")
    return dict(numpy.load(shop.path / "theirs.npz"))


def ask_for_tolerance(shop: Workshop, tolerance: float) -> tuple[int, Array]:
    """The calls, with those of the search and its check, and the answers to rows.npy."""
    config = shop.grid(f"searched{tolerance}", command="awk -f function.awk", batch="yes",
                       depth=DEPTH, ordered="yes", revision=tolerance)
    said = shop.run("sh", "-c", '"$@" 2>&1 >chosen.ini', "-", shop.rankfs, "design", config, "g",
                    "--tolerance", tolerance)
    shop.run(shop.rankfs, "query", "chosen.ini", "g", "rows.npy", "-o", "answers.npy")
    calls = said.partition("That took ")[2].split()[0]
    return int(calls.replace(",", "")), numpy.load(shop.path / "answers.npy").ravel()


def measure_jobs(shop: Workshop) -> Iterator[Row]:
    sys.path.insert(0, str(shop.build / "lib/python"))
    for name, job in list(smooth_jobs.JOBS.items())[:1 if shop.small else None]:
        calls, entries, error = smooth_jobs.run(job, store="none")
        agree("the tolerance", True, error <= job.tolerance)
        yield {"table": "Calls for a tolerance", "job": name, "tolerance": job.tolerance,
               "calls": calls, "entries": entries, "largest error": error}


def measure(shop: Workshop) -> Iterator[Row]:
    peer = find_peer(shop)
    rows = numpy.random.default_rng(1).uniform(LOW, HIGH, (500 if shop.small else 20000, DEPTH))
    truth = function(rows)
    numpy.save(shop.path / "rows.npy", rows)
    (shop.path / "function.awk").write_text(AWK)
    for columns in [8] if shop.small else [5, 8, 12, 17, 24, 32]:
        answers = {method: ask_rankfs(shop, method, columns) for method in METHODS}
        if peer:
            answers |= ask_scipy(shop, peer, columns)
        agree("the function", True, numpy.allclose(answers["chebyshev"], truth, 0, 0.05))
        for name, values in answers.items():
            errors = abs(values - truth)
            yield {"table": "Error against calls", "contender": name, "calls": columns ** DEPTH,
                   "mean error": errors.mean(), "largest error": errors.max()}
    for tolerance in [1e-3] if shop.small else [1e-2, 1e-4, 1e-6, 1e-9, 1e-12]:
        calls, values = ask_for_tolerance(shop, tolerance)
        errors = abs(values - truth)
        agree("the tolerance", True, errors.max() <= tolerance)
        yield {"table": "Error against calls", "contender": "sparse, with its search",
               "calls": calls, "mean error": errors.mean(), "largest error": errors.max()}
    yield from measure_jobs(shop)
