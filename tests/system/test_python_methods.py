"""The methods that every memoized function has, on one that has `depth` or `groups`."""

import pytest

from pythons import run

# The keys of a grid, a row of points, and another spelling of the same entry.
GRIDS = {
    "sorted": ("points=range(1, 7), depth=3", (5, 2, 2), (2, 5, 2)),
    "ordered": ("points=[1, 2, 4], depth=2, ordered=True", (4, 1), (4, 1)),
    "subtract": ("range=(0, -4), columns=5, depth=3, lead='subtract', tail='pad'", (7, 9),
                 (0, -2, -4, -9)),
    "divide": ("range=(1, 0), columns=11, depth=3, lead='divide', tail='pad'", (30, 100), (1, .3)),
    "repeats": ("points=range(4), depth=5, repeats=2", (0, 0, 1, 3, 3), (3, 0, 3, 0, 1)),
    "sum": ("points=range(6), depth=3, ordered=True, sum=5", (1, 4, 0), (1, 4, 0)),
    "mixture": ("columns=5, depth=3, ordered=True, sum=1", (.25, 0, .75), (.25, 0, .75)),
    "halved": ("points=range(9), depth=3, halve_at=3", (1, 3, 4), (4, 3, 1)),
    "groups": ("groups=[dict(points=range(3), depth=2, method='ongrid'), dict(columns=5)]",
               (2, 1, .75), (1, 2, .75)),
    "integers": ("points=range(5), depth=2, type='int64'", (4, 1), (1, 4)),
    "recursive": ("points=range(5), depth=2, recursive=True, converge=1e-9", (4, 1), (1, 4)),
    "logarithms": ("range=(1, 100), columns=3, depth=1, log_axis=True", (100,), (100,)),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_forget_takes_one_entry_and_a_pack_has_them_all(box, grid):
    keys, row, same = GRIDS[grid]
    run(box, f"""
        @rankfs.memoize({keys})
        def f(*row):
            return sum(place * number for place, number in enumerate(row, 1))

        assert not f.stored(*{row})
        value = f(*{row})
        assert f.stored({same})
        f.save("f.rankfs")
        assert rankfs.open("f.rankfs")({row}) == rankfs.open(f.store)({row}) == value

        before = f.cache_info()
        assert before.currsize == f.entries
        f.forget(*{same})
        assert not f.stored({row}) and f.cache_info().currsize == f.entries - 1
        assert f(*{row}) == value and f.cache_info().misses == before.misses + 1
        assert f.check(50).largest < (1e-5 if {grid not in ("halved", "logarithms")} else 100)
        f.cache_clear()
        assert f.cache_info() == (0, 0, None, 0) and f(*{row}) == value
    """)


def test_hits_and_misses_are_those_of_functools_cache(box):
    run(box, """
        import functools, random

        @rankfs.memoize(points=range(20), depth=1, recursive=True, type="int64")
        def ours(n):
            return n if n < 2 else ours(n - 1) + ours(n - 2)

        @functools.cache
        def theirs(n):
            return n if n < 2 else theirs(n - 1) + theirs(n - 2)

        for n in 0, 1, 1, 2, 3, 3, 4:
            assert ours(n) == theirs(n) and ours.cache_info() == theirs.cache_info()

        ours, theirs = rankfs.memoize(points=range(50), depth=1)(abs), functools.cache(abs)
        numbers = random.Random(1).choices(range(50), k=90)
        for n in numbers[:40]:
            assert ours(n) == theirs(n) and ours.cache_info() == theirs.cache_info()
        assert ours([[n] for n in numbers]).tolist() == list(map(theirs, numbers))
        assert ours.cache_info() == theirs.cache_info()
        assert ours.cache_parameters() == theirs.cache_parameters()
    """)


def test_check_finds_the_error_between_points(box):
    run(box, """
        # Linear interpolation of a square is out by a quarter of the squared step, at the middle.
        square = rankfs.memoize(range=(0, 8), columns=5, depth=1, type=float)(lambda x: x * x)
        errors = square.check(300)
        assert errors.calls == 300 and 0.99 < errors.largest <= 1 and 0.4 < errors.mean < 0.7
        assert abs(errors.worst[0] % 2 - 1) < 0.1 and square.check(300) == errors

        shares = rankfs.memoize(columns=3, depth=2, ordered=True, sum=1)(lambda p, q: p * q)
        assert 0.06 < shares.check(200).largest <= 1 / 16

        @rankfs.memoize(points=range(4), depth=2, outputs="each", vectorized=True, method="ongrid")
        def both(rows):
            return rows + 1

        assert both.check(20).largest == 0 and both.stored(3, 1)
        assert both.cache_info().currsize == 10
    """)


def test_processes_share_a_build(box):
    run(box, """
        import glob, time

        @rankfs.memoize(points=range(40), depth=1, type="int32", preload=True)
        def f(n):
            open(f"{os.getpid()}.worker", "w").close()
            deadline = time.monotonic() + 20
            while n and len(glob.glob("*.worker")) < 3 and time.monotonic() < deadline:
                time.sleep(0.01)
            return n * n

        f.build(processes=2)
        assert len(glob.glob("*.worker")) == 3  # the caller computes the first entry
        assert f.values.tolist() == [n * n for n in range(40)] and f.cache_info().misses == 1
    """)


def test_refusals_and_a_long_axis(box):
    run(box, """
        long = rankfs.memoize(range=(5, 3_000_005), columns=1_000_001, depth=1)(lambda n: n)
        long(2_000_000), long(2_000_003), long.forget(2_000_003)
        assert long.stored(2_000_000) and not long.stored(2_000_003)
        assert not long.stored(2_000_001) and not long.stored(-1) and long.check(5).largest < 1
        with raises(ValueError):
            long.forget(2_000_001)
        with raises(TypeError, "one row"):
            long.stored([[5], [8]])

        named = rankfs.memoize(points=range(4), depth=1, store="here")(lambda n: n)
        named(1)
        with raises(ValueError, "named store"):
            named.cache_clear()
        assert named.stored(1) and os.path.samefile(named.store, "here")

        nowhere = rankfs.memoize(points=range(4), depth=1, store="none")(lambda n: n)
        assert nowhere.store is None
        with raises(ValueError, "no store"):
            nowhere.build(processes=2)
        nowhere.close()
        with raises(ValueError, "closed"):
            nowhere.cache_info()
    """)
