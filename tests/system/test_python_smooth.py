"""memoize() with between(): a slow smooth function becomes a fast one with a gradient."""

import pytest

import harness
import pythons

TUKEY = """
    import math
    import numpy

    # The distribution of the range of k normals, on an even grid of its logarithm.
    STEP, Z = 0.006, numpy.arange(-8, 14, 0.2)
    LOGS = numpy.arange(-22, 5, STEP)
    erfc = numpy.frompyfunc(math.erfc, 1, 1)
    LOWEST = Z - numpy.exp(LOGS)[:, None]
    INSIDE = (erfc(-Z / 2 ** 0.5) - erfc(-LOWEST / 2 ** 0.5)).astype(float) / 2
    WEIGHTS = numpy.exp(-Z * Z / 2) * 0.2 / math.sqrt(2 * math.pi)
    BELOW = numpy.array([k * (INSIDE ** (k - 1) * WEIGHTS).sum(axis=1) for k in range(2, 21)])
    LOGS.flags.writeable = BELOW.flags.writeable = False

    @rankfs.memoize(q=rankfs.between(1, 7), k=range(2, 21), df=rankfs.between(1, 5000, log=True),
                    side=["upper", "lower"], tolerance=1e-5, log_values=True)
    def tail(q, k, df, side="upper"):
        log_s = LOGS - math.log(q)
        exponent = df * (log_s - numpy.expm1(2 * log_s) / 2)
        near = exponent > -60
        density, below = numpy.exp(exponent[near]), BELOW[k - 2, near]
        return float(density @ (below if side == "lower" else 1 - below) / density.sum())
"""


def test_the_studentized_range_is_built_checked_saved_opened_and_mounted(box):
    pythons.run(box, TUKEY + """
    for q, k, df in (3.958, 4, 20), (3.877, 3, 10), (4.646, 10, 60):  # Harter's 5% points
        assert abs(tail(q, k=k, df=df) - 0.05) < 1e-4
    calls = tail.cache_info().misses
    tail.build(processes=2)
    assert tail.cache_info().currsize == tail.entries > 2 * (tail.cache_info().misses - calls)
    errors = tail.check(300)
    assert 0 < errors.largest_relative < 1e-5, errors

    plain, step = tail.__wrapped__, 1e-4
    by_q, by_k, by_df, by_side = tail.gradient(3.5, 4, 20)
    assert math.isclose(by_q, (plain(3.5 + step, 4, 20) - plain(3.5 - step, 4, 20)) / 2 / step,
                        rel_tol=1e-4) and math.isnan(by_k) and math.isnan(by_side)
    assert math.isclose(by_df, (plain(3.5, 4, 20 + step) - plain(3.5, 4, 20 - step)) / 2 / step,
                        rel_tol=1e-3)
    assert tail.hessian([3, 3.5], 4, df=20).shape == (2, 4, 4)
    assert tail(7.5, 4, 20) == plain(7.5, 4, 20) and tail(3, 4.0, 20) == tail(3, 4, 20)
    found = tail(numpy.array([[2], [7.5]]), 4, [5, 20, 9000])
    assert found.tolist() == [[tail(q, 4, df) for df in (5, 20, 9000)] for q in (2, 7.5)]
    import warnings
    warnings.simplefilter("error")  # no result is left out
    tail.save("tukey.rankfs")
    os.symlink(tail.store, "store")
    """)
    pythons.run(box, TUKEY + """
    assert abs(tail(3.958, 4, 20, "lower") - 0.95) < 1e-4 and tail.cache_info().misses == 0
    """)
    printed = pythons.run(box, """
        tail = rankfs.open("tukey.rankfs")
        with raises(ValueError, "outside"):
            tail(8, 4, 20)
        assert tail.gradient(df=20, q=3.958, k=4)[0] < 0
        print(tail(df=20, q=3.958, k=4))
    """)
    assert float(printed) == pytest.approx(0.05, abs=1e-4)
    harness.need_fuse()
    for path in "tukey.rankfs", "store":
        with box.mount(box.path / path) as mount:
            assert mount.number("tail/at/3.958:4:20:0") == pytest.approx(float(printed), rel=1e-9)


def test_intervals_of_every_kind(box):
    pythons.run(box, """
        import math, warnings
        import numpy

        warnings.simplefilter("error")

        @rankfs.memoize(rankfs.multiset(rankfs.between(0, 1), 3), tolerance=1e-9)
        def softmax(*scores):
            return math.log(sum(map(math.exp, scores))), sum(scores)

        assert numpy.allclose(softmax(0.9, 0.1, 0.5), softmax.__wrapped__(0.9, 0.1, 0.5), 0, 1e-9)
        chances = numpy.exp([0.9, 0.1, 0.5]) / numpy.exp([0.9, 0.1, 0.5]).sum()
        assert numpy.allclose(softmax.gradient(0.9, 0.1, 0.5), [chances, [1, 1, 1]], 0, 1e-7)
        assert softmax([0.9, 0.2], 0.1, 0.5).shape == (2, 2) and softmax(1, 2)[1] == 3

        calls = 0

        @rankfs.memoize(x=rankfs.between(-2, 2), tolerance=1e-10)
        def odd(x):
            global calls
            calls = calls + 1
            return -odd(-x) if x < 0 else math.sin(x)

        assert abs(odd(-1) - math.sin(-1)) < 1e-10 and odd(-3) == math.sin(-3)
        before = calls
        assert abs(odd(0.3) - math.sin(0.3)) < 1e-10 and odd.stored(1.5) and calls == before
        odd.cache_clear()
        assert not odd.stored(1.5) and abs(odd(1.5) - math.sin(1.5)) < 1e-10 and calls > before

        @rankfs.memoize(rankfs.between(0, 8, columns=9), method="linear", converge=1e-12)
        def worth(stock):
            return stock + 0.5 * worth(stock / 2)

        assert abs(worth(3.3) - 3.3 * 4 / 3) < 1e-9

        @rankfs.memoize(node=range(6), converge=0, start=99)
        def steps(node) -> int:
            return node and 1 + min(steps((node + 1) % 6), steps(node - 1))

        assert repr([steps(node) for node in range(6)]) == "[0, 1, 2, 3, 2, 1]"

        with raises(ValueError, "cubic"):
            rankfs.memoize(rankfs.between(-1, 2), tolerance=1e-9)(lambda x: abs(x))(0.5)
    """)
