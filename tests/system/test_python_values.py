"""Calls and results that are easily mistaken for others."""

import pytest

import harness
from pythons import run


def test_a_domains_own_values_count(box):
    run(box, """
        import decimal, fractions, math

        def f(x, how):
            return float(how(x) if callable(how) else how[0] if type(how) is list else how * x)

        rates = [1]
        for how in (decimal.Decimal("0.1"), decimal.Decimal("0.2"), math.sin, math.cos,
                    fractions.Fraction(1, 3), 1 / 3, rates):
            table = rankfs.memoize(x=range(4), how=[how])(f)
            assert table(3, how) == f(3, how) and table.stored(3, how)
        rates[0] = 2
        assert table(3, rates) == 2
    """)


@pytest.mark.parametrize("log, use", [("log = []", "log.append(x)"),
                                      ("import threading; log = threading.Lock()", "log.locked()")])
def test_ignore_covers_only_the_variable(box, log, use):
    for name in "sqrt", "log":
        run(box, f"""
            import math, types
            {log}
            cfg = types.SimpleNamespace(log=math.{name})

            @rankfs.memoize(range(1, 5), ignore="log")
            def f(x):
                {use}
                return cfg.log(x)

            assert f(4) == math.{name}(4)
            cfg.log = math.exp
            assert f(4) == math.exp(4)
        """)


def test_ignore_covers_an_attribute_if_no_variable_has_the_name(box):
    run(box, """
        import threading, types

        model = types.SimpleNamespace(lock=threading.Lock(), k=2)
        assert rankfs.memoize(bool, ignore="lock")(lambda x: model.k)(True) == 2
        lock = threading.Lock()
        assert rankfs.memoize(bool, ignore="model.lock")(lambda x: lock and model.k)(True) == 2
    """)


@pytest.mark.parametrize("keys", ["", "converge=0"])
def test_an_equal_argument_that_acts_otherwise_gets_its_own_answer(box, keys):
    run(box, f"""
        import decimal, fractions, math, numpy

        def plain(y):
            return math.atan2(y, -1) + 10 * len(type(y).__name__) * (type(y) not in (int, float))

        for domain in [0.0, 1.0], range(2):
            f = rankfs.memoize(domain, {keys})(plain)
            others = [-0.0, True, fractions.Fraction(1), decimal.Decimal(1)]
            for y in (others + [0.0, 1]) * 2:
                assert f(y) == f([y])[0] == plain(y), y
            assert f(numpy.array([0.0, -0.0])).tolist() == [math.pi, -math.pi]
            assert f.stored(numpy.int64(1)) and not any(map(f.stored, others))
    """)


def test_what_can_be_used_only_once_is_never_given_twice(box):
    run(box, """
        def generator(n):
            yield n

        async def coroutine(n):
            return n

        for function in generator, coroutine:
            with raises(TypeError, "only once"):
                rankfs.memoize(range(4))(function)
        f = rankfs.memoize(range(4))(lambda n: iter(range(n)))
        assert [*f(2)] == [*f(2)] == [0, 1]
    """)


@pytest.mark.parametrize("odd", ["'text'", "(n, n, n)", "(2 ** 70, n)"])
def test_what_is_left_out_of_the_table_is_told(box, odd):
    run(box, f"""
        import warnings

        f = rankfs.memoize(range(5))(lambda n: {odd} if n == 3 else (n, n))
        with warnings.catch_warnings(record=True) as heard:
            with raises(ValueError, "1 of the 5 results"):
                f.values
            assert f.store and "left out" in str(heard[-1].message)
    """)


def test_a_large_whole_number_is_exact_or_refused(box):
    run(box, """
        import numpy

        big = 2 ** 53 + 1
        for values in [big, 1], numpy.array([big, 1]), [big, 0.5]:
            with raises(ValueError):
                rankfs.from_array(values, bool, type="float64")
        mixed = rankfs.memoize(range(2))(lambda n: numpy.int64(big) if n else 0.5)
        assert mixed([0, 1]).tolist() == [0.5, big] and int(mixed([0, 1])[1]) == big
        with raises(ValueError, 'type="int64"'):
            rankfs.memoize(range(40), converge=0)(lambda n: 3 ** n)(39)
        assert rankfs.memoize(range(40), converge=0, type=int)(lambda n: 3 ** n)(39) == 3 ** 39
    """)


def test_a_worker_never_gets_another_pack_by_the_same_name(box):
    run(box, """
        import pickle

        for name, k in ("a.rankfs", 2), ("b.rankfs", 20):
            rankfs.from_array([0, k], bool).save(name)
        table = rankfs.open("a.rankfs")
        for each in table, table.table:
            assert pickle.loads(pickle.dumps(each))(True) == 2
        os.rename("b.rankfs", "a.rankfs")
        for each in table, table.table:
            with raises(OSError, "replaced"):
                pickle.loads(pickle.dumps(each))(True)
        assert table(True) == 2
    """)


def test_a_build_in_processes_may_use_openmp(box):
    box.shell("cc", "-shared", "-fPIC", "-fopenmp", "-o", "sum.so", box.write("sum.c", """
        int sum(int n) {
            int total = 0;
            #pragma omp parallel for reduction(+ : total) num_threads(2)
            for (int i = 0; i < n; i++) total += i;
            return total;
        }"""))
    run(box, """
        import ctypes

        library = ctypes.CDLL("./sum.so")
        f = rankfs.memoize(range(50))(lambda n: library.sum(n))
        f.build(processes=2)
        assert f.values.tolist() == [n * (n - 1) // 2 for n in range(50)]
        assert f.cache_info().misses == 1
    """, timeout=30)


@pytest.mark.skipif(harness.SANITIZED, reason="the sanitizers' own frames do not fit")
def test_a_thread_may_have_a_small_stack(box):
    run(box, """
        import concurrent.futures, threading

        @rankfs.memoize(range(31), converge=1e-12)
        def walk(n):
            return n / 30 if n in (0, 30) else (walk(n - 1) + walk(n + 1)) / 2

        smooth = rankfs.memoize(rankfs.between(0, 1), tolerance=1e-9)(lambda x: (x * x, x))
        threading.stack_size(128 << 10)
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            assert abs(pool.submit(walk, 15).result() - 0.5) < 1e-8
            assert abs(pool.submit(smooth, 0.5).result()[0] - 0.25) < 1e-9
    """)
