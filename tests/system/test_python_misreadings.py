"""Calls that the Python module could misread give the right value, a warning or a refusal."""

import importlib.util
import signal
import sys

import pytest

import harness
import pythons
from pythons import run

LISTEN = """
        import warnings
        warnings.simplefilter("always")
        heard = []
        warnings.showwarning = lambda message, *_: heard.append(str(message))
"""


@pytest.mark.parametrize("call", ["power(3, 2)", "power([3, 2])", "power([[2, 3], [3, 2]])[1]"])
def test_sorting_named_parameters_gives_one_warning(box, call):
    run(box, LISTEN + f"""
        def plain(base, exponent):
            return base ** exponent

        for keys, function, value, warnings_wanted in [
                (dict(), plain, 8, 1), (dict(ordered=False), plain, 8, 0),
                (dict(ordered=True), plain, 9, 0), (dict(), lambda *both: plain(*both), 8, 0)]:
            power = rankfs.memoize(points=range(10), depth=2, **keys)(function)
            assert power(2, 3) == power(2, 3) == 8 and not heard
            assert {call} == {call} == value and len(heard) == warnings_wanted
            assert all("plain(base, exponent)" in words for words in heard)
            heard.clear()
        falling = rankfs.memoize(points=range(9, -1, -1), depth=2)(plain)
        assert falling(3, 2) == 9 and not heard
        assert falling(2, 3) == 9 and heard
    """)


@pytest.mark.parametrize("ask", ["catalan(k)", "catalan([k])", "catalan([[k]])[0]"])
def test_a_function_that_stores_integers_gets_them_from_itself(box, ask):
    run(box, f"""
        import math

        def at(k):
            return {ask}

        @rankfs.memoize(points=range(51), depth=1, type="uint32", recursive=True)
        def catalan(n):
            return sum(at(k) * at(n - 1 - k) % (10**9 + 7) for k in range(n)) % (10**9 + 7) or 1

        assert catalan(50) == math.comb(100, 50) // 51 % (10**9 + 7) == 265470434
        assert type(catalan(50)) is float
    """)


@pytest.mark.parametrize("keys, body", [("", "x * x"), ("vectorized=True", "x[:, 0] ** 2")])
def test_a_memoized_function_is_served_plain(box, keys, body):
    box.environment |= pythons.environment()
    box.write("model.py", f"import rankfs\n@rankfs.memoize(columns=2, depth=1, {keys})\n"
                          f"def f(x): return {body}")
    config = box.grid(command=f"{sys.executable} -m rankfs model.py:f", columns=2, depth=1)
    assert box.run("query", config, "g", "--method", "exact", input="0.5\n").stdout == "0.25\n"


