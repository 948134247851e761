"""compiled(), for tests/conda, since Debian's numba does not suit Debian's NumPy."""

import re

import harness
from pythons import run


def test_the_page_shows_what_happens(box):
    page = (harness.SOURCE / "docs/languages.md").read_text()
    files = dict(re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.S))
    config = box.write("wave.ini", files["wave.ini"])
    box.run("build", config, "wave")
    box.run("pack", config, "wave")
    assert run(box, files["loop.py"]).startswith("0.479426 0.877583\nwave: the arguments lie out")


def test_every_call_in_exact_domains_has_the_functions_own_result(box):
    run(box, """
        import itertools, numba, numpy
        from rankfs import arrangement, multiset, sequence, subset

        def check(function, domains, calls, outsiders):
            table = rankfs.memoize(*domains)(function)
            table.save("t.rankfs")
            for source in table, rankfs.open("t.rankfs"):
                compiled = source.compiled()
                for call in calls:
                    assert repr(compiled(*call)) == repr(function(*call)), call
                for call in outsiders:
                    with raises(ValueError, "lambda"):
                        compiled(*call)

        odd, squares = range(9, -9, -2), [n * n / 4 for n in range(40)]
        check(lambda a, b, c, d=2: (a * b, c == "up", d * a), [odd, squares, ["up", "down"]],
              list(itertools.product(odd, squares, ["up", "down"])),
              [(2, 0, "up"), (11, 0, "up"), (1.5, 0, "up"), (numpy.nan, 0, "up"), (1, 0.3, "up"),
               (1, 1e9, "up"), (1, 0, "left"), (1, 0, "up", 3)])
        table = rankfs.memoize(range(3), bool, [-1.0, 0.0])(lambda n, flag, x: n + 2 * flag + x)
        table.save("t.rankfs")
        strict, saved = table.compiled(), rankfs.open("t.rankfs").compiled()
        assert strict(0, False, 0.0) == 0 and strict(1, True, -1.0) == 2
        for n, flag, x in (True, True, 0.0), (-0.0, True, 0.0), (1, 1, 0.0), (1, True, -0.0):
            assert saved(n, flag, x) == n + 2  # as from Python, with no function to ask
            with raises(ValueError, "lambda"):
                strict(n, flag, x)
        triples = list(itertools.product(range(5), repeat=3))
        sets = [t for t in triples if len(set(t)) == 3]
        sums = [t for t in triples if sum(t) == 6]

        def code(t):
            return 2 ** 60 + t[0] + 10 * t[1] + 100 * t[2]

        for domain, inside, is_sorted in [
                (multiset(range(5), 3), triples, True), (subset(range(5), 3), sets, True),
                (multiset(range(5), 3, sum=6), sums, True), (sequence(range(5), 3), triples, False),
                (sequence(range(5), 3, sum=6), sums, False),
                (arrangement(range(5), 3), sets, False)]:
            outside = [t for t in triples if t not in inside][:9] + [(0, 1, 5), (1, 2, 3, 0)]
            check(lambda k, t: k + code(sorted(t) if is_sorted else t), [[1, 7], domain],
                  [(k, t) for k in (1, 7) for t in inside], [(1, t) for t in outside])
        check(lambda *dice: max(dice) > 3, [multiset(range(5), 3)], triples, [(0, 0, -1)])
    """)


def test_no_call_gets_the_value_of_another(box):
    run(box, """
        def scale(n, mode=None, k=1):
            return -1 if mode else n * k

        with raises(TypeError, "cannot pass `mode`, so `k` would take its place"):
            rankfs.memoize(n=range(4), k=range(4))(scale).compiled()
        assert rankfs.memoize(n=range(4))(scale).compiled()(3) == 3

        for few in [0, 5], range(20):
            last_digit = rankfs.memoize([*few, 2 ** 53])(lambda n: n % 10).compiled()
            assert last_digit(2 ** 53) == 2
            with raises(ValueError, "is not in"):
                last_digit(2 ** 53 + 1)
    """)


def test_loops_in_parallel_read_smooth_and_plain_tables(box):
    box.grid(command="awk '{ print $1 * $2, $1 + $2 }'", range="1 9", columns=9, depth=2, outputs=2,
             type="int16")
    run(box, """
        import math, numba, numpy

        @rankfs.memoize(range(3), rankfs.between(0, 1), tolerance=1e-9, store="none")
        def wave(k, x):
            return math.sin(k + x), x * x

        value, slopes, pair = wave.compiled(), wave.compiled(gradient=True), rankfs.open(
            "grids.ini").compiled()
        wave.close()

        @numba.njit(parallel=True)
        def loop(xs):
            found = numpy.zeros((len(xs), 3))
            for i in numba.prange(len(xs)):
                found[i] = value(2, xs[i])[0], slopes(1, xs[i])[1][1], pair(9, 1 + i % 9)[0]
            return found

        xs = numpy.linspace(0, 1, 9000)
        truth = [numpy.sin(2 + xs), 2 * xs, 9 * (1 + numpy.arange(9000) % 9)]
        for place in 0, 0, 4000, -1:
            wrong = xs.copy()
            wrong[place] = 1.5
            with raises((ValueError, SystemError), ""):  # numba's own, with ours as its cause
                loop(wrong)
        with raises((ValueError, SystemError), ""):
            loop(xs + 2)
        assert abs(loop(xs).T - truth).max() < 1e-8
        with raises(ValueError, "outside"):
            pair(1, 2.5)
    """)
