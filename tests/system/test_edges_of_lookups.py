"""Lookups at their edges: bounds, the ends of an axis, and infinite neighbours."""

import math

import pytest

from pythons import run

PATHS = ["portable", None]


def on_path(box, path):
    if path:
        box.environment["RANKFS_ISA"] = path


@pytest.mark.parametrize("keys", [{}, dict(repeats=1), dict(repeats=2),
                                  dict(lead="pinned", depth=1)])
def test_bounds_hold_whether_or_not_an_argument_moves(box, keys):
    box.grid(**dict(command="while read row; do echo 5; done", points="0 1 2 3", depth=2,
                    bounds="0 1") | keys)
    run(box, """
        table = rankfs.open("grids.ini")
        row = [0, 2][:table.depth]
        for _ in "computed", "stored":
            for method, wanted in dict(linear=1, quadratic=1, nearest=5, ongrid=5, exact=5).items():
                assert table(*row, method=method) == wanted, method
                assert table([row] * 3, method=method).tolist() == [wanted] * 3, method
            table.build()
    """)


@pytest.mark.parametrize("path", PATHS)
def test_rounding_past_an_end_gives_the_value_at_that_end(box, path):
    on_path(box, path)
    run(box, """
        import numpy

        for ends in (0, 0.1), (0.1, 0):
            table = rankfs.memoize(rankfs.multiset(rankfs.between(*ends, 5), 2), method="linear")(
                lambda pair: 1 + pair[0] + pair[1]).table
            table.build()
            for method in "ongrid", "nearest", "linear", "quadratic", "exact":
                for x, end in (float(numpy.float32(0.1)), 0.1), (0.3 - 0.1 - 0.2, 0):
                    assert table(x, 0.05, method=method) == table(end, 0.05, method="ongrid")
                    assert set(table([[x, x]] * 9, method=method)) == {1 + end + end}
                for x in 0.10001, -0.00001:
                    with raises(ValueError, "is outside the range"):
                        table(x, 0.05, method=method)
    """)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("bad", ["-inf", "inf", "nan"])
def test_quadratic_falls_back_to_linear_only_where_it_is_not_finite(box, path, bad):
    on_path(box, path)
    run(box, """
        import numpy

        def log(x):
            return numpy.log(x) if x else float(sys.argv[1])

        rows = numpy.random.default_rng(1).uniform(0.1, 1, (1003, 2))
        spoiled = rows.min(axis=1) < 0.15
        cases = [(1, lambda x, y: log(x) + y * y),
                 (9, lambda x, y: [x * x + y * y] + [log(x)] * 8),
                 ("each", lambda x, y: [log(x), log(y)])]
        for outputs, function in cases:
            table = rankfs.memoize(rankfs.multiset(rankfs.between(0, 1, 11), 2), outputs=outputs,
                                   method="linear", bounds=(-50, 50), store="none")(
                lambda pair, function=function: function(*pair)).table
            for _ in "computed", "stored":
                curved, straight = (table(rows, method=m) for m in ("quadratic", "linear"))
                assert abs(curved - straight).max() < 0.2
                assert numpy.array_equal(curved, [table(*row, method="quadratic") for row in rows])
                assert (curved != straight)[~spoiled].mean() > 0.99
                if outputs == 9:
                    assert numpy.allclose(curved[:, 0], (rows ** 2).sum(axis=1), atol=1e-6)
                    assert numpy.array_equal(curved[spoiled, 1:], straight[spoiled, 1:])
                table.build()
    """, bad)


def test_quadratic_keeps_the_sign_of_an_infinity(box):
    printed = run(box, """
        import math

        table = rankfs.memoize(rankfs.between(0, 1, 11), method="quadratic")(
            lambda x: math.log(x) if x else -math.inf)
        print(table(0.12), table(0.07), table(0.02))
    """)
    assert list(map(float, printed.split())) == pytest.approx(
        [0.8 * math.log(0.1) + 0.2 * math.log(0.2), -math.inf, -math.inf])


def test_quadratic_jumps_as_far_as_the_manual_says(box):
    run(box, """
        table = rankfs.memoize(rankfs.multiset(rankfs.between(0, 2, 3), 2), method="quadratic")(
            lambda *pair: pair[0] * pair[1])
        assert abs(table(0.499999, 0.499999)) < 1e-4
        assert abs(table(0.499999, 0.500001) - 0.5) < 1e-4
    """)
