"""A memoized function gives the right value, whoever changes what it uses, and whenever."""

import pytest

import pythons
from pythons import run


def test_a_dict_that_the_function_adds_to_is_still_watched(box):
    script = """
        weights = dict.fromkeys(range(100), 1)

        @rankfs.memoize(range(200))
        def f(n):
            return weights.setdefault(n, 1) * weights[0]

        assert f(150) == f(151) == 1
        if sys.argv[1:]:
            weights[0] = 7
        print(f(3), f(150))
    """
    assert run(box, script, "edit") == "7 7\n"
    assert run(box, script) == "1 1\n"


@pytest.mark.parametrize("use", ["f(1)", "f([1, 2])[0]", "f.values[1]"])
@pytest.mark.parametrize("keys", ["", "converge=0"])
@pytest.mark.parametrize("change", ["k = 5", "terms[99] = 4", "model.k = 5", "Model.j = 5"])
def test_another_thread_changes_it_in_mid_computation(box, change, use, keys):
    script = f"""
        import threading

        class Model:
            j = 1
            def __init__(self):
                self.k = 1
            def scale(self):
                return self.k * self.j

        k, terms, model, meddlers = 1, [0] * 100, Model(), []

        @rankfs.memoize(range(3), ignore="meddlers", {keys})
        def f(n):
            while meddlers:
                meddler = meddlers.pop()
                meddler.start()
                meddler.join()
            return n * k * model.scale() + sum(terms)

        assert f(0) == 0
        if sys.argv[1:]:
            wake, done = threading.Event(), threading.Event()
            threading.Thread(target=lambda: (wake.wait(), exec({change!r}, globals()),
                                             done.set())).start()
            meddlers.append(type("Meddler", (), dict(start=wake.set, join=done.wait)))
        print({use})
    """
    # A call on the caller's own stack is not repeated, and the change comes before any reading.
    assert float(run(box, script, "meddle")) == 5
    assert float(run(box, script)) == 1


def test_an_interruption_at_any_line_leaves_the_watch_on(box):
    run(box, """
        import itertools, numpy

        k, last = 0, None

        @rankfs.memoize(range(9999), store="none")
        def f(n):
            global last
            last = [n]
            return k

        def trace(frame, event, _):
            global left
            left -= 1
            if not left:
                raise KeyboardInterrupt
            return trace if "_versions" in frame.f_code.co_filename else None

        for steps in itertools.count(1):
            left = steps
            k += 1
            sys.settrace(trace)
            try:
                f([2 * steps])
            except KeyboardInterrupt:
                pass
            sys.settrace(None)
            k += 1
            assert f(2 * steps + 1) == f(2 * steps) == k
            if left > 0:
                break
        assert steps > 50
    """)


def test_a_cached_helper_does_not_bring_old_values_along(box):
    script = """
        import functools

        k = 2
        helper = functools.lru_cache(lambda n: k * n)

        @rankfs.memoize(range(4))
        def f(n):
            return helper(n)

        assert helper(1) == 2
        k = 3
        assert f(1) == 3
        k = 4
        assert f(1) == 4
    """
    run(box, script)


def test_the_command_line_counts_where_it_is_read(box):
    script = """
        memoize = rankfs.memoize(range(2))
        reads = memoize(lambda x: float(sys.argv[1]))
        does_not = memoize(lambda x: print("computed", file=sys.stdout) or 0)
        print(reads(1), does_not(1))
    """
    assert [run(box, script, word) for word in "23"] == ["computed\n2.0 0\n", "3.0 0\n"]


def test_a_stored_call_sees_every_change(box):
    box.write("data", "0")
    run(box, """
        import collections, decimal, numpy, pathlib

        class C:
            k = 0

        class Slotted:
            __slots__ = "k",

        class Hidden:
            k = 0
            def __reduce__(self):
                return int, (self.k,)

        counts, slotted, small, marks = collections.defaultdict(int), Slotted(), [0] * 63, set()
        large, strided, hidden = [0] * 64, numpy.zeros(8)[::2], Hidden()
        slotted.k = 0

        def helper(k=0):
            return k

        @rankfs.memoize(range(99), depends="data")
        def f(x):
            return (C.k + sum(counts.values()) + slotted.k + sum(small) + len(marks) + sum(large)
                    + int(open("data").read()) + strided.sum() + helper() + hidden.k + abs(0)
                    + getattr(f, "k", 0) + counts.default_factory())

        changes = ["C.k = 1", "counts[3] = 1", "slotted.k = 1", "small[62] = 1", "marks.add(1)",
                   "pathlib.Path('data').write_text('01')", "large[5] = 1", "strided[1] = 1",
                   "helper.__defaults__ = 1,", "hidden.k = 1", "abs = lambda x: 1",
                   "f.k = 1", "counts.default_factory = lambda: 1"]
        assert f(0) == 0
        for done, change in enumerate(changes, 1):
            exec(change)
            assert f(0) == f(done) == f(0) == done, change
    """)


