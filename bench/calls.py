"""The error of each method against its calls of the function, beside SciPy's interpolators.

A table calls the function once for each entry. Nothing is timed, so a busy machine does no harm.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy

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
