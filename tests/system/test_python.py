"""The Python module: tables, memoized functions, and serving a function as a command."""

import os
import pty
import signal
import subprocess
import sys

import pytest

import harness
import pythons
from pythons import run

LUCE = dict(function="plackett-luce", columns=9, depth=4, lead="pinned")


def test_a_table_answers_as_the_program_does(box):
    box.grid(**LUCE, type="float64")
    for method in ("nearest", "linear", "quadratic", "exact"):
        ours = run(box, """
            table = rankfs.open("grids.ini", "g")
            for _ in "computed", "stored":
                print(table(0.4, 0, 0.1, method=sys.argv[1]))
            print(table([0.4, 0, 0.1], method=sys.argv[1]))
            assert "numpy" not in sys.modules
            print(table([[0.4, 0, 0.1]], method=sys.argv[1])[0])
        """, method)
        theirs = box.run("query", "grids.ini", "g", "--method", method, input="0.4,0,0.1\n").stdout
        assert list(map(float, ours.split())) == [float(theirs)] * 4
    assert float(theirs) == pytest.approx(harness.luce([0, 0.1, 0.4]))


def test_rows_may_differ_in_length_where_the_grid_pads(box):
    box.grid(**LUCE)
    printed = run(box, """print(*rankfs.open("grids.ini")([[0, 0], [0.25, 0, 0.5]]))""")
    assert list(map(float, printed.split())) == pytest.approx([0.5, harness.luce([0, 0.25, 0.5])])


def test_arrays_of_any_real_type_and_stride(box):
    run(box, """
        import fractions, numpy

        @rankfs.memoize(rankfs.multiset(rankfs.between(0, 8, 9), 3), method="linear",
                        vectorized=True)
        def function(rows):
            return rows @ [1, 10, 100]

        weigh = function.table

        def check(rows):
            assert numpy.allclose(weigh(rows), numpy.sort(numpy.array(rows, float)) @ [1, 10, 100])

        numbers = numpy.random.default_rng(1).random((200000, 6)) * 8
        for kind in "f2", "f4", "f8", ">f8", "g", "i1", "u2", ">i4", "i8", "u8", "?", "O":
            rows = numbers[:50].astype(kind)
            for view in rows[:, :3], rows[::-3, ::2], rows.T[:, :3], rows.reshape(5, 20, 3):
                check(view)
            check(rows[0, :3])
        check(numbers[:, 1:4])
        check(numpy.broadcast_to([1, 2, 3], (5, 3)))
        check(numpy.frombuffer(b"?" + numbers[:4].tobytes(), offset=1).reshape(-1, 3))
        check([(1, 2, 3), [4, 0.5, fractions.Fraction(1, 4)]])
        assert weigh(numpy.float32(1), numpy.uint8(3), numpy.array(2)) == 321
        assert weigh(numpy.empty((0, 3))).shape == weigh([]).shape == (0,)

        for bad in "123", [["1", "2", "3"]], [[1, 2, None]], [[1, 2, 3j]], numpy.ones(3, complex):
            with raises(TypeError):
                weigh(bad)
        for bad in 1j, numpy.complex64(1j), None, "1", [1]:
            with raises(TypeError):
                weigh(1, 2, bad)
        with raises(ValueError, "masked"):
            weigh(numpy.ma.masked_equal([[1, 2, 3]], 2))
        numbers[150000, 1] = 9
        with raises(ValueError, "row 150000: the argument 9 is outside the range"):
            weigh(numbers[:, :3])
    """)


def test_errors_have_pythons_kinds(box):
    box.grid(command="read line; exit 3", columns=3, depth=2)
    run(box, """
        with raises(FileNotFoundError, "absent.ini"):
            rankfs.open("absent.ini")
        with raises(OSError, "It has: g"):
            rankfs.open("grids.ini", "h")
        with rankfs.open("grids.ini") as table:
            for row in (0, 2), (0,), (), (0, float("nan")), (0,) * 300:
                with raises(ValueError):
                    table(*row)
            with raises(ValueError, "quadratic"):
                table(0, 1, method="quintic")
            with raises(TypeError, "by position"):
                table(0, b=1)
            with raises(OSError, "at arguments 0 1"):
                table(0, 1)
        with raises(ValueError, "closed"):
            table(0, 1)
        for keys, words in [(dict(stor="s"), "did you mean `store`"),
                            (dict(sweeps=2.5), "whole number"),
                            (dict(command="cat"), "command"),
                            (dict(b=rankfs.multiset(range(3), 2, lead="first")), "group `b`")]:
            with raises(ValueError, words):
                rankfs.memoize(range(3), **keys)(lambda a, b=0: a)
    """)