@pytest.mark.parametrize("own", ["count += 1", "count += 1; count % 2", "log.append(n)",
                                 "memo[n] = n", "note(memo, n)", "tally.bump()", "counts[n]"])
def test_what_the_function_changes_itself_keeps_its_store(box, own):
    script = f"""
        import collections, threading

        class Tally:
            calls = 0
            def bump(self):
                self.calls += 1

        def note(where, n):
            where[n] = [n]

        count, log, memo, tally, counts = 0, [], dict(), Tally(), collections.defaultdict(int)
        threading.Thread(target=threading.Event().wait, daemon=True).start()

        @rankfs.memoize(range(200))
        def f(n):
            global count
            {own}
            print(n)
            return n

        assert [f(n % 100) for n in range(200)] == [*range(100)] * 2
        f.build()
    """
    assert run(box, script).split() == [*map(str, range(200))]
    assert run(box, script) == ""


def test_a_function_with_no_source_may_keep_a_log_beside_other_threads(box):
    run(box, """
        import threading

        threading.Thread(target=threading.Event().wait, daemon=True).start()
        log = []
        f = rankfs.memoize(range(9))(eval("lambda n: log.append(n) or n"))
        assert f(0) == 0 and f.values.tolist() == log == [*range(9)]
    """)


def test_a_costly_check_is_named_once(box):
    run(box, """
        import numpy, time, warnings

        time.perf_counter = time.thread_time  # so that a stall does not pass for a costly check
        k, big = 2, numpy.ones(3_000_000)

        @rankfs.memoize(range(9999))
        def f(n):
            return k * big[n]

        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            for n in range(9990):
                assert f(n) == 2
                if heard:
                    break
            assert f(9997) == f(9998) == 2
        (warning,) = heard
        assert "`big`" in str(warning.message) and "constant=['big']" in str(warning.message)

        promised = rankfs.memoize(range(9999), constant="big")(f.__wrapped__)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert all(promised(n) == 2 for n in range(9999))
        k, big = 3, big * 2
        assert promised(1) == 6
    """)


# Each defines f. The digests are those that commit 05a0d7c gave.
RELEASED = {
    "def f(x): return x * 2":
        "6228d882900e2ee0b387c1ff98ef210c",
    "k = dict(b=1, a=2)\ndef f(x): return k['a']":
        "9cbd46a3bb0efc426f4f243279d22bf4",
    "class A(frozenset): pass\nk = A([2, 1])\ndef f(x): return len(k)":
        "866b02d49b71e2a7dc9a9f1ddc105d32",
    "log, count = [1], 0\ndef f(x):\n global count\n count += 1\n log.append(x)\n return 2":
        "10891be2cac53ff48d1bb047b2651bfb",
    "k = [[n] for n in range(99)]\ndef g(): return k[2][0]\ndef f(x): return g()":
        "2e862f14afd6d84d76e50e5fb3a5ba03",
    "g = functools.lru_cache(lambda: 2)\ndef f(x): return g()":
        "63e9c65ab81694076e4e0c6e6be6d2b1",
    "class A:\n def __init__(s, k): s.k = k\n def __reduce__(s): return A, (s.k,)\n"
    "a = A(2)\ndef f(x): return a.k":
        "ac1e2941d880633c7f6ac4dd4f189886",
    "class A:\n def __getstate__(s): return {'k': s.k}\n"
    "a = A()\na.k, a.file = 2, open(__file__)\ndef f(x): return a.k":
        "acc5d076a3b0a133b97a5acebeb27cc5",
    "def f(x): return 2 * len(sys.argv)":
        "639a9d83d4fcd3665dab815cb5a3fc9a",
}


@pytest.mark.parametrize("source", RELEASED)
def test_a_fingerprint_is_the_one_that_an_older_release_took(box, source):
    run(box, f"import functools\n{source}\nrankfs.memoize(range(4))(f)(1)")
    (store,) = box.cache.glob("f-*")
    assert RELEASED[source] in (store / "description.json").read_text()


def test_many_functions_need_few_files(box):
    functions = "".join(f"@memoize\ndef f{n}(x): return x + {n}\n" for n in range(50))
    pythons.run(box, "import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))\n"
                f"memoize = rankfs.memoize(range(4))\n{functions}"
                "for x in 1, 2, 1:\n"
                " assert [globals()[f'f{n}'](x) for n in range(50)] == [*range(x, x + 50)]\n"
                "files = [open(__file__) for _ in range(32)]")


@pytest.mark.parametrize("keys", ["", "converge=0"])
def test_a_recursive_function_that_is_dropped_closes_its_store(box, keys):
    run(box, f"""
        import gc

        def count_down():
            @rankfs.memoize(range(9), {keys})
            def steps(n):
                return steps(n - 1) + 1 if n else 0

            return steps(5)

        before = len(os.listdir("/proc/self/fd"))
        assert count_down() == 5
        gc.collect()
        assert len(os.listdir("/proc/self/fd")) == before
    """)
