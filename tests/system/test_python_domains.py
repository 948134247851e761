"""memoize() with domains: calls, arrays, threads, and the habits of a notebook."""

import importlib.util
import sys
import textwrap

import harness
import pythons


def test_arrays_in_and_out(box):
    pythons.run(box, """
        import numpy

        batches = []

        @rankfs.memoize(n=range(1000), word=["a", "bb"], vectorized=True, ignore=["batches"])
        def big(n, word="a"):
            batches.append(len(n))
            return n * 2 ** 52 + numpy.char.str_len(word)

        assert repr(big(3, "bb")) == repr(3 * 2 ** 52 + 2) and big(-1) == 1 - 2 ** 52
        assert big([[1], [1001]], ["a", "bb"]).tolist() == [
            [n * 2 ** 52 + k for k in (1, 2)] for n in (1, 1001)]
        assert max(batches) > 100 and big(numpy.arange(0)).shape == (0,)

        @rankfs.memoize(x=rankfs.between(0, 100_000, columns=11), vectorized=True, method="linear")
        def fourth(x):
            return x ** 4, -x

        assert fourth(100_000) == (1e20, -1e5) and fourth(200_000) == (16e20, -2e5)
        assert fourth([5000, -1])[:, 1].tolist() == [-5000, 1]

        wide = rankfs.memoize(range(80))(lambda n: 2 ** n + 1)
        assert wide([1, 63, 70]).tolist() == [3, 2 ** 63 + 1, 2 ** 70 + 1]
        with raises(ValueError, "masked"):
            wide(numpy.ma.array([1, 2], mask=[0, 1]))

        table = rankfs.from_array([[1, 2], [3, 2 ** 60 + 1], [5, 6]],
                                  n=[30, 10, 20], side=["l", "r"])
        assert (table(30, "l"), table(side="r", n=10)) == (1, 2 ** 60 + 1)
        table.save("given.rankfs")
        assert rankfs.open("given.rankfs")([10, 20], "l").tolist() == [3, 5]
        ramp = rankfs.from_array([0, 10, 40], rankfs.between(0, 1), store="none")
        assert ramp(0.75) == 25
        with raises(ValueError, "these domains need (4,)"):
            rankfs.from_array([1, 2, 3], range(4))
        with raises(ValueError, "cannot hold"):
            rankfs.from_array([1, 300], bool, type="uint8")
    """)


def test_a_notebooks_habits(box):
    pythons.run(box, """
        import signal, threading, warnings

        CELL = '''
        @rankfs.memoize(n=range(1000), ignore=["hook"])
        def total(n):
            below = total(n - 1) if n else 0
            hook(n)
            return below + RATE * n + weights[0] + %d
        '''
        hook, RATE, weights = lambda n: None, 2, [0]
        exec(CELL % 0)
        assert total(10) == 110 and total(2000) == 2000 * 2001
        RATE = 3
        assert total(10) == 165 and total(2000) == 3000 * 2001
        weights[0] = 1
        assert total(10) == 176
        exec(CELL % 1)
        assert total(10) == 187
        RATE, weights[0] = 2, 0
        exec(CELL % 0)
        assert total(999) == 999_000 and total.cache_info().misses == 0

        RATE, hook = 4, lambda n: n == 50 and signal.raise_signal(signal.SIGINT)
        with raises(KeyboardInterrupt):
            total(100)
        assert total.stored(49) and not total.stored(50)
        hook = lambda n: None
        assert total(100) == 20_200 and total.cache_info().misses == 101

        def hook(n):
            if n == 50:
                thread = threading.Thread(target=globals().update, kwargs={"RATE": 6})
                thread.start(), thread.join()

        RATE = 5
        with warnings.catch_warnings(record=True) as heard:
            total(100)
        assert "`RATE` changed while it was computing" in str(heard[0].message)
        hook = lambda n: None
        assert total(100) == 6 * 5050
        RATE = 5
        assert total(100) == 5 * 5050

        calls = 0

        @rankfs.memoize(range(10))
        def counted(n):
            global calls
            calls = calls + 1
            return n

        assert [counted(n) for n in (1, 2, 1, 2)] == [1, 2, 1, 2] and calls == 2
    """)


