"""`cubic`, `chebyshev` and their derivatives, through `query`, the mount and Python."""

import errno
import itertools
import json
import math
import re

import numpy
import pytest
from numpy.testing import assert_allclose

import pythons
from harness import SOURCE
from smooth import forms, formula_grid, query, random_rows  # which also provides SciPy

from scipy.interpolate import make_interp_spline


def spline_at(axes, values, row, orders):
    """SciPy's spline along each axis in turn, differentiated `orders` times along each."""
    for axis, x, order in zip(axes, row, orders):
        up = numpy.argsort(axis)
        spline = make_interp_spline(numpy.array(axis)[up], values[up], min(3, len(axis) - 1))
        values = spline(x, order)
    return values


UNEVEN, DOWNWARD, SHORT = [0, 0.1, 0.35, 0.4, 0.8, 1.3, 1.5], [2, 1.7, 1, 0.9, 0.2], [0, 0.4, 1]
SPLINES = {
    "uneven, downward and short": (
        "sin(3 * x[0] + x[1]) * exp(x[2] * x[1])", [(UNEVEN, 1), (DOWNWARD, 1), (SHORT, 1)],
        lambda x: math.sin(3 * x[0] + x[1]) * math.exp(x[2] * x[1])),
    "a sorted group beside another": (
        "cos(x[0] + x[1] + x[2]) * x[3] * x[3] + x[0] * x[1] * x[2]", [(DOWNWARD, 3), (UNEVEN, 1)],
        lambda x: math.cos(sum(x[:3])) * x[3] ** 2 + math.prod(x[:3])),
}


@pytest.mark.parametrize("case", SPLINES)
def test_cubic_is_scipys_spline_in_values_and_both_derivatives(box, case):
    formula, groups, function = SPLINES[case]
    config = formula_grid(box, formula, method="cubic", type="float64", groups={
        f"x{g}": {"points": " ".join(map(str, axis)), "depth": depth}
        for g, (axis, depth) in enumerate(groups)})
    axes = [axis for axis, depth in groups for _ in range(depth)]
    values = numpy.reshape([function(x) for x in itertools.product(*axes)], list(map(len, axes)))
    rows = random_rows(list(map(min, axes)), list(map(max, axes)), 12)
    units = numpy.eye(len(axes), dtype=int)
    wanted = {(): [0 * units[0]], ("--gradient",): units,
              ("--hessian",): [one + other for one in units for other in units]}
    truths = {options: [[spline_at(axes, values, row, orders) for orders in every] for row in rows]
              for options, every in wanted.items()}
    for table in forms(box, config):
        for options, truth in truths.items():
            assert_allclose(query(box, table, rows, *options), truth, rtol=0, atol=1e-10)


def test_chebyshev_reproduces_a_polynomial_of_its_degree(box):
    config = formula_grid(box, "pow(x[0], 6) * pow(x[1], 3) - 2 * x[0] * x[1] * x[1] + 1",
                          {"x": {"range": "1 -1", "columns": 7},
                           "y": {"range": "0 2", "columns": 4}},
                          method="chebyshev")
    rows = random_rows([-1, 0], [1, 2], 200)
    x, y = rows.T
    for table in forms(box, config):
        assert_allclose(query(box, table, rows)[:, 0], x**6 * y**3 - 2 * x * y * y + 1, atol=1e-13)


def test_derivatives_of_a_log_sum_pass_through_sorting_ties_lead_and_restore(box):
    config = formula_grid(box, "log(exp(x[0]) + exp(x[1]) + exp(x[2]))", method="chebyshev",
                          depth=3, range="0 -2", columns=18, lead="subtract", restore="yes")
    rows = numpy.vstack([random_rows([5] * 3, [7] * 3, 50), [[6, 6, 5], [5, 6, 5], [1, 1, 1]]])
    shares = numpy.exp(rows) / numpy.exp(rows).sum(axis=1, keepdims=True)
    hessians = [(numpy.diag(share) - numpy.outer(share, share)).ravel() for share in shares]
    for table in forms(box, config):
        assert_allclose(query(box, table, rows, "--gradient"), shares, atol=1e-10)
        assert_allclose(query(box, table, rows, "--hessian"), hessians, atol=1e-8)


def power_grid(box):
    """x^k / y, whose logarithm is linear in those of x and y. The whole number k is exact."""
    return formula_grid(box, "pow(x[0], x[1]) / x[2]", method="chebyshev", log_values="yes",
                        tolerance=1e-9, groups={
                            "x": {"range": "1 100", "columns": 4, "log_axis": "yes"},
                            "k": {"points": "1 2 3", "method": "ongrid"},
                            "y": {"range": "10 0.1", "columns": 4, "log_axis": "yes"}})


