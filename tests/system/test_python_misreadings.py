"""Calls that the Python module could misread give the right value or a refusal."""

import importlib.util
import signal
import sys

import pytest

import harness
import pythons
from pythons import run


@pytest.mark.parametrize("function, keys, calls", [
    ("f(base, exponent): return base ** exponent", "points=range(10), depth=2", [(3, 2), (2, 3)]),
    ("f(*dice): return dice[-1]", "points=range(1, 7), depth=3", [(6, 1, 2)]),
    ("f(n, k): return n * k", "groups=[dict(points=range(40)), dict(columns=5)], type=float",
     [(7, 0.3)]),
    ("f(*x): return max(x)", "range=(0, -4), columns=5, depth=2, lead='subtract', restore=True",
     [(7, 5.5)]),
    ("f(rows): return rows[:, 0]", "columns=12, depth=2, vectorized=True", [((0.3, 0.6),)]),
])
def test_the_older_form_is_refused_with_a_decorator_that_works(box, function, keys, calls):
    run(box, f"""
        def {function}
        try:
            rankfs.memoize({keys})(f)
        except TypeError as refusal:
            table = eval(str(refusal).partition("@")[2].splitlines()[0])(f)
        for call in {calls}:
            wanted = call[0][0] if "vectorized" in {keys!r} else f(*call)
            assert abs(table(*call) - (6 if call[0] == 6 else wanted)) < 1e-12
            assert table.stored(*call)
    """)


@pytest.mark.parametrize("ask", ["catalan(k)", "int(catalan([k])[0])"])
def test_a_function_that_stores_integers_gets_them_from_itself(box, ask):
    run(box, f"""
        import math

        def at(k):
            return {ask}

        @rankfs.memoize(range(51), type="uint32", converge=0)
        def catalan(n):
            return sum(at(k) * at(n - 1 - k) % (10**9 + 7) for k in range(n)) % (10**9 + 7) or 1

        assert catalan(50) == math.comb(100, 50) // 51 % (10**9 + 7) == 265470434
        assert type(catalan(50)) is int
    """)


@pytest.mark.parametrize("keys, body", [("", "x * x"), ("vectorized=True", "x ** 2")])
def test_a_memoized_function_is_served_plain(box, keys, body):
    box.environment |= pythons.environment()
    box.write("model.py", f"import rankfs\n@rankfs.memoize(bool, {keys})\n"
                          f"def f(x): return {body}")
    config = box.grid(command=f"{sys.executable} -m rankfs model.py:f", columns=2, depth=1)
    assert box.run("query", config, "g", "--method", "exact", input="0.5\n").stdout == "0.25\n"


def test_a_method_is_refused_with_a_cure_that_works(box):
    run(box, """
        memoize = rankfs.memoize(rankfs.multiset(range(7), 3))
        with raises(TypeError, "self.total = rankfs.memoize(...)(self.total)"):
            class Broken:
                @memoize
                def total(self, *dice):
                    return sum(dice)

        class Game:
            def __init__(self, bonus):
                self.bonus = bonus
                self.total = memoize(self.total)

            def total(self, *dice):
                return sum(dice) + self.bonus

        assert (Game(0).total(1, 2, 3), Game(10).total(1, 2, 3)) == (6, 16)
    """)


def test_a_parameter_may_have_the_name_of_a_setting(box):
    run(box, """
        @rankfs.memoize(groups=[1, 2, 3], depth=range(4), method=["exact", "rough"])
        def f(groups, depth, method="exact"):
            return groups * depth + len(method)

        assert f(2, 3, method="rough") == 11 and f.stored(groups=2, depth=3, method="rough")
    """)