def test_quick_calls_reach_the_store_and_are_shared(box):
    code = """
        import multiprocessing, time

        @rankfs.memoize(range(400_000))
        def square(n):
            return n * n

        def work(first):
            assert all(square(n) == n * n for n in range(first, 400_000, 8))

        Process = multiprocessing.get_context("fork").Process
        workers = [Process(target=work, args=[first]) for first in (1, 2)]
        [worker.start() for worker in workers], work(0), [worker.join() for worker in workers]
        time.sleep(0.05)  # it has just looked in the store, many times and in vain
        work(1), work(2), work(3)
        print(square.cache_info().misses, *(worker.exitcode for worker in workers))
        work(4)
    """
    assert pythons.run(box, code) == "100000 0 0\n"
    assert pythons.run(box, code.replace("work(3)", "work(4)")) == "0 0 0\n"


def test_type_checkers_see_the_functions_own_signature(box):
    harness.need(importlib.util.find_spec("mypy"), "mypy")
    box.write("typed.py", textwrap.dedent("""
        import rankfs

        @rankfs.memoize(n=range(9))
        def power(n: int, *, base: float = 2) -> float:
            return base ** n

        size: float = power(3, base=1.5) + power.cache_info().hits
        power("three")
    """))
    report = box.shell(sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir",
                       "/dev/null", "typed.py", status=1, timeout=120,
                       env={"MYPYPATH": str(harness.SOURCE / "lib/python")}).stdout
    assert report.count("error:") == 1 and 'incompatible type "str"; expected "int"' in report


def test_threads_many_functions_and_damage(box):
    pythons.run(box, """
        import concurrent.futures, math, resource, warnings

        @rankfs.memoize(n=range(300), k=range(300))
        def paths(n, k):
            return (paths(n - 1, k) + paths(n, k - 1)) % 1000003 if n and k else 1

        sys.setswitchinterval(1e-5)
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            sizes = range(299, 200, -7)
            found = list(pool.map(paths, sizes, sizes))
        assert found == [math.comb(2 * n, n) % 1000003 for n in sizes]

        with open(os.path.join(paths.store, "values.npy"), "r+b") as values:
            values.seek(4096 + 8 * (299 * 300 + 299))
            values.write(b"wrong")
        paths.close()
        with warnings.catch_warnings(record=True) as heard:
            assert paths(299, 299) == math.comb(598, 299) % 1000003
        assert "damaged" in str(heard[0].message)

        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        adders = [rankfs.memoize(range(9))(lambda n, k=k: n + k) for k in range(60)]
        for _ in range(2):
            assert [add(1) for add in adders] == list(range(1, 61))
        assert sum(add.cache_info().misses for add in adders) == 60
    """)


def test_equal_arguments_of_two_types_are_one_call_only_inside_the_domain(box):
    pythons.run(box, """
        import fractions

        def plain(n, pair=(0, 1), **more):
            return n ** 20 + sum(pair) ** 20 + sum(more.values()) ** 20

        f = rankfs.memoize(n=range(2, 10), pair=rankfs.sequence(range(2), 2))(plain)
        equals = [30.0, 30, fractions.Fraction(30), True, 1.0, 1]
        for value in equals * 2:
            assert repr(f(value)) == repr(plain(value))
            assert repr(f(2, (value, 7))) == repr(plain(2, (value, 7)))
            assert repr(f(2, extra=value)) == repr(plain(2, extra=value))
        assert f.cache_info().currsize == 18
        f.forget(30.0), f.forget(2, (30.0, 7)), f.forget(2, extra=30.0)
        assert f.cache_info().currsize == 15

        g = rankfs.memoize(n=range(10))(lambda n: n * n if type(n) is int else -1)
        assert repr([g(3.0), g(3), g(True), g(1)]) == "[9, 9, -1, 1]"
        assert g.cache_info().misses == 3
    """)


def test_every_kind_of_call_sees_a_change_in_something_large(box):
    pythons.run(box, """
        import warnings

        warnings.simplefilter("ignore")
        large = [0] * 100
        f = rankfs.memoize(n=range(10))(lambda n: n + large[0] + (n == 9) * 2 ** 70)
        for call, base in [(lambda: f(20), 20), (lambda: f(9), 9 + 2 ** 70),
                           (lambda: f([1, 2])[0], 1), (lambda: f(3), 3)]:
            for _ in range(3):
                large[0] += 100
                assert call() == base + large[0]
                misses = f.cache_info().misses
                assert call() == base + large[0] and f.cache_info().misses == misses
    """)


def test_cache_parameters_and_the_order_of_values(box):
    pythons.run(box, """
        import functools

        f = rankfs.memoize(n=[5, 1, 3], word=["bb", "a"])(lambda n, word: n * len(word))
        assert f.cache_parameters() == functools.cache(len).cache_parameters()
        assert f.values.tolist() == [[2, 1], [6, 3], [10, 5]]
    """)
