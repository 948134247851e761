"""Memoized functions that use current pandas, NumPy, SciPy, numba and greenlet, for tests/conda."""

import re

import pytest

import pythons
from pythons import run
from test_python_edits import edits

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
    "query": "import pandas\ncut, k = N, pandas.DataFrame({'a': range(9)})\n"
             "def f(x): return k.query('a < @cut').a.size",
    "vectorize": "import numba\nk = N\ng = numba.vectorize(['i8(i8)'])(lambda x: k * x)\n"
                 "def f(x): return g(x)",
    "lazy vectorize": "import numba\nk = N\ng = numba.vectorize(lambda x: k * x)\n"
                      "def f(x): return g(x)",
    "guvectorize": "import numba\nk = N\n@numba.guvectorize(['(i8, i8[:])'], '()->()')\n"
                   "def g(x, out): out[0] = k * x\ndef f(x): return g(x)",
    "numba signature": "import numba\n"
                       "g = numba.njit('int64(%s)' % ('int8' if N == 2 else 'int64'))"
                       "(lambda x: 2 + (x > 127))\ndef f(x): return g(257 * x)",
}


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_seen_and_the_same_function_keeps_its_store(box, way):
    for seed, n in enumerate((2, 3, 2)):
        box.environment["PYTHONHASHSEED"] = str(seed)
        source = re.sub(r"\bN\b", str(n), WAYS[way])
        use = "f = rankfs.memoize(range(4))(f)\nf(0)\nprint(float(f(1)))"
        assert run(box, f"{source}\n{use}") == f"{n}.0\n"
    assert len(list(box.cache.glob("f-*"))) == 2


@pytest.mark.parametrize("seed, name",
                         [pair for pair in enumerate(edits.USED) if "numba" in pair[1]])
def test_a_function_with_a_compiled_helper_answers_as_the_plain_one(box, seed, name):
    assert edits.find_fault(seed, name, box.path, pythons.environment()) is None


def test_an_edit_to_a_dataframe_is_seen(box):
    run(box, """
        import pandas

        frame = pandas.DataFrame({"a": [1.0, 2.0]})
        f = rankfs.memoize(range(4))(lambda x: frame.a.sum())
        assert f(0) == f(1) == 3
        frame.loc[0, "a"] = 5
        assert f(0) == f(2) == 7
    """)


def test_a_compiled_helper_does_not_bring_old_constants_along(box):
    run(box, """
        import numba

        k = 2
        inner = numba.njit(lambda n: k * n)
        outer = numba.njit(lambda n: inner(n))
        f = rankfs.memoize(range(4))(lambda n: outer(n))
        assert outer(1) == 2
        k = 3
        assert f(1) == 3
        k = 4
        assert f(1) == 4
    """)


def test_a_helper_that_cannot_be_compiled_again_is_refused_by_name(box):
    run(box, """
        import numba

        k = 2

        @numba.vectorize(["i8(i8)"])
        def scale(n):
            return k * n

        f = rankfs.memoize(range(4))(lambda n: scale(n))
        assert f(1) == 2
        k = 3
        with raises(ValueError, "`scale` was compiled by numba"):
            f(1)
    """)


def test_numbas_own_cache_is_kept_until_it_is_out_of_date(box):
    box.write("helper.py", "import numba, settings\n"
                           "@numba.njit(cache=True)\ndef g(n): return settings.k * n\n")
    script = """
        from helper import g
        print(rankfs.memoize(range(9))(lambda n: g(n))(int(sys.argv[1])), len(g.stats.cache_hits))
    """
    for k, n, printed in (2, "1", "2 0\n"), (2, "2", "4 1\n"), (3, "1", "3 0\n"):
        box.write("settings.py", f"k = {k}")
        assert run(box, script, n) == printed


def test_an_annotation_may_name_a_later_class(box):
    pytest.importorskip("annotationlib")
    run(box, """
        @rankfs.memoize(range(4))
        def f(n: Later) -> Later:
            return n

        class Later(int): ...
        assert f(2) == 2
    """)


@pytest.mark.parametrize("arguments", [(1, 2, 3), (2, 2, 2)])
@pytest.mark.parametrize("recursive", [False, True])
def test_greenlets_that_sleep_all_get_their_answers(box, arguments, recursive):
    run(box, f"""
        import greenlet

        @rankfs.memoize(range(9), converge={0 if recursive else None})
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