NAN = math.nan
POWER_GRADIENT = [3 * 25 / 2, NAN, -125 / 4]  # at 5, 3, 2
POWER_HESSIAN = [6 * 5 / 2, NAN, -75 / 4, NAN, NAN, NAN, -75 / 4, NAN, 2 * 125 / 8]


def test_the_mount_serves_derivatives_from_a_configuration_a_store_and_a_pack(box):
    config = power_grid(box)
    with box.mount(config) as mount:
        assert_allclose(numpy.loadtxt(mount / "g/gradient/5,3,2"), POWER_GRADIENT, rtol=1e-11)
    for table in forms(box, config):
        with box.mount(table[0]) as mount:
            assert mount.number("g/at/5,3,2") == pytest.approx(62.5, rel=1e-12)
            assert mount.number("g/at/cubic/5:3:2") == pytest.approx(62.5, rel=1e-12)
            for name in "gradient/5,3,2", "gradient/linear/5,3,2", "gradient/cubic/5:3:2":
                assert_allclose(numpy.loadtxt(mount / f"g/{name}"), POWER_GRADIENT, rtol=1e-11)
            assert mount.text("g/hessian/5,3,2").count("\n") == 1
            assert_allclose(numpy.loadtxt(mount / "g/hessian/5,3,2"), POWER_HESSIAN, rtol=1e-10)
            assert mount.errno("g/gradient/500,3,2") == errno.EDOM


def test_the_mount_says_why_a_method_has_no_such_derivative(box):
    paths = [f"{order}/{method}/5,3,2" for order in ("gradient", "hessian")
             for method in ("nearest", "quadratic", "ongrid", "exact")]
    with box.mount(power_grid(box)) as mount:
        for path in *paths, "hessian/linear/5,3,2":
            assert mount.errno(f"g/{path}") == errno.EINVAL
            assert re.search(f"{path}: .*`cubic`", mount.text("g/status"))


@pytest.mark.parametrize("tolerance, is_met", [(1e-8, True), (1e-14, False)])
def test_a_shortfall_of_another_method_is_told_apart(box, tolerance, is_met):
    config = formula_grid(box, "exp(3 * x[0])", depth=1, range="0 1", columns=14,
                          spacing="chebyshev", method="chebyshev", tolerance=tolerance)
    with box.mount(config) as mount:
        assert mount.errno("g/at/cubic/0.3") == errno.EDOM
        assert "by `cubic` the table cannot meet" in mount.text("g/status")
        if is_met:
            assert mount.number("g/at/0.3") == pytest.approx(numpy.exp(0.9), abs=tolerance)
        else:
            assert mount.errno("g/at/0.3") == errno.EDOM


def test_every_description_of_a_grid_has_the_smooth_keys(box):
    config = power_grid(box)
    with box.mount(config) as mount:
        served, readme = json.loads(mount.text("g/grid.json")), mount.text("g/README")
        commands = [line for line in readme.splitlines()
                    if "/gradient/" in line or "/hessian/" in line]
        assert [len(box.shell("sh", "-c", line).stdout.split()) for line in commands] == [3, 9]
    for described in served, box.info(config):
        assert (described["log_values"], described["tolerance"]) == (True, 1e-9)
        assert ["log_axis" in group and group["log_axis"]
                for group in described["groups"]] == [True, False, True]
    assert "log_axis" in readme and "Tolerance: 1e-" in readme
    assert "method chebyshev, log_values, tolerance 1e-" in box.run("info", config).stdout


def test_a_method_with_no_such_derivative_says_so(box):
    config = formula_grid(box, "2 * x[0] + 2 * x[1]", depth=2, columns=5, type="float64",
                          tail="pad")
    assert box.run("query", config, "g", "--gradient", input="0.3,0.6\n").stdout == "2 2\n"
    for options in ["--hessian"], ["--gradient", "--method", "nearest"]:
        assert "cubic" in box.run("query", config, "g", *options, input="", status=1).stderr
    box.run("query", config, "g", "--gradient", "--check", status=2)
    assert "cell 1 is empty" in box.run("query", config, "g", "--gradient",
                                        input="0.1,0.2\n,0.6\n", status=1).stderr
    with box.mount(config) as mount:
        assert mount.errno("g/hessian/0.3,0.6") == errno.EINVAL
        assert "cubic" in mount.text("g/status")