def test_ranks_keys_and_values(box):
    config, truth = harness.digits_grid(box, depth=4)
    box.write("truth", truth)
    run(box, """
        import gc, itertools, numpy

        keys = list(itertools.combinations_with_replacement(range(10), 4))
        with rankfs.open("grids.ini") as table:
            assert (table.entries, table.depth, table.points) == (715, 4, tuple(range(10)))
            assert table.rank(*keys[77]) == table.rank(keys[77]) == 77
            assert table.unrank(77) == keys[77]
            assert table.rank(keys).tolist() == list(range(715))
            assert (table.unrank(numpy.arange(715)) == keys).all()
            for bad in (0, 0, 0, 65536), (-1, 0, 0, 0), (3, 2, 1, 0), (0, 0), [(0, 0, 0, 65537)]:
                with raises(ValueError):
                    table.rank(bad)
            for bad in -1, 715, 2**64, [0, -1]:
                with raises(ValueError, "no rank"):
                    table.unrank(bad)
            with raises(TypeError):
                table.rank([(0, 0, 0, 0.5)])
            values = table.values
            assert values.ctypes.data == table.values.ctypes.data
        with raises(ValueError):
            values.flags.writeable = True
        tail = values[700:]
        del table, values
        gc.collect()
        assert tail.dtype == "uint32" and tail.tobytes() == open("truth", "rb").read()[2800:]
        assert "store/values.npy" in open("/proc/self/maps").read()
        del tail
        assert "store/values.npy" not in open("/proc/self/maps").read()
    """)
    assert harness.stored_values(box.path / "store") == truth
    assert (box.path / "store/complete").exists()


@pytest.mark.parametrize("settings", [dict(store="none"), dict(preload="yes")])
def test_values_need_no_store_and_no_build(box, settings):
    box.write("truth", harness.digits_grid(box, depth=5, **settings)[1])
    run(box, """assert rankfs.open("grids.ini").values.tobytes() == open("truth", "rb").read()""")


def test_values_are_checked_before_they_are_handed_out(box):
    box.write("truth", harness.digits_grid(box, depth=5)[1])
    box.run("build", "grids.ini", "g")
    with open(box.path / "store/values.npy", "r+b") as file:
        os.pwrite(file.fileno(), b"damage", 5000)
    run(box, """
        import warnings
        with warnings.catch_warnings(record=True) as heard:
            assert rankfs.open("grids.ini").values.tobytes() == open("truth", "rb").read()
        assert "damage" in str(heard[0].message)
    """)


def test_a_stray_line_is_heard_of_even_at_closing(box):
    box.grid(command="cat | while read x; do [ $x = 0 ] || { echo 7; until [ -e go ]; do "
                     "sleep 0.01; done; }; echo $x; done", columns=2, depth=1, workers=1)
    run(box, """
        import warnings
        with warnings.catch_warnings(record=True) as heard, rankfs.open("grids.ini") as table:
            table(0), table(1)
            open("go", "w").close()
        assert "withdrawn" in str(heard[0].message)
    """)


def test_only_what_a_call_needs_is_computed_and_only_once(box):
    script = """
        @rankfs.memoize(rankfs.multiset(range(1, 7), 3))
        def score(*dice):
            "Adds up."
            print(dice)
            return sum(dice)

        assert score(6, 1, 3) == score(3, 6, 1) == 10 and score(1, 3, 5) == 9
        assert (score.__name__, score.__doc__, score.entries) == ("score", "Adds up.", 56)
    """
    assert run(box, script) == "(1, 3, 6)\n(1, 3, 5)\n"
    assert run(box, script) == ""
    assert run(box, script + "    score.build()").count("\n") == 54


def test_groups_and_a_value_for_each_argument(box):
    run(box, """
        import numpy

        @rankfs.memoize(cards=rankfs.subset(range(5), 2), outputs="each", method="linear",
                        place=rankfs.sequence(rankfs.between(0, 1, 3), 2))
        def function(cards, place):
            assert cards[0] < cards[1] and [*map(type, cards + place)] == [int, int, float, float]
            return numpy.array(cards + place) * 2

        assert function((4, 1), (0.75, 0.25)) == (8, 2, 1.5, 0.5)
        double = function.table
        assert double(4, 1, 0.75, 0.25) == (8, 2, 1.5, 0.5)
        assert double([[4, 1, 1, 0], [0, 3, 0, 1]]).tolist() == [[8, 2, 2, 0], [0, 6, 0, 2]]
        assert double.values.shape == (90, 4) and double.points == ((0, 1, 2, 3, 4), (0, 0.5, 1))
        assert double.groups[0].name == "cards"
        with raises(ValueError, "repeats"):
            double(1, 1, 0, 0)

        @rankfs.memoize(rankfs.multiset(range(4), 2), vectorized=True, store="none")
        def ends(rows):
            assert rows.dtype == (float if rows[0, 0] % 1 else int)
            rows[:, 1] *= 10
            return rows

        assert ends((3, 1)) == (1, 30) and ends((0.5, 2)) == (0.5, 20)
    """)


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_functions_exception_reaches_the_caller(box, vectorized):
    run(box, f"""
        import traceback

        class Odd(BaseException):
            pass

        odd, result = Odd(), None

        @rankfs.memoize(rankfs.multiset(rankfs.between(0, 1, 4), 2), method="linear",
                        vectorized={vectorized}, ignore=["odd", "result"], recursive=True)
        def fails(*rows):
            if odd:
                raise odd
            return result

        for use in (lambda: fails(0, 1), lambda: fails.table([[0, 1]]), fails.build,
                    lambda: fails.values):
            try:
                use()
                raise AssertionError
            except Odd as failure:
                assert failure is odd and "raise odd" in traceback.format_exc()
        odd = None
        for result, kind in *((bad, TypeError) for bad in (None, "1", 1j)), ([1, 2], ValueError):
            with raises(kind):
                fails(0, 1)
        result = [5]
        assert fails(0, 1) == 5
    """)


