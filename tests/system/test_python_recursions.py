"""Recursions as people write them, under memoize() with domains, against functools.cache."""

import json

import pytest

import pythons
from harness import SOURCE

JOB = """
    import functools, json, warnings
    sys.path.insert(0, sys.argv[1])
    import recursions

    warnings.simplefilter("error")
    job, _, size = recursions.JOBS[sys.argv[2]]
    size = int(sys.argv[3]) or size
    answer, function = job(rankfs.memoize, size)
    information, outside = function.cache_info(), len(function._memory)
    sys.setrecursionlimit(10_000)
    wanted, peer = job(lambda **domains: functools.cache, size)
    assert repr(answer) == repr(wanted), (answer, wanted)
    print(json.dumps([answer, information.misses - outside, peer.cache_info().misses - outside]))
"""


@pytest.mark.parametrize("job, size", [("edit distance", 600), ("knapsack", 5000),
                                       ("matrix chain", 0), ("Held-Karp", 13), ("Collatz", 0)])
def test_both_runs_agree_with_functools_and_the_second_computes_nothing(box, job, size):
    first, second = (json.loads(pythons.run(box, JOB, SOURCE / "bench", job, str(size)))
                     for _ in range(2))
    assert first[0] == second[0] and first[1] == first[2] > 0 and second[1] == 0
    assert job != "Collatz" or first[0] == 6171  # OEIS A006877


def test_the_blackjack_dealer_busts_as_published(box):
    code = """
        DECK = (4,) * 9 + (16,)

        @rankfs.memoize(drawn=rankfs.sequence(range(8), 10, sum=(0, 12)))
        def busts(drawn):
            total = sum(count * (card + 1) for card, count in enumerate(drawn))
            if total > 21:
                return 1
            if total >= 17 or drawn[0] and 17 <= total + 10 <= 21:
                return 0
            left = [have - count for have, count in zip(DECK, drawn)]
            return sum(count / sum(left)
                       * busts((*drawn[:card], drawn[card] + 1, *drawn[card + 1:]))
                       for card, count in enumerate(left) if count)

        print(f"{busts((0,) * 10):.6f}", busts.cache_info().misses,
              repr(busts((0,) * 9 + (3,))), repr(rankfs.open(busts.store)((0,) * 9 + (2,))))
    """
    assert pythons.run(box, code).split() == ["0.283585", "3263", "1", "0.0"]
    assert pythons.run(box, code).split() == ["0.283585", "0", "1", "0.0"]


def test_pig_to_20_agrees_with_plain_value_iteration(box):
    code = """
        import itertools

        GOAL = 20

        def rule(chance, mine, yours, turn):
            if mine + turn >= GOAL:
                return 1
            try:
                roll = (1 - chance(yours, mine, 0)
                        + sum(chance(mine, yours, turn + die) for die in range(2, 7))) / 6
            except Exception:
                print("caught")
            return max(roll, 1 - chance(yours, mine + turn, 0)) if turn else roll

        @rankfs.memoize(range(GOAL), range(GOAL), range(GOAL), converge=1e-13)
        def wins(mine, yours, turn=0):
            return rule(wins, mine, yours, turn)

        plain = {}
        for _ in range(60):
            for state in itertools.product(range(GOAL - 1, -1, -1), repeat=3):
                plain[state] = rule(lambda *key: plain.get(key, key[0] + key[2] >= GOAL), *state)
        assert abs(wins(0, 0) - plain[0, 0, 0]) < 1e-10, wins(0, 0)
        assert abs(wins(3, yours=11, turn=4) - plain[3, 11, 4]) < 1e-10
        print(wins.cache_info().misses > 0)
    """
    assert [pythons.run(box, code) for _ in range(2)] == ["True\n", "False\n"]