def test_check_reports_the_relative_error_and_leaves_out_zeros(box):
    config = formula_grid(box, "x[0] * x[0]", depth=1, points="0 1 2", type="float64")
    report = box.run("query", config, "g", "--check", "--skip", 0, input="0\n1.5\n0.5\n").stderr
    figures = dict(line.split(": ") for line in report.splitlines() if "relative" in line)
    assert figures["largest relative error"] == "1.00000e+00 (line 3)"
    assert float(figures["mean relative error"]) == pytest.approx((1 + 0.25 / 2.25) / 2, rel=1e-5)


def test_python_has_derivatives_on_tables_and_memoized_functions(box):
    forms(box, power_grid(box))
    pythons.run(box, f"""
        import math, numpy
        from numpy import nan
        from numpy.testing import assert_allclose
        for path in "grids.ini", "store", "table.rankfs":
            table = rankfs.open(path)
            assert_allclose(table.gradient(5, 3, 2), {POWER_GRADIENT}, rtol=1e-11)
            assert_allclose(table.hessian([5, 3, 2]).ravel(), {POWER_HESSIAN}, rtol=1e-10)
            assert_allclose(table(5, 3, 2, method="cubic"), 62.5)
            assert table.hessian(numpy.ones((4, 2, 3))).shape == (4, 2, 3, 3)
            assert table.gradient([]).shape == (0, 3)
            with raises(ValueError, "row 1"):
                table.gradient([[5, 3, 2], [500, 3, 2]])
            with raises(ValueError, "cubic"):
                table.hessian(5, 3, 2, method="linear")
            with raises(ValueError, "order of the groups"):
                table.gradient(numpy.ones(1, [("k", float), ("x", float), ("y", float)]))

        @rankfs.memoize(rankfs.multiset(rankfs.between(0, 1, 16), 2))
        def pair(*x):
            return math.exp(sum(x)), math.prod(x)

        assert_allclose(pair.gradient(0.7, 0.2), [[math.exp(0.9)] * 2, [0.2, 0.7]], atol=1e-11)
        assert_allclose(pair.table.hessian([[0.7, 0.2]])[0, 1], [[0, 1], [1, 0]], atol=1e-10)
    """)


def test_fits_of_conway_maxwell_poisson_match_the_exact_ones(box):
    pythons.run(box, f"""
        sys.path.insert(0, {str(SOURCE / "bench")!r})
        import debian_scipy, numpy, pathlib
        debian_scipy.provide_scipy(pathlib.Path(rankfs.__file__).parents[3])
        from scipy import optimize, special

        counts = numpy.arange(400)
        statistics = numpy.stack([counts, -special.gammaln(counts + 1)])

        def exact(rate, decay):
            "The log normaliser, its gradient and its Hessian, and the chance of each count."
            weights = numpy.array([numpy.log(rate), decay]) @ statistics
            total = special.logsumexp(weights)
            chances = numpy.exp(weights - total)
            scale, mean = numpy.array([1 / rate, 1]), statistics @ chances
            spread = numpy.cov(statistics, aweights=chances, bias=True) * numpy.outer(scale, scale)
            return total, mean * scale, spread - numpy.diag([mean[0] / rate**2, 0]), chances

        table = rankfs.memoize(rankfs.between(1, 8, 32), rankfs.between(0.6, 2, 32), store="none")(
            lambda rate, decay: exact(rate, decay)[0])

        def tabulated(*row):
            return table(*row), table.gradient(*row), table.hessian(*row)

        def fit(normaliser, data):
            first, second = statistics[:, data].mean(axis=1)

            def loss(row):
                value, gradient = normaliser(*row)[:2]
                return (value - first * numpy.log(row[0]) - second * row[1],
                        gradient - [first / row[0], second])

            found = optimize.minimize(loss, [4, 1.2], jac=True, bounds=[(1, 8), (0.6, 2)],
                                      options=dict(ftol=1e-15, gtol=1e-9)).x
            curvature = normaliser(*found)[2] + numpy.diag([first / found[0] ** 2, 0])
            return found, numpy.sqrt(numpy.diag(numpy.linalg.inv(len(data) * curvature)))

        chance = numpy.random.default_rng(3)
        for _ in range(20):
            truth = chance.uniform([2.5, 0.9], [5, 1.5])
            data = chance.choice(counts, 2000, p=exact(*truth)[3])
            (wanted, errors), (found, found_errors) = fit(exact, data), fit(tabulated, data)
            assert all(abs(wanted - truth) < 5 * errors)
            assert all(abs(found - wanted) < 0.01 * errors)
            assert all(abs(found_errors / errors - 1) < 0.01)
    """)
