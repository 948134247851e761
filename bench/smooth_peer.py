"""usage: smooth_peer.py CASE.npz ANSWERS.npz

Times SciPy's two cubic interpolators on a case that smooth.py wrote. It runs under another Python
than the benchmarks do, one that has a current SciPy. Fitting the spline is left out of the times.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy
import scipy
from scipy import interpolate, ndimage


def main() -> None:
    case = numpy.load(sys.argv[1])
    values, rows, low, high = case["values"], case["rows"], case["low"], case["high"]
    axes = [numpy.linspace(*ends) for ends in zip(low, high, values.shape)]
    # RegularGridInterpolator keeps just this object for `cubic`, but its own fit is iterative, and
    # so is neither quick nor exact. One axis at a time gives the spline that it aims for.
    coefficients, knots = values, []
    for index, axis in enumerate(axes):
        spline = interpolate.make_interp_spline(axis, coefficients, axis=index)
        coefficients = numpy.moveaxis(spline.c, 0, index)
        knots.append(spline.t)
    tensor = interpolate.NdBSpline(tuple(knots), numpy.ascontiguousarray(coefficients), 3)
    filtered = ndimage.spline_filter(values, mode="mirror")
    places = numpy.ascontiguousarray(
        ((rows - low) / (high - low) * (numpy.array(values.shape) - 1)).T)
    contenders: dict[str, Callable[[], Any]] = {
        "NdBSpline": lambda: tensor(rows),
        "map_coordinates": lambda: ndimage.map_coordinates(filtered, places, mode="mirror",
                                                           prefilter=False),
    }
    answers, seconds = {}, dict.fromkeys(contenders, float("inf"))
    for name, contender in 2 * list(contenders.items()):
        started = time.perf_counter()
        answers[name] = contender()
        seconds[name] = min(seconds[name], (time.perf_counter() - started) / len(rows))
    numpy.savez(sys.argv[2], **answers)
    print(json.dumps({"version": scipy.__version__, "seconds": seconds}))


if __name__ == "__main__":
    main()
