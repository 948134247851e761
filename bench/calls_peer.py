"""usage: calls_peer.py VALUES.npy ROWS.npy ANSWERS.npz

Answers the rows by SciPy's RegularGridInterpolator, from values on even points of the unit cube.
calls.py runs it under a Python that has a current SciPy.
"""

import sys

import numpy
from scipy.interpolate import RegularGridInterpolator


def main() -> None:
    values, rows = numpy.load(sys.argv[1]), numpy.load(sys.argv[2])
    axes = [numpy.linspace(0, 1, columns) for columns in values.shape]
    linear = RegularGridInterpolator(axes, values, "linear")
    # The spline is fitted by iteration, and the default tolerance would set a floor to its error.
    cubic = RegularGridInterpolator(axes, values, "cubic",
                                    solver_args={"rtol": 1e-13, "atol": 0})
    numpy.savez(sys.argv[3], **{"SciPy linear": linear(rows), "SciPy cubic": cubic(rows)})


if __name__ == "__main__":
    main()
