"""The methods of a memoized function, under each of a group's settings."""

import pytest

from pythons import run

# A tuple's domain, other keywords, a call at points, and another spelling of the same entry.
GRIDS = {
    "sorted": ("multiset(range(1, 7), 3)", (5, 2, 2), (2, 5, 2)),
    "ordered": ("sequence([1, 2, 4], 2)", (4, 1), (4, 1)),
    "subtract": ("multiset(between(0, -4, 5), 3, lead='subtract', tail='pad'), method='linear'",
                 (7, 9), (0, -2, -4, -9)),
    "subtract, exact": ("multiset(range(0, -5, -1), 3, lead='subtract', tail='pad')", (7, 9),
                        (0, -2, -4, -9)),
    "divide": ("multiset(between(1, 0, 11), 3, lead='divide', tail='pad'), method='linear'",
               (30, 100), (1, .3)),
    "repeats": ("multiset(range(4), 5, repeats=2)", (0, 0, 1, 3, 3), (3, 0, 3, 0, 1)),
    "sum": ("sequence(range(6), 3, sum=5)", (1, 4, 0), (1, 4, 0)),
    "mixture": ("sequence(between(0, 1, 5), 3, sum=1), method='linear'", (.25, 0, .75),
                (.25, 0, .75)),
    "halved": ("multiset(between(0, 8, 9), 3, halve_at=3)", (1, 3, 4), (4, 3, 1)),
    "spaced": ("sequence(between(0, 4, 3, spacing='power 2'), 1), method='linear'", (1,), (1,)),
    "integers": ("multiset(range(5), 2), type='int64'", (4, 1), (1, 4)),
    "recursive": ("multiset(range(5), 2), converge=1e-9", (4, 1), (1, 4)),
    "logarithms": ("sequence(between(1, 100, 3, log=True), 1), method='linear'", (100,), (100,)),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_each_call_has_one_entry_and_a_pack_has_them_all(box, grid):
    keys, row, same = GRIDS[grid]
    has_one_entry = "between" not in keys and "lead" not in keys
    run(box, f"""
        from rankfs import between, multiset, sequence

        @rankfs.memoize({keys})
        def f(*row):
            return sum(place * number for place, number in enumerate(row, 1))

        assert not f.stored(*{row})
        value = f(*{row})
        assert f.stored(*{same}) and f(*{same}) == f.table({same}) == value
        assert f(*([number] * 2 for number in {same})).tolist() == [value] * 2
        f.save("f.rankfs")
        assert rankfs.open("f.rankfs")(*{row}) == rankfs.open(f.store).table({row}) == value
        assert repr(rankfs.open("f.rankfs").domains) == repr(f.domains)

        before = f.cache_info()
        assert before.currsize == f.entries
        if {has_one_entry}:
            f.forget(*{same})
            assert not f.stored(*{row}) and f.cache_info().currsize == f.entries - 1
            assert f.table(*{row}) == value and f.cache_info().misses == before.misses + 1
        assert f.check(50).largest < (1e-9 if {grid not in ("halved", "logarithms")} else 100)
        f.cache_clear()
        assert f.cache_info() == (0, 0, None, 0) and f(*{row}) == value
    """)


def test_a_call_that_breaks_a_rule_goes_to_the_function(box):
    run(box, """
        from rankfs import between, multiset, sequence

        for domain, outside in [(multiset(range(4), 3, repeats=2), (1, 1, 1)),
                                (sequence(between(0, 1, 3), 2, sum=1), (0.3, 0.3)),
                                (multiset(range(5), 2, lead="subtract"), (1, 9)),
                                (multiset(range(5), 2, lead="pinned"), (2, 3))]:
            f = rankfs.memoize(domain, method="linear")(lambda row: sum(x * x / 2 for x in row))
            assert f(outside) == f([outside])[0] == f.__wrapped__(outside)
            assert not f.stored(outside)
    """)


def test_a_value_for_each_argument_follows_its_argument(box):
    run(box, """
        @rankfs.memoize(rankfs.multiset(range(4), 3), outputs="each")
        def double(numbers):
            return tuple(2 * number for number in numbers)

        assert double((3, 1, 2)) == double((3, 1, 2)) == (6, 2, 4) and double((9, 1)) == (18, 2)
        assert double([[2, 3, 1]]).tolist() == [[4, 6, 2]] and double.cache_info().currsize == 2

        @rankfs.memoize(rankfs.multiset(rankfs.between(1, 0, 5), 3, lead="divide", tail="pad"),
                        outputs="each", method="linear", longest=4)
        def shares(*weights):
            return tuple(weight / sum(weights) for weight in weights)

        assert shares(1, 4) == (0.2, 0.8) and shares(4, 2, 2) == (0.5, 0.25, 0.25)
        assert shares.table(1, 1, 1, 1, method="exact") == (0.25,) * 4

        @rankfs.memoize(rankfs.multiset(rankfs.between(0, -4, 5), 2, lead="subtract"),
                        method="linear", restore=True)
        def middle(*ends):
            return sum(ends) / 2

        assert middle(100, 97.5) == 98.75
        least = rankfs.memoize(rankfs.multiset(range(5), 2, lead="subtract"), restore=True)(
            lambda pair: min(pair))
        assert least((12, 9)) == 9 and least.stored((1, 4))
    """)


def test_hits_and_misses_are_those_of_functools_cache(box):
    run(box, """
        import functools, random

        @rankfs.memoize(range(20))
        def ours(n):
            return n if n < 2 else ours(n - 1) + ours(n - 2)

        @functools.cache
        def theirs(n):
            return n if n < 2 else theirs(n - 1) + theirs(n - 2)

        for n in 0, 1, 1, 2, 3, 3, 4:
            assert ours(n) == theirs(n) and ours.cache_info() == theirs.cache_info()

        ours, theirs = rankfs.memoize(range(50))(abs), functools.cache(abs)
        numbers = random.Random(1).choices(range(50), k=90)
        for n in numbers[:40]:
            assert ours(n) == theirs(n) and ours.cache_info() == theirs.cache_info()
        assert ours(numbers).tolist() == list(map(theirs, numbers))
        assert ours.cache_info() == theirs.cache_info()
        assert ours.cache_parameters() == theirs.cache_parameters()
    """)


def test_check_finds_the_error_between_points(box):
    run(box, """
        # Linear interpolation of a square is out by a quarter of the squared step, at the middle.
        square = rankfs.memoize(rankfs.between(0, 8, 5), method="linear")(lambda x: x * x)
        errors = square.check(300)
        assert errors.calls == 300 and 0.99 < errors.largest <= 1 and 0.4 < errors.mean < 0.7
        assert abs(errors.worst[0] % 2 - 1) < 0.1 and square.check(300) == errors

        shares = rankfs.memoize(rankfs.sequence(rankfs.between(0, 1, 3), 2, sum=1),
                                method="linear")(lambda *both: both[0] * both[1])
        assert 0.06 < shares.check(200).largest <= 1 / 16

        @rankfs.memoize(rankfs.multiset(range(4), 2), outputs="each", vectorized=True)
        def both(rows):
            return rows + 1

        assert both.check(20).largest == 0 and both.stored((3, 1))
        assert both.cache_info().currsize == 10

        spread = rankfs.memoize(rankfs.multiset(rankfs.between(0, 1, 4), 3), method="linear")(
            lambda x: x[-1] - x[0])
        assert spread.check(50).largest < 1e-12
    """)


def test_processes_share_a_build(box):
    run(box, """
        import glob, time

        @rankfs.memoize(range(40), type="int32")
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
        long = rankfs.memoize(range(5, 3_000_006, 3))(lambda n: n)
        long(2_000_000), long(2_000_003), long.forget(2_000_003)
        assert long.stored(2_000_000) and not long.stored(2_000_003)
        assert not long.stored(2_000_001) and not long.stored(-1) and long.check(5).largest < 1

        named = rankfs.memoize(range(4), store="here")(lambda n: n)
        named(1)
        with raises(ValueError, "named store"):
            named.cache_clear()
        assert named.stored(1) and os.path.samefile(named.store, "here")

        nowhere = rankfs.memoize(range(4), store="none")(lambda n: n)
        assert nowhere.store is None
        with raises(ValueError, "no store"):
            nowhere.build(processes=2)
    """)