def test_a_failure_loses_no_finished_entry(box):
    assert run(box, """
        @rankfs.memoize(range(3000), ignore="MENDED")
        def f(n):
            if n == 2500 and "MENDED" not in os.environ:
                raise KeyError
            print(n)
            return n

        with raises(KeyError):
            f.build()
        os.environ["MENDED"] = "yes"
        f.build()
    """).split() == list(map(str, range(3000)))


def test_a_recursive_function_calls_itself(box):
    run(box, """
        import math

        @rankfs.memoize(rankfs.multiset(range(21), 2), converge=0)
        def paths(*steps):
            a, b = steps
            return paths(a - 1, b) + paths(a, b - 1) if a else 1

        assert paths(20, 17) == math.comb(37, 17)

        @rankfs.memoize(range(20000), outputs=2, type="uint32", converge=0)
        def chain(n):
            return (chain(n - 1)[0] + n, chain([n // 2, 0])[0, 1] + 1) if n else (0, 0)

        assert chain(19999) == (19999 * 10000, (19999).bit_length())

        def onward(n):
            return table(n + 1) if n < 3 else 0

        for keys in dict(recursive=True), dict():
            table = rankfs.memoize(rankfs.between(0, 3, 4), method="linear", **keys)(onward)
            assert table(0) == 0
    """)


def test_threads_share_the_work_and_keep_their_own_exceptions(box):
    run(box, """
        import concurrent.futures, time

        calls = []

        @rankfs.memoize(rankfs.between(0, 39, 40), method="linear", recursive=True)
        def slow(n):
            time.sleep(0.002)
            if n % 5 == 0:
                raise KeyError(n)
            calls.append(n)
            return n * n

        with concurrent.futures.ThreadPoolExecutor(6) as pool:
            for n, future in [(n // 3, pool.submit(slow, n // 3)) for n in range(120)]:
                assert future.result() == n * n if n % 5 else future.exception().args == (n,)
        assert sorted(calls) == [n for n in range(40) if n % 5]
    """)


def test_other_threads_run_while_a_table_waits(box):
    box.grid(command="while read x; do touch asked; until [ -e go ]; do sleep 0.01; done; echo 7; "
                     "done", columns=2, depth=1)
    run(box, """
        import threading, time

        def let_go():
            while not os.path.exists("asked"):
                time.sleep(0.01)
            table.close()
            open("go", "w").close()

        table = rankfs.open("grids.ini")
        threading.Thread(target=let_go).start()
        assert table(0) == 7
    """)


@pytest.mark.parametrize("use", ["table(1)", "table([[0], [1]])", "table.build()", "table.values"])
@pytest.mark.parametrize("kind", ["command", "function"])
def test_ctrl_c_ends_a_call_and_the_table_goes_on(box, kind, use):
    box.grid(command="while read x; do [ $x = 0 -o -e go ] || { touch asked; sleep 600; }; "
                     "echo $x; done", columns=2, depth=1, timeout=600, logs="go")
    process = pythons.start(box, f"""
        import signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)

        @rankfs.memoize(rankfs.between(0, 1, 2), method="linear", recursive=True)
        def function(x):
            while x and not os.path.exists("go"):
                open("asked", "w").close()
                time.sleep(600)
            return x

        table = function.table if "{kind}" == "function" else rankfs.open("grids.ini")
        with raises(KeyboardInterrupt):
            {use}
        open("go", "w").close()
        assert table(1) == 1 and table.values.tolist() == [0, 1]
    """)
    harness.wait_for((box.path / "asked").exists)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0