def test_masks_are_never_dropped(box):
    run(box, """
        import numpy

        row = numpy.ma.masked_equal([1, 2], 2)
        pairs = rankfs.multiset(rankfs.between(0, 3, 4), 2)
        memoize = rankfs.memoize(pairs, method="linear", store="none")
        echo = memoize(lambda *both: both).table
        assert echo([numpy.ma.array([1, 2])]).tolist() == [[1, 2]]
        for given in [row, row], [[row]], [list(row)], list(row):
            with raises(ValueError, "masked"):
                echo(given)
        for result in row, list(row):
            with raises(ValueError, "masked"):
                memoize(lambda *both: result)(1, 2)
        with raises(ValueError, "masked"):
            rankfs.memoize(pairs, method="linear", store="none", vectorized=True)(
                lambda rows: [row] * len(rows))((1, 2))
    """)


@pytest.mark.parametrize("harm", ["file.truncate(0)", "file.write(b'?' * 40000)"])
def test_recheck_survives_damage_under_an_open_table(box, harm):
    box.grid(command="cat", range="0 2999", columns=3000, depth=1, batch="yes", store="store")
    run(box, f"""
        @rankfs.memoize(range(3000), store="own", recheck=True)
        def f(n):
            return n

        for table, store in (f.table, "own"), (rankfs.open("grids.ini", recheck=True), "store"):
            table.build()
            assert table(2000) == 2000
            with open(store + "/values.npy", "r+b") as file:
                {harm}
            assert table(2000) == 2000
            with raises(ValueError, "recheck"):
                table.values
    """)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGALRM])
def test_a_handler_runs_during_the_build_of_a_command(box, number):
    box.grid(command="while read x; do [ $x = 0 -o -e go ] || { touch asked; sleep 600; }; "
                     "echo $x; done", columns=2, depth=1, timeout=600, logs="go")
    process = pythons.start(box, f"""
        import signal
        signal.signal({int(number)}, lambda *_: sys.exit())
        table = rankfs.open("grids.ini")
        with raises(SystemExit):
            table.build()
        open("go", "w").close()
        assert table.values.tolist() == [0, 1]
    """)
    harness.wait_for((box.path / "asked").exists)
    process.send_signal(number)
    assert process.wait(30) == 0


def test_a_handler_that_raises_as_the_build_starts_leaves_nothing_running(box):
    box.grid(command="while read x; do [ $x = 0 -o -e go ] || { touch asked; sleep 600; }; "
                     "echo $x; done", columns=2, depth=1, timeout=600, logs="go")
    run(box, """
        import threading, time
        start = threading.Thread.start
        def start_and_exit(thread):
            threading.Thread.start = start
            start(thread)
            while not os.path.exists("asked"):
                time.sleep(0.01)
            sys.exit()
        table = rankfs.open("grids.ini")
        threading.Thread.start = start_and_exit
        with raises(SystemExit):
            table.build()
        open("go", "w").close()
        assert table.values.tolist() == [0, 1]
    """, timeout=30)


def test_a_failure_in_a_recursion_names_its_arguments(box):
    run(box, """
        @rankfs.memoize(range(9), converge=0)
        def f(n):
            return f(n - 1) / (n - 3) if n else 1

        try:
            f(8)
            raise AssertionError
        except ZeroDivisionError as failure:
            assert failure.__notes__ == ["while computing f(3,)"]
    """)


def test_a_command_is_not_told_to_adopt_a_memoized_store(box):
    run(box, "rankfs.memoize([0, 1], type='float32', store='store')(lambda x: x).build()")
    config = box.grid(command="cat", columns=2, depth=1, block=1, store="store")
    refusal = box.run("query", config, "g", input="1\n", status=1).stderr
    assert "--adopt" not in refusal and "the store's directory" in refusal
    assert box.run("query", "store", input="1\n").stdout == "1\n"


def test_joblib_takes_a_function_from_the_main_script(box):
    harness.need(importlib.util.find_spec("joblib"), "python3-joblib")
    run(box, """
        import joblib

        k = 2

        @rankfs.memoize(range(30))
        def f(n):
            return f(n - 1) + k if n else 0

        assert joblib.Parallel(2)(joblib.delayed(f)(n) for n in range(9)) == [*range(0, 18, 2)]
        assert f(8) == 16
    """)
    assert len(list(box.cache.glob("f-*"))) == 1