def test_a_method_is_refused_with_a_cure_that_works(box):
    run(box, """
        memoize = rankfs.memoize(points=range(7), depth=3)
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


def test_the_functions_own_method_keyword_is_not_taken(box):
    run(box, """
        @rankfs.memoize(points=range(4), depth=1)
        def f(x, method="exact"):
            return x

        assert f(2.5) == 2.5
        for given in 2.5, [[2.5]]:
            with raises(TypeError, "parameter `method` of its own"):
                f(given, method="linear")
    """)


def test_whole_points_on_an_interpolated_axis_give_a_warning(box):
    run(box, LISTEN + """
        for keys, warnings_wanted in [(dict(range=(0, 100000), columns=11), 1),
                                      (dict(range=(0, 100000), columns=11, method="ongrid"), 0),
                                      (dict(range=(0, 100000), columns=12), 0),
                                      (dict(points=range(11)), 0)]:
            rankfs.memoize(depth=1, vectorized=True, **keys)(lambda rows: rows[:, 0] * 0.5).build()
            assert len(heard) == warnings_wanted and all("int64" in words for words in heard)
            heard.clear()
    """)


def test_masks_are_never_dropped(box):
    run(box, """
        import numpy

        row = numpy.ma.masked_equal([1, 2], 2)
        memoize = rankfs.memoize(points=range(4), depth=2, outputs=2, store="none")
        echo = memoize(lambda *both: both)
        assert echo([numpy.ma.array([1, 2])]).tolist() == [[1, 2]]
        for given in [row, row], [[row]], [list(row)], list(row):
            with raises(ValueError, "masked"):
                echo(given)
        for result in row, list(row):
            with raises(ValueError, "masked"):
                memoize(lambda *both: result)(1, 2)
        with raises(ValueError, "masked"):
            rankfs.memoize(points=range(4), depth=2, outputs=2, store="none", vectorized=True)(
                lambda rows: [row] * len(rows))(1, 2)
    """)


@pytest.mark.parametrize("harm", ["file.truncate(0)", "file.write(b'?' * 40000)"])
def test_recheck_survives_damage_under_an_open_table(box, harm):
    box.grid(command="cat", range="0 2999", columns=3000, depth=1, batch="yes", store="store")
    run(box, f"""
        @rankfs.memoize(points=range(3000), depth=1, store="own", recheck=True)
        def f(n):
            return n

        for table, store in (f, "own"), (rankfs.open("grids.ini", recheck=True), "store"):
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


def test_threads_for_a_python_function_give_a_warning(box):
    run(box, LISTEN + """
        f = rankfs.memoize(points=range(4), depth=1)(lambda x: x)
        f.build()
        f.build(threads=2)
        assert len(heard) == 1 and "one thread" in heard[0] and f.values.tolist() == [0, 1, 2, 3]
    """)


def test_a_pending_warning_does_not_send_own_calls_the_slow_way(box):
    run(box, LISTEN + """
        @rankfs.memoize(points=range(99), depth=1, recursive=True)
        def f(n):
            return f(n - 1) if n else 123456789

        entered = []
        sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code))
        assert f(98) == 123456792
        sys.setprofile(None)
        assert "float32" in heard[0]
        assert entered.count(rankfs.Table._answer.__code__) == 1
    """)


def test_a_failure_in_a_recursion_names_its_arguments(box):
    run(box, """
        @rankfs.memoize(points=range(9), depth=1, recursive=True)
        def f(n):
            return f(n - 1) / (n - 3) if n else 1

        try:
            f(8)
            raise AssertionError
        except ZeroDivisionError as failure:
            assert failure.__notes__ == ["while computing f(3,)"]
    """)


def test_a_command_is_not_told_to_adopt_a_memoized_store(box):
    run(box, "rankfs.memoize(columns=2, depth=1, block=1, store='store')(lambda x: x).build()")
    config = box.grid(command="cat", columns=2, depth=1, block=1, store="store")
    refusal = box.run("query", config, "g", input="1\n", status=1).stderr
    assert "--adopt" not in refusal and "the store's directory" in refusal
    assert box.run("query", "store", input="1\n").stdout == "1\n"


def test_joblib_takes_a_function_from_the_main_script(box):
    harness.need(importlib.util.find_spec("joblib"), "python3-joblib")
    run(box, """
        import joblib

        k = 2

        @rankfs.memoize(points=range(30), depth=1, recursive=True)
        def f(n):
            return f(n - 1) + k if n else 0

        assert joblib.Parallel(2)(joblib.delayed(f)(n) for n in range(9)) == [*range(0, 18, 2)]
        assert f(8) == 16
    """)
    assert len(list(box.cache.glob("f-*"))) == 1


@pytest.mark.parametrize("call", ["f(3, 2)", "f([3, 2])", "f([[3, 2]])"])
def test_the_warning_of_sorting_names_the_callers_line(box, call):
    run(box, f"""
        import warnings

        f = rankfs.memoize(points=range(4), depth=2)(lambda base, exponent: base ** exponent)
        with warnings.catch_warnings(record=True) as heard:
            {call}
        assert [each.filename for each in heard] == [__file__]
    """)