def test_ctrl_c_ends_a_wait_for_another_process(box):
    script = """
        import signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)

        @rankfs.memoize(rankfs.between(0, 1, 2), method="linear", recursive=True)
        def stuck(x):
            print("computing", flush=True) if x else None
            time.sleep(600 * x)
            return x

        with raises(KeyboardInterrupt):
            print(stuck(0), flush=True)
            stuck(1)
    """
    first = pythons.start(box, script, stdout=subprocess.PIPE)
    assert [first.stdout.readline() for _ in range(2)] == [b"0.0\n", b"computing\n"]
    second = pythons.start(box, script, stdout=subprocess.PIPE)
    assert second.stdout.readline() == b"0.0\n"
    harness.wait_for(lambda: open(f"/proc/{second.pid}/stat").read().split()[2] == "S")
    second.send_signal(signal.SIGINT)
    assert second.communicate(timeout=30)[0] == b"" and second.returncode == 0


def test_a_build_shows_progress_on_a_terminal_only(box):
    script = """
        import time

        @rankfs.memoize(range(4), converge=0, store="none")
        def slow(x):
            while x == 2 and not os.path.exists("go"):
                time.sleep(0.01)
            return x

        slow(0), slow(1)
        slow.build()
    """
    ours, theirs = pty.openpty()
    process = pythons.start(box, script, stderr=theirs)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        shown = b""
        while b"slow [##########          ]  50%" not in shown:
            shown += terminal.read(1000)
        box.write("go", "")
        assert process.wait(30) == 0
    assert box.shell(sys.executable, "main.py").stderr == ""


@pytest.mark.parametrize("how", ["fork", "spawn", "forkserver"])
def test_processes_share_a_store(box, how):
    box.grid(command="cat", points="0 1 2 3", depth=1)
    printed = run(box, f"""
        import multiprocessing

        class Unit:
            size = 3

        @rankfs.memoize(range(30), converge=0)
        def triple(n):
            os.write(1, b"%d " % n)
            return n * Unit.size

        def inherited(n):
            return table(n)

        table = rankfs.open("grids.ini")
        kept = rankfs.memoize(range(4), ignore="table")(inherited)
        if __name__ == "__main__":
            assert triple(0) == table(0) == 0
            with multiprocessing.get_context("{how}").Pool(2) as pool:
                assert pool.map(triple, [*range(30)] * 2, 1) == [*range(0, 90, 3)] * 2
                assert pool.map(inherited, [0, 1]) == [0, 1] and pool.map(table, [2]) == [2]
                assert pool.map(kept, [3]) == [3]
            assert triple.values[29] == 87 and table(3) == 3
    """)
    assert sorted(map(int, printed.split())) == list(range(30))


def serve(box, source, target="model.py:f", **settings):
    box.environment |= pythons.environment()
    box.write("model.py", source)
    settings.setdefault("points", "1 2 3")
    return box.grid(command=f"{sys.executable} -m rankfs {target}", **settings)


@pytest.mark.parametrize("result", ["a, b / 4", "[a, b / 4]", "numpy.array([a, b / 4], 'f4')",
                                    "map(fractions.Fraction, (a, b / 4))"])
def test_an_ordinary_function_is_served_as_a_command(box, result):
    config = serve(box, f"""
        import fractions, os, sys, numpy
        print("loading")
        def f(a, b):
            print("thinking", [0, 1, 2, 3][b], sys.stdin.read())
            os.system("echo 1 2")
            return {result}
        if __name__ == "__main__":
            sys.exit(1)
    """, depth=2, outputs=2)
    assert box.run("query", config, "g", input="3,1\n2,2\n").stdout.replace(",", " ").split() == [
        "1", "0.75", "2", "0.5"]


@pytest.mark.parametrize("target", ["model.py:f", "model:f"])
def test_a_served_function_is_known_by_its_file(box, target):
    for factor in (2, 30):
        config = serve(box, f"def f(x): return {factor} * x", target, depth=1)
        assert box.run("query", config, "g", input="2\n").stdout == f"{2 * factor}\n"


@pytest.mark.parametrize("source, words", [
    ("def g(x): pass", "has no function `f`. It has: g"),
    ("def f(x): print(x)", "returned None"),
    ("def f(x): return 1 / 0", "ZeroDivisionError")])
def test_a_served_function_that_fails_says_why(box, source, words):
    config = serve(box, source, depth=1)
    assert words in box.run("query", config, "g", input="2\n", status=1).stderr


def test_a_served_function_may_call_itself(box):
    config = serve(box, "def f(n): return f(n - 1) + f(n - 2) if n > 1 else n",
                   "model.py:f --recursive", depth=1, recursive="yes", type="float64",
                   points=harness.csv(range(71)))
    assert float(box.run("query", config, "g", input="70\n").stdout) == 190392490709135
