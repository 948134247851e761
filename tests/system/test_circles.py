"""`converge` bounds the error: random circles against exact solutions, and the known hard ones."""

import json
import math
import os
import sys

import numpy
import pytest

import circle_cases
import harness
import pythons
from test_recursion_in_any_order import line_grid, plugin, query, stored

CASES = int(os.environ.get("RANKFS_CASES", 25))

SOLVE_ALL = """
    import json
    def solve(states, **keys):
        @rankfs.memoize(range(len(states) + 1), store="none", **keys)
        def value(own):
            player, moves = states[own]
            return {"max": max, "min": min}[player](
                reward + sum(w * value(to) for w, to in weights) for reward, weights in moves)
        try:
            return [value(own) for own in range(len(states))] + [value.table.error]
        except OSError as refusal:
            return str(refusal)
    print(json.dumps([solve(states, **keys) for states, keys in json.load(open("cases"))]))
"""


def error_of(found, truth):
    return max(0 if one == other else abs(one - other) for one, other in zip(found, truth))


def solve_in_python(box, cases, **keys):
    box.write("cases", json.dumps([
        [[(player.__name__, moves) for player, moves in states], dict(converge=converge, **keys)]
        for _, states, _, converge in cases]))
    return zip(cases, json.loads(pythons.run(box, SOLVE_ALL)))


@pytest.mark.parametrize("kind", circle_cases.KINDS)
def test_a_random_circle_is_within_converge_and_within_its_bound(box, kind):
    cases = list(circle_cases.cases(kind, CASES if kind != "circles in a row" else 4))
    for (seed, states, truth, converge), found in solve_in_python(box, cases):
        is_easy = circle_cases.is_well_conditioned(kind, states)
        if kind == "free loops" and circle_cases.has_other_solutions(states, truth):
            assert ("several solutions" if is_easy else "its circle of") in found, seed
        elif isinstance(found, str):
            assert not is_easy, (seed, found)
        else:
            assert error_of(found, truth) <= converge, seed
            assert not error_of(found, truth) > found[-1] + 1e-14, seed


def test_among_several_solutions_start_chooses_the_limit_of_sweeps(box):
    cases = list(circle_cases.cases("free loops", 2 * CASES))
    for (seed, states, truth, converge), found in solve_in_python(box, cases, start=0):
        if isinstance(found, str):
            assert not circle_cases.is_well_conditioned("free loops", states), (seed, found)
        else:
            assert error_of(found, truth) <= converge, seed


def in_awk(states):
    lines = ["function v(n,  a) { print \"?\", n; getline a; return a }",
             "function max(a, b) { return a > b ? a : b }",
             "function min(a, b) { return a < b ? a : b }"]
    for own, (player, moves) in enumerate(states):
        best, *others = (repr(reward) + "".join(f" + {w!r} * v({to})" for w, to in weights)
                         for reward, weights in moves)
        for other in others:
            best = f"{player.__name__}({best}, {other})"
        lines.append(f"$1 == {own} {{ x = {best}; print x }}")
    return "\n".join([*lines, f"$1 == {len(states)} {{ print 0 }}\n"])


