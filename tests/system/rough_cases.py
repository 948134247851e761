"""Random functions on the unit cube, from Genz's six families and three rougher ones."""

import os
import re
import sys

import numpy

import rankfs
from smooth_jobs import fresh_rows


def draw(family, random, depth):
    """Returns the function, and the cause for which it may be refused."""
    rates, centre = random.uniform(0.5, 1, depth) * 4 / depth**0.5, random.uniform(0.1, 0.9, depth)
    width, noise = random.uniform(0.05, 0.2), 10 ** random.uniform(-7, -2)
    return {
        "oscillatory": (lambda x: numpy.cos(6 * centre[0] + x @ rates), None),
        "product peak": (lambda x: (1 / (1 + (rates * (x - centre)) ** 2)).prod(axis=1), None),
        "corner peak": (lambda x: (1 + x @ rates / depth) ** -(depth + 1), None),
        "Gaussian": (lambda x: numpy.exp(-((rates * (x - centre)) ** 2).sum(axis=1)), None),
        "hill": (lambda x: numpy.exp(-(((x - centre)[:, :2] / width) ** 2).sum(axis=1)), None),
        "continuous": (lambda x: numpy.exp(-abs(x - centre) @ rates / depth), "a kink"),
        "discontinuous": (lambda x: numpy.exp(x @ rates / 4) * (x[:, 0] < centre[0]), "a jump"),
        "pole": (lambda x: x.sum(axis=1) + 0.01 / (x[:, -1] - centre[-1]), "a pole"),
        "noise": (lambda x: numpy.cos(x @ rates / 2), noise),
    }[family], centre


def try_case(family, seed):
    """Returns whether it was met, and the calls that it took."""
    random = numpy.random.default_rng([seed, len(family)])
    depth, tolerance = int(random.integers(1, 5)), 10.0 ** -random.integers(2, 7)
    (function, cause), centre = draw(family, random, depth)
    noise, calls = cause if family == "noise" else 0, [0]

    def counted(a, b, c, d):
        calls[0] += len(a)
        rows = numpy.stack([a, b, c, d][:depth], axis=1)
        return function(rows) + noise * random.normal(size=len(a))

    domains = [rankfs.between(0, 1)] * depth + [[0]] * (4 - depth)
    table = rankfs.memoize(*domains, tolerance=tolerance, vectorized=True, store="none",
                           ignore=["calls", "random"])(counted)
    rows = numpy.vstack([fresh_rows([(0, 1)] * depth, 3000), centre])
    case = family, seed, depth, tolerance, noise
    try:
        miss = abs(table(*rows.T, *[0] * (4 - depth)) - function(rows)).max()
    except ValueError as refusal:
        said = str(refusal)
        if family == "noise":
            assert "noise of about" in said, (case, said)
            size = float(re.search(r"noise of about ([^,]+),", said)[1])
            assert noise > tolerance / 5 and 0.3 < size / noise < 3, (case, said)
        else:
            assert cause and cause in said, (case, said)
            place = numpy.array(re.search(r"near \((.*?)\)", said)[1].split(","), float)
            assert abs(place - centre).min() < 1e-3, (case, said, centre)
        return False, calls[0]
    assert miss <= tolerance, (case, miss)
    return True, calls[0]


def main(family):
    results = [try_case(family, seed) for seed in range(int(os.environ.get("RANKFS_CASES", 24)))]
    refused = [calls for is_met, calls in results if not is_met]
    print(family, "refused", len(refused), "of", len(results), "after at most",
          max(refused, default=0), "calls; median", numpy.median(refused or [0]))


if __name__ == "__main__":
    main(sys.argv[1])
