"""Memoized functions that use current pandas, NumPy, SciPy, numba and greenlet, for tests/conda."""

import re

import pytest

from pythons import run

# Each defines f, with f(1) == N.
WAYS = {
    "DataFrame": "import pandas\nk = pandas.DataFrame({'a': [0, N], 'b': ['x', 'y']})\n"
                 "def f(x): return k.a[x] * len(k.loc[x, 'b'])",
    "Series": "import pandas\nk = pandas.Series([N], pandas.to_datetime(['2020-01-01']))\n"
              "def f(x): return k.iloc[0]",
    "generator": "import numpy\nrng = numpy.random.default_rng(N)\n"
                 "def f(x): return rng.bit_generator.seed_seq.entropy + 0 * rng.random()",
    "KDTree": "from scipy.spatial import KDTree\ntree = KDTree([[N + n] for n in range(99)])\n"
              "def f(x): return tree.query([0])[0]",
    "njit": "import numba\nk = N\ng = numba.njit(lambda x: k * x)\ndef f(x): return g(x)",
    "numba signature": "import numba\n"
                       "g = numba.njit('int64(%s)' % ('int8' if N == 2 else 'int64'))"
                       "(lambda x: 2 + (x > 127))\ndef f(x): return g(257 * x)",
}


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_seen_and_the_same_function_keeps_its_store(box, way):
    for seed, n in enumerate((2, 3, 2)):
        box.environment["PYTHONHASHSEED"] = str(seed)
        source = re.sub(r"\bN\b", str(n), WAYS[way])
        use = "f = rankfs.memoize(points=range(4), depth=1)(f)\nf(0)\nprint(f(1))"
        assert run(box, f"{source}\n{use}") == f"{n}.0\n"
    assert len(list(box.cache.glob("f-*"))) == 2


def test_an_edit_to_a_dataframe_is_seen_on_computing(box):
    run(box, """
        import pandas

        frame = pandas.DataFrame({"a": [1.0, 2.0]})
        f = rankfs.memoize(points=range(4), depth=1)(lambda x: frame.a.sum())
        assert f(0) == f(1) == 3
        frame.loc[0, "a"] = 5
        assert f(2) == f(0) == 7
    """)


def test_a_compiled_helper_does_not_bring_old_constants_along(box):
    run(box, """
        import numba

        k = 2
        inner = numba.njit(lambda n: k * n)
        outer = numba.njit(lambda n: inner(n))
        f = rankfs.memoize(points=range(4), depth=1)(lambda n: outer(n))
        assert outer(1) == 2
        k = 3
        assert f(1) == 3
        k = 4
        assert f(1) == 4
    """)


@pytest.mark.parametrize("arguments", [(1, 2, 3), (2, 2, 2)])
@pytest.mark.parametrize("recursive", [False, True])
def test_greenlets_that_sleep_all_get_their_answers(box, arguments, recursive):
    run(box, f"""
        import greenlet

        @rankfs.memoize(points=range(9), depth=1, recursive={recursive})
        def f(n):
            greenlet.getcurrent().parent.switch()
            return f(n - 1) + 10 if n and {recursive} else 10 * n

        answers = dict()
        tasks = [greenlet.greenlet(lambda place=place, n=n: answers.update({{place: f(n)}}))
                 for place, n in enumerate({arguments})]
        while not all(task.dead for task in tasks):
            for task in tasks:
                task.dead or task.switch()
        assert answers == dict(enumerate(10 * n for n in {arguments}))
    """)