@pytest.mark.parametrize("kind", ["chain", "ties", "game", "turns", "slow chain"])
def test_a_command_that_prints_six_digits_is_within_converge_or_refused(box, kind):
    is_quick = kind != "slow chain"
    for seed, states, truth, converge in circle_cases.cases(kind, CASES // 4, is_quick):
        converge = 2e-3 if is_quick and seed % 2 else converge
        box.write("f.awk", in_awk(states))
        config = line_grid(box, len(states) + 1, command="awk -f f.awk", converge=converge,
                           store="none")
        done = query(box, config, range(len(states)), status=None)
        if done.returncode:
            assert converge != 2e-3 and "stalled" in done.stderr, (seed, done.stderr)
        else:
            assert error_of(map(float, done.stdout.split()), truth) <= converge + 5e-7, seed


def haddad(half):
    return (f"result = n == 0 ? 1 : n == {2 * half} ? 0 : n == {half} ? 0.7 * value(n - 1) + 0.3 * "
            f"value(n + 1) : (value(n < {half} ? n - 1 : n + 1) + value({half})) / 2;")


WALK = "result = n == 0 || n == 1000 ? n / 1000 : (value(n - 1) + value(n + 1)) / 2;"
SWAP = "result = n == 2 ? 0 : fmin(value(1 - n), 1 + value(n) / 2);"
FOREST = ("result = fmax(4 * (n == 2) + 0.999 * (0.1 * value(0) + 0.9 * value(fmin(n + 1, 2))), "
          "n + 0.999 * value(0));")


@pytest.mark.parametrize("body, size, keys, key, truth", [
    (WALK, 1001, dict(converge=1e-4, sweeps=100), 500, 0.5),
    (WALK, 1001, dict(converge=1e-8, sweeps=100), 1, 0.001),
    ("result = n ? 0 : 1e-7 + (1 - 2e-7) * value(0);", 2, dict(converge=1e-6), 0, 0.5),
    (haddad(20), 41, dict(converge=1e-6, sweeps=100), 20, 0.7),
    (SWAP, 3, dict(converge=1e-9, start=100), 0, 2),
    (SWAP, 3, dict(converge=1e-9, start=1e9), 1, 2),
    (FOREST, 3, dict(converge=1e-8, sweeps=100), 0, 3233.52324),
    ("result = n ? 1 + value(n) : fmin(value(1), 1 + value(0) / 2);", 2, dict(converge=1e-9), 0, 2),
    ("result = n ? fmin(1 + value(1), 1 / 0.0 + value(0)) : fmin(value(1), 1 + value(0) / 2);", 2,
     dict(converge=1e-9), 1, math.inf),
    ("result = n ? 1 + value(n) : 3;", 2, dict(converge=0), 1, math.inf),
    ("result = n ? fmax(value(1), fmin(0.999 * value(1) + 0.001, 0.5)) : 0;", 2,
     dict(converge=1e-9, start=0), 1, 0.5),
    ("result = 0.25 + 0.75 * value(0) * value(0);", 2, dict(converge=1e-12), 0, 1 / 3),
], ids=["walk", "walk closely", "two exits", "Haddad and Monmege", "free swap", "from far above",
        "forest", "a trap avoided", "a trap", "a trap exactly", "no overshoot", "extinction"])
def test_a_known_circle_has_its_value(box, body, size, keys, key, truth):
    config = line_grid(box, size, **plugin(box, body), **keys)
    found = float(query(box, config, [key]).stdout)
    assert found == pytest.approx(truth, abs=keys["converge"], rel=0)


@pytest.mark.parametrize("body, size, keys, says", [
    (haddad(100), 201, dict(converge=1e-6), "too slowly"),
    (haddad(100), 201, dict(converge=1e-6, start=0.5), "too slowly"),
    (SWAP, 3, dict(converge=1e-9), "several solutions, or mixes too slowly to tell: both 0 and"),
    (SWAP, 3, dict(converge=0), "both 0 and 1 fit"),
    (WALK, 1001, dict(converge=1e-13), "stalled with an error of up to"),
    ("result = 2 * value(n) + 1;", 2, dict(converge=1e-9), "no contraction"),
    ("result = 1 - value(n);", 2, dict(converge=1e-9), "no contraction"),
    ("result = 1 + 1.01 * value(1 - n);", 2, dict(converge=1e-9, start=0), "no contraction"),
    ("result = value(n) / 2 + drand48();", 2, dict(converge=1e-3), "random"),
])
def test_a_circle_whose_error_cannot_be_bounded_fails_early(box, body, size, keys, says):
    config = line_grid(box, size, **plugin(box, body), sweeps=3000, **keys)
    assert says in query(box, config, [1], status=1).stderr
    assert math.isnan(box.info(config)["largest_error"] or math.nan)


def test_the_bound_goes_with_the_store_into_a_pack_and_back(box):
    config = line_grid(box, 1001, **plugin(box, WALK), converge=1e-6)
    box.run("build", config, "g")
    bound = box.info(config)["largest_error"]
    assert abs(stored(box) - numpy.arange(1001) / 1000).max() <= bound <= 1e-6
    box.run("pack", config, "g")
    box.run("merge", "g.rankfs", "--store", "copy")
    for table in "g.rankfs", "copy":
        assert json.loads(box.run("info", table, "--json").stdout)[0]["largest_error"] == bound
    with box.mount("g.rankfs") as mount:
        assert float(mount.status("g")["largest error"]) == pytest.approx(bound, rel=0.05)


def test_a_converge_below_doubles_is_met_as_closely_as_they_allow(box):
    config = line_grid(box, 2, **plugin(box, "result = 1 + 0.9 * value(1 - n);"), converge=1e-30)
    assert float(query(box, config, [0]).stdout) == pytest.approx(10, abs=1e-13)
    assert 1e-16 < box.info(config)["largest_error"] < 1e-12


def test_a_large_circle_has_the_same_bytes_on_any_number_of_threads(box):
    body = ("result = n >= 9000 ? n / 9000 : sin(n) + 0.5 * value(fmod(7 * n + 1, 9000)) + "
            "0 * value(value(fmod(n + 1, 9000)) > 1 ? 9000 + fmod(n, 999) : 0);")
    tables = set()
    for threads in 1, 2, 5:
        box.run("build", line_grid(box, 10000, **plugin(box, body), converge=1e-9,
                                   store=f"s{threads}"), "g", "--threads", threads)
        tables.add(stored(box, f"s{threads}").tobytes())
    values, points = stored(box, "s1"), numpy.arange(9000)
    assert len(tables) == 1
    assert abs(numpy.sin(points) + values[(7 * points + 1) % 9000] / 2 - values[:9000]).max() < 1e-9


@pytest.mark.parametrize("kind", ["plugin", "command", "python"])
def test_a_state_that_asks_many_questions_one_by_one_is_started_only_a_few_times(box, kind):
    if kind == "python":
        pythons.run(box, """
            starts = []
            @rankfs.memoize(range(10001), converge=1e-9, ignore="starts")
            def value(n):
                if n:
                    return 1 + value(0) / 2
                starts.append(n)
                return sum(value(other) for other in range(1, 10001)) / 10000
            assert abs(value(0) - 2) < 1e-9 and len(starts) < 60, len(starts)
        """)
        return
    box.write("f.awk", 'function v(n,  a) { print "?", n; getline a; return a }\n'
                       '$1 { printf "%.17g\\n", 1 + v(0) / 2; next }\n'
                       '{ printf "." >>"dots"; close("dots"); s = 0\n'
                       'for (i = 1; i <= 300; i++) s += v(i)\n'
                       '  printf "%.17g\\n", s / 300 }\n')
    function = dict(command="awk -f f.awk") if kind == "command" else plugin(box, (
        "result = 0; if (n) result = 1 + value(0) / 2; else if (write(2, \".\", 1))"
        " for (int i = 1; i <= 300; i++) result += value(i) / 300;"))
    done = query(box, line_grid(box, 301, **function, converge=1e-9), [0])
    dots = (box.path / "dots").read_text() if kind == "command" else done.stderr
    assert dots and float(done.stdout) == pytest.approx(2, abs=1e-9) and len(dots) < 60


def test_a_best_move_may_stand_beside_the_value_even_where_moves_tie(box):
    pythons.run(box, """
        @rankfs.memoize(range(41), converge=1e-10, outputs=2)
        def gambler(n):
            if n in (0, 40):
                return n / 40, 0
            return max(((gambler(n + bet)[0] + gambler(n - bet)[0]) / 2, bet)
                       for bet in range(1, min(n, 40 - n) + 1))
        for n in range(1, 40):
            chance, bet = gambler(n)
            assert abs(chance - n / 40) < 1e-10 and bet in range(1, min(n, 40 - n) + 1)

        @rankfs.memoize(range(40), converge=1e-10, outputs=2)
        def pair(n):  # only one entry looks at the second output
            first, second = pair((n + 1) % 40)
            return first / 2 + second * (n == 0), 1
        assert abs(pair(0)[0] - 1 / (1 - 2 ** -40)) < 1e-10
    """)


def test_the_car_rental_of_sutton_and_barto_agrees_with_policy_iteration(box):
    pythons.run(box, """
        import math, numpy
        CARS = numpy.arange(21)
        def site(asked, returned):
            def poisson(mean, most):
                chances = [math.exp(-mean) * mean ** n / math.factorial(n) for n in range(most)]
                return enumerate(chances + [1 - sum(chances)])
            income, moves = numpy.zeros(21), numpy.zeros((21, 21))
            for cars in range(21):
                for rented, p in poisson(asked, cars):
                    income[cars] += 10 * rented * p
                    for back, q in poisson(returned, 20 - cars + rented):
                        moves[cars, cars - rented + back] += p * q
            return income, moves
        (INCOME_A, MOVES_A), (INCOME_B, MOVES_B) = site(3, 3), site(4, 2)
        def options(a, b):
            for moved in range(-min(b, 5), min(a, 5) + 1):
                x, y = min(a - moved, 20), min(b + moved, 20)
                yield (INCOME_A[x] + INCOME_B[y] - 2 * abs(moved),
                       0.9 * numpy.outer(MOVES_A[x], MOVES_B[y]).ravel())
        @rankfs.memoize(range(21), range(21), converge=1e-6)
        def value(a, b):
            later = value(CARS[:, None], CARS).ravel()
            return max(reward + chances @ later for reward, chances in options(a, b))
        truth = numpy.zeros(441)
        for _ in range(8):
            rewards, chances = zip(*(max(options(a, b), key=lambda o: o[0] + o[1] @ truth)
                                     for a in range(21) for b in range(21)))
            truth = numpy.linalg.solve(numpy.eye(441) - chances, rewards)
        assert abs(value(CARS[:, None], CARS).ravel() - truth).max() < 1e-6
    """)


def test_python_helpers_and_partners_hold_no_estimate(box):
    pythons.run(box, """
        import functools
        @functools.cache
        def later(n):
            return value(1 - n)
        @functools.cache
        def weight():
            return 0.45
        @rankfs.memoize(range(2), converge=1e-9)
        def value(n):
            return 0.9 + weight() * value(n) + weight() * later(n)
        assert abs(value(0) - 9) < 1e-9 and abs(later(0) - 9) < 1e-9
        assert weight.cache_info().misses == 1

        @rankfs.memoize(range(3), converge=1e-9)
        def V(s):
            return max(Q(s, a) for a in range(2))
        @rankfs.memoize(range(3), range(2), converge=1e-9)
        def Q(s, a):
            return (s == 2) + 0.9 * V(min(s + a, 2))
        assert abs(V(0) - 8.1) < 1e-9 and abs(Q(0, 0) - 7.29) < 1e-9 and abs(Q(2, 1) - 10) < 1e-9

        @rankfs.memoize(rankfs.between(0, 1, columns=11), converge=1e-9)
        def cake(x):
            return x + 0.9 * cake(1 - x / 2)
        assert abs(cake(2 / 3) - 20 / 3) < 1e-8
    """)


CACHES = {
    "plain": """
        def kept(n):
            if n not in seen:
                seen[n] = value(n)
            return seen[n]
    """,
    "of all but 0": """
        def kept(n):
            seen[n] = seen.get(n) or value(n)
            return seen[n]
    """,
    "of the best so far": """
        def kept(n):
            seen[n] = max(seen.get(n, 0), value(n))
            return seen[n]
    """,
    "of what was not to be had": """
        def kept(n):
            try:
                seen[n] = seen[n] if n in seen else value(n)
            except BaseException:
                seen[n] = 0.0
            return seen[n]
    """,
}


@pytest.mark.parametrize("cache", CACHES)
@pytest.mark.parametrize("rule", [
    "0.9 + 0.45 * value(n) + 0.45 * kept(n)",  # the same entry, both ways
    "0.9 + 0.45 * kept(0) + 0.45 * value((n + 1) % 50)",  # only the first call asks for it
    "0.9 + 0.9 * kept(0) if n else value(0) / 3 + kept(0) / 3 + value(1) / 3",  # 1 never asks
    "0.9 + 0.45 * kept((n + 1) % 50) + 0.45 * kept((n - 1) % 50)",
])
def test_a_dictionary_that_would_keep_an_estimate_is_refused_and_spoils_no_store(box, rule, cache):
    program = CACHES[cache].rstrip() + f"""
        seen = {{}}
        @rankfs.memoize(range(50), converge=1e-9, store="store", ignore=["kept", "seen"])
        def value(n):
            return {rule}
        if sys.argv[1] == "mended":
            kept = value
            assert all(abs(value(n) - 9) < 1e-9 for n in range(50))
        else:
            for n in 0, 1, 0, 0, 7:
                with raises(OSError, "keeps the answers"):
                    value(n)
    """
    pythons.run(box, program, "as it is")
    pythons.run(box, program, "mended")


def test_python_rules_that_keep_no_estimate_are_not_taken_for_caches(box):
    pythons.run(box, """
        import functools, random
        order = random.Random(1)
        @rankfs.memoize(range(200), converge=1e-9, ignore="order")
        def shuffled(n):
            return 0.9 + sum(0.225 * shuffled((n + k) % 200) for k in order.sample(range(-2, 2), 4))
        assert abs(shuffled(0) - 9) < 1e-9

        finished = {}
        @rankfs.memoize(range(9), converge=1e-9)
        def lower(n):
            if n and 0 not in finished:
                finished[0] = lower(0)
            return finished[0] + 0.9 * lower(n % 8 + 1) if n else 0.9
        assert abs(lower(3) - 9) < 1e-9

        def traced(function):
            return functools.wraps(function)(lambda n: function(n))
        @traced
        @traced
        @rankfs.memoize(range(9), converge=1e-9)
        @functools.cache
        def wrapped(n):
            return 0.9 + 0.9 * wrapped((n + 1) % 9)
        assert abs(wrapped(0) - 9) < 1e-9
    """)


def test_a_vectorized_function_gets_many_entries_of_a_circle_in_one_call(box):
    pythons.run(box, """
        import numpy
        sizes = []
        @rankfs.memoize(range(300), converge=1e-9, vectorized=True, ignore="sizes")
        def value(n):
            sizes.append(len(n))
            return numpy.sin(n) + 0.9 * value((n + 1) % 300)
        points = numpy.arange(300)
        truth = numpy.linalg.solve(numpy.eye(300) - 0.9 * numpy.roll(numpy.eye(300), 1, 1),
                                   numpy.sin(points))
        assert abs(value(points) - truth).max() < 1e-9 and max(sizes) == 300
    """)


def test_a_batch_that_shares_its_questions_is_not_probed_entry_by_entry(box):
    pythons.run(box, """
        import numpy
        points, sizes = numpy.arange(200), []
        @rankfs.memoize(range(200), converge=1e-6, vectorized=True, ignore="sizes")
        def value(n):
            sizes.append(len(n))
            return numpy.sin(n) + 0.98 * value(points)[(n + 1) % 200]
        truth = numpy.linalg.solve(numpy.eye(200) - 0.98 * numpy.roll(numpy.eye(200), 1, 1),
                                   numpy.sin(points))
        assert abs(value(points) - truth).max() < 1e-6 and sizes.count(1) < 1000, sizes.count(1)
    """)


def test_python_shows_a_circle_on_a_terminal(box):
    pythons.run_until_shown(box, """
        import time
        calls = []
        @rankfs.memoize(range(4000), converge=1e-9, ignore="calls")
        def f(n):
            calls.append(n)
            if len(calls) > 48000:
                time.sleep(600)
            return n + f((7 * n + 1) % 4000) / 3 + f((n + 1) % 4000) / 3
        f(0)
    """, rb"f: a circle of 4,000, sweep")


def test_every_job_with_circles_in_the_benchmarks_reaches_its_truth(box):
    box.shell(sys.executable, "-B", "-c", f"""if True:
        import pathlib, circles
        shop = circles.Workshop(pathlib.Path("{harness.BUILD}"), pathlib.Path.cwd(), True)
        assert max(row["calls"] for row in circles.count_calls(shop)) <= 100
    """, env={"PYTHONPATH": str(harness.SOURCE / "bench")})


def test_start_gives_the_limit_of_sweeps_or_a_refusal(box):
    pythons.run(box, """
        import contextlib

        @rankfs.memoize(range(61), converge=1e-6, start=0)
        def may_stop(i):
            return 1.0 if i == 60 else max(0.5, 0.4 * may_stop(i + 1)
                                           + 0.6 * may_stop(max(i - 1, 0)))

        with contextlib.suppress(OSError):
            assert abs(may_stop(0) - 1) < 1e-6

        @rankfs.memoize(range(2), converge=1e-2, start=1000)
        def cost(i):
            return min(0.45 * cost(0) + 0.45 * cost(1), 80.0) if i else min(cost(1), cost(0), 70.0)

        @rankfs.memoize(range(4), converge=1e-6, start=0)
        def game(i):
            if i == 0:
                return max(0.04 + 0.18 * game(0) + 0.72 * game(2), game(1))
            if i == 1:
                return max(game(0), 0.04 + 0.3 * game(0) + 0.6 * game(1))
            return min(game(3), 0.04 + 0.9 * game(0)) if i == 2 else game(2)

        assert cost(0) < 1e-2 and abs(game(0) - 0.4) < 1e-6 and game(2) == 0
    """)


def test_rounding_that_adds_up_along_a_chain_of_circles_needs_a_type(box):
    box.write("chain.awk", """
        function ask(i, j,  answer) { print "?", i, j; getline answer; return answer }
        { printf "%.17g\\n", $1 ? 1 / 6 + (ask($1 - 1, 0) + ask($1, 1 - $2)) / 2 : 0 }
    """)
    text = ("[g]\ncommand = awk -f chain.awk\nrecursive = yes\nconverge = 1e-3\n{}\n"
            "[g/i]\nrange = 0 3000\ncolumns = 3001\n[g/j]\npoints = 0 1\n")
    config = box.write("g.ini", text.format(""))
    assert "`type = float64`" in box.run("query", config, "g", input="3000 0", status=1).stderr
    config = box.write("g.ini", text.format("type = float32"))
    miss = abs(float(box.run("query", config, "g", input="3000 0").stdout) - 1000)
    assert 1e-3 < miss <= box.info(config)["largest_error"]