def test_depth_needs_no_limit_and_circles_are_named(box):
    pythons.run(box, """
        import math, threading, warnings

        @rankfs.memoize(n=range(100_000))
        def triangle(n):
            try:
                return n and n + sum(triangle(k) for k in [n - 1])
            except Exception:
                return -1

        assert triangle(200_000) == 200_000 * 200_001 // 2  # half of it lies outside
        assert triangle.stored(99_999) and not triangle.stored(100_000)

        @rankfs.memoize(range(50_000))
        def is_even(n):
            return n == 0 or is_odd(n - 1)

        @rankfs.memoize(range(50_000))
        def is_odd(n):
            return n != 0 and is_even(n - 1)

        found = []
        threading.stack_size(256 << 10)
        thread = threading.Thread(target=lambda: found.append(is_even(40_001)))
        thread.start(), thread.join()
        assert found == [False] and is_odd(39_999) is True

        @rankfs.memoize(range(30_000))
        def catches(n):
            if n == 0:
                raise KeyError("at the bottom")
            if n != 20_000:
                return catches(n - 1) + 1
            try:
                return catches(n - 1)
            except KeyError:
                return 0

        assert catches(29_000) == 9000
        with raises(KeyError, "at the bottom"):
            catches(15_000)

        @rankfs.memoize(n=range(10))
        def round_about(n):
            return round_about((n + 1) % 3)

        with raises(RecursionError, "round_about(0) -> round_about(1) -> round_about(2) -> r"):
            round_about(0)
        with raises(RecursionError, "converge="):
            round_about(7)

        @rankfs.memoize(n=range(6000))
        def factorial(n):
            return n * factorial(n - 1) if n else 1

        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            assert factorial(5000) == math.factorial(5000)
        assert len(heard) == 1 and "in memory only" in str(heard[0].message)
        assert factorial.stored(20) and not factorial.stored(21)
        assert factorial(21) == math.factorial(21) and factorial.cache_info().misses == 5001
    """)


def test_whole_numbers_stay_exact(box):
    code = """
        @rankfs.memoize(n=range(401), most=range(401))
        def partitions(n, most):
            if n <= 0 or most == 0:
                return int(n == 0)
            return partitions(n - most, most) + partitions(n, most - 1)

        @rankfs.memoize(n=range(100), type="uint32")
        def catalan(n):
            return sum(catalan(k) * catalan(n - 1 - k) for k in range(n)) % (10**9 + 7) if n else 1

        print(partitions(400, 400), catalan(50))
    """
    assert [pythons.run(box, code) for _ in range(2)] == ["6727090051741041926 265470434\n"] * 2


def test_a_circle_outside_the_domains_names_the_argument(box):
    pythons.run(box, """
        def message_of(function, *arguments):
            try:
                function(*arguments)
            except RecursionError as failure:
                return str(failure)

        @rankfs.memoize(n=range(5), p=[.5], converge=1e-12)
        def tosses(n, p):
            return 0 if n == 0 else 1 + p * tosses(n - 1, p) + (1 - p) * tosses(n, p)

        message = message_of(tosses, 3, .25)
        assert message.endswith("only inside the domains of tosses, and p=0.25 is not in [0.5]")
        assert "converge=" not in message and abs(tosses(3, .5) - 6) < 1e-9

        @rankfs.memoize(counts=rankfs.sequence(range(5), 2, sum=4), converge=1e-12)
        def urn(counts):
            red, blue = counts
            return 0 if red == 0 else 1 + (urn((red - 1, blue + 1)) + urn(counts)) / 2

        assert message_of(urn, (1, 2)).endswith(
            "counts=(1, 2) is not in sequence(range(0, 5), 2, sum=4), since it adds up to 3")

        @rankfs.memoize(n=range(5))
        def stuck(n):
            return stuck(n)

        assert message_of(stuck, 2).endswith("as in converge=1e-12")
        message = message_of(stuck, 7)
        assert "converge=1e-12" in message and message.endswith("n=7 is not in range(0, 5)")
    """)
