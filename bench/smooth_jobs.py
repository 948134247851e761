"""Smooth functions that people tabulate, in NumPy, with their ranges and tolerances.

The borehole and the wing are from Surjanovic and Bingham's Virtual Library of Simulation
Experiments.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy

Array = numpy.ndarray[Any, Any]


class Job(NamedTuple):
    function: Callable[..., Array]
    ranges: list[tuple[float, float]]
    tolerance: float
    most_calls: int  # that it is meant to take
    is_relative: bool = False
    log_axes: tuple[int, ...] = ()


def wing(area: Array, fuel: Array, aspect: Array, sweep: Array, pressure: Array, taper: Array,
         thickness: Array, load: Array, gross: Array, paint: Array) -> Array:
    cosine = numpy.cos(numpy.radians(sweep))
    weight: Array = (0.036 * area**0.758 * fuel**0.0035 * (aspect / cosine**2)**0.6
                     * pressure**0.006 * taper**0.04 * (100 * thickness / cosine)**-0.3
                     * (load * gross)**0.49 + area * paint)
    return weight


def borehole(radius: Array, influence: Array, upper: Array, upper_head: Array, lower: Array,
             lower_head: Array, length: Array, conductivity: Array) -> Array:
    ratio = numpy.log(influence / radius)
    flow: Array = 2 * math.pi * upper * (upper_head - lower_head) / (
        ratio * (1 + 2 * length * upper / (ratio * radius**2 * conductivity) + upper / lower))
    return flow


def option(spot: Array, strike: Array, time: Array, volatility: Array, rate: Array) -> Array:
    spread = volatility * time**0.5
    d1 = (numpy.log(spot / strike) + rate * time) / spread + spread / 2
    erfc = numpy.vectorize(math.erfc)
    price: Array = (spot * erfc(-d1 / 2**0.5)
                    - strike * numpy.exp(-rate * time) * erfc((spread - d1) / 2**0.5)) / 2
    return price


def distance(redshift: Array, matter: Array, w: Array) -> Array:
    """The luminosity distance in Mpc, in a flat universe where H0 is 70."""
    nodes, weights = numpy.polynomial.legendre.leggauss(40)  # type: ignore[no-untyped-call]
    scale = 1 + numpy.outer(nodes + 1, redshift) / 2
    rates = numpy.sqrt(matter * scale**3 + (1 - matter) * scale**(3 + 3 * w))
    far: Array = 299792.458 / 70 * (1 + redshift) * redshift / 2 * (weights @ (1 / rates))
    return far


def epidemic(spread: Array, recovery: Array) -> Array:
    """The share who are ill on each of 200 days."""
    well, ill, days = 0.999 + 0 * spread, 0.001 + 0 * spread, []
    for _ in range(200):
        well, ill = well - spread * well * ill, ill + (spread * well - recovery) * ill
        days.append(ill)
    return numpy.stack(days, axis=-1)


WING = [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
        (1700, 2500), (0.025, 0.08)]
BOREHOLE = [(0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110), (63.1, 116), (700, 820),
            (1120, 1680), (9855, 12045)]
OPTION = [(80, 120), (90, 110), (0.25, 1), (0.15, 0.35), (0.01, 0.08)]
JOBS = {
    "wing, 1e-2": Job(wing, WING, 1e-2, 1000, True),
    "wing, 1e-4": Job(wing, WING, 1e-4, 12_000, True),
    "borehole": Job(borehole, BOREHOLE, 0.1, 5000, log_axes=(1,)),
    "Black-Scholes": Job(option, OPTION, 1e-5, 220_000),
    "distance": Job(distance, [(0.01, 2), (0.1, 0.5), (-1.5, -0.5)], 1e-3, 28_504),
    "epidemic": Job(epidemic, [(0.2, 0.5), (0.05, 0.15)], 1e-4, 3354),
}


def fresh_rows(ranges: list[tuple[float, float]], count: int = 10_000) -> Array:
    """A third lie inside, a third on faces and edges, and a third at corners or next to them."""
    random = numpy.random.default_rng(5)
    shares = random.random((count, len(ranges)))
    at_ends = random.random(shares.shape) < (numpy.arange(count) % 3 * 0.47)[:, None]
    low, high = numpy.transpose(ranges)
    rows: Array = numpy.clip(low + (high - low) * numpy.where(at_ends, shares.round(), shares),
                             low, high)
    return rows


def run(job: Job, **keys: Any) -> tuple[int, int, float]:
    """Returns the calls, the entries, and the largest error on fresh rows."""
    import rankfs

    domains = [rankfs.between(low, high, log=i in job.log_axes)
               for i, (low, high) in enumerate(job.ranges)]
    table = rankfs.memoize(*domains, tolerance=job.tolerance, log_values=job.is_relative,
                           vectorized=True, **keys)(job.function)
    columns = fresh_rows(job.ranges).T
    truth = job.function(*columns)
    misses = abs(table(*columns) - truth) / (truth if job.is_relative else 1)
    return table.cache_info().misses, table.entries, float(misses.max())
