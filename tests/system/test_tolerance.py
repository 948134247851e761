"""A tolerance holds or the table refuses, and the search for one wastes no call."""

import collections
import signal

import numpy
import pytest

import harness
import pythons
from scripts import PYTHON, put
from smooth import design, forms, formula_grid, query, random_rows

PATHS = f"sys.path[:0] = {[str(harness.SOURCE / room) for room in ('bench', 'tests/system')]}\n"
SQUARE = {"x": {"range": "0 1"}, "y": {"range": "0 1"}}


def test_each_job_meets_its_tolerance_within_its_calls(box):
    pythons.run(box, PATHS + """
import smooth_jobs
for name, job in smooth_jobs.JOBS.items():
    calls, entries, error = smooth_jobs.run(job, store="none")
    assert entries < calls <= job.most_calls and error <= job.tolerance, (name, calls, error)
""")


@pytest.mark.parametrize("family", [
    "oscillatory", "product peak", "corner peak", "Gaussian", "hill", "continuous", "discontinuous",
    "pole", "noise"])
def test_a_random_function_is_met_or_refused_for_its_true_cause(box, family):
    print(pythons.run(box, PATHS + f"import rough_cases\nrough_cases.main({family!r})"))


def test_narrow_peaks_and_noise(box):
    pythons.run(box, """
        import numpy
        random, unit = numpy.random.default_rng(2), rankfs.between(0, 1)
        keys = dict(vectorized=True, store="none", ignore=["random"])

        with raises(ValueError, "a peak or a sharp bend along `x`, near (0.25"):
            rankfs.memoize(unit, tolerance=1e-6, **keys)(
                lambda x: x + numpy.exp(-((x - 0.25) / 0.002) ** 2))(0.25)

        for a, b, width in random.uniform([0, 0, 0.03], [1, 1, 0.1], (60, 3)):
            def hill(x, y):
                return numpy.exp(-((x - a) ** 2 + (y - b) ** 2) / width ** 2)

            x, y = (random.normal([a, b], width, (2000, 2)).clip(0, 1)).T
            table = rankfs.memoize(unit, unit, tolerance=1e-3, **keys)(hill)
            assert abs(table(x, y) - hill(x, y)).max() < 1e-3, (a, b, width)

        def estimate(x, y):
            return numpy.sin(2 * x + y) + random.normal(0, 0.02, len(x))

        x, y = random.random((2, 2000))
        for _ in range(20):
            table = rankfs.memoize(unit, unit, tolerance=0.1, **keys)(estimate)
            assert abs(table(x, y) - numpy.sin(2 * x + y)).max() < 0.1
        with raises(ValueError, "noise of about 0.0"):
            rankfs.memoize(unit, unit, tolerance=0.01, **keys)(estimate)(0.5, 0.5)
    """)


def test_the_tip_of_a_cusp_and_a_rough_corner_are_met_or_refused(box):
    pythons.run(box, """
        import numpy
        random = numpy.random.default_rng(3)

        def meets(function, domain, tolerance, rows):
            table = rankfs.memoize(domain, tolerance=tolerance, vectorized=True)(function)
            try:
                miss = abs(table(rows) - function(rows)).max()
            except ValueError as refusal:
                assert "a kink" in str(refusal), refusal
                return False
            assert miss <= tolerance, (rows[0], miss)
            return True

        def cusp(shape, depth):
            tip = random.uniform(0.1, 0.9, (1, depth))
            return meets(lambda x: shape(numpy.linalg.norm(x - tip, axis=1)),
                         rankfs.sequence(rankfs.between(0, 1), depth), 0.2, tip)

        assert sum(cusp(shape, depth) for depth in (2, 3, 4) for _ in range(4)
                   for shape in (lambda r: r, lambda r: numpy.exp(-3 * r))) >= 8

        def entropy(x):
            shares = x / x.sum(axis=1)[:, None]
            return -(shares * numpy.log(shares)).sum(axis=1)

        meets(entropy, rankfs.sequence(rankfs.between(0.001, 1), 3), 0.05,
              10 ** random.uniform(-3, -1, (3000, 3)))
    """)


@pytest.mark.parametrize("corner", [0b011001, 0b111001, 0b10011010])
def test_a_miss_in_one_corner_alone_is_seen(box, corner):
    depth = max(corner.bit_length(), 6)
    distance = " + ".join(f"fabs(x[{i}] - {corner >> i & 1})" for i in range(depth))
    config = formula_grid(box, f"x[0] + fmax(0.1 - ({distance}), 0)", depth=depth, ordered="yes",
                          columns=3, method="chebyshev", sparse="yes", tolerance=1e-3)
    said = box.run("query", config, "g", input="0.5 " * depth + "\n", status=1).stderr
    assert "cannot meet `tolerance = 0.001`: its error is 0.1 " in said


@pytest.mark.parametrize("formula, settings", [
    ("cos(16 * acos(x[0]))", dict(range="-1 1", columns=9, method="chebyshev")),
    ("sin(20 * M_PI * x[0])", dict(columns=21, method="cubic"))])
def test_given_columns_that_miss_the_tolerance_answer_in_no_form(box, formula, settings):
    config = formula_grid(box, formula, depth=1, tolerance=1e-6, **settings)
    for shard in "0/2", "1/2":
        box.run("build", config, "g", "--shard", shard)
    box.run("pack", config, "g", "-o", "g.rankfs")
    for table in (config, "g"), ("store",), ("g.rankfs",):
        done = box.run("query", *table, input="0.33\n", status=1)
        assert "cannot meet `tolerance" in done.stderr and not done.stdout
    assert box.info(config)["largest_error"] > 0.9
    config, _ = design(box, config, 1e-6)
    x = random_rows([0], [1], 500)
    truth = numpy.cos(16 * numpy.arccos(x)) if "acos" in formula else numpy.sin(20 * numpy.pi * x)
    assert abs(query(box, (config, "g"), x) - truth).max() < 1e-6


def test_every_exact_key_that_is_answered_meets_the_tolerance(box):
    groups = {"k": {"range": "0 199", "columns": 200, "method": "ongrid"}, "x": {"range": "0 1"}}
    config = formula_grid(box, "sin((x[0] == 101 ? 40 : 1) * x[1])", groups)
    rows = random_rows([101, 0], [101, 1], 200)
    designed, _ = design(box, config, 1e-6)
    assert abs(query(box, (designed, "g"), rows)[:, 0] - numpy.sin(40 * rows[:, 1])).max() < 1e-6
    designed, report = design(box, config, 1e-6, "--calls", 20_000, "--seed", 1)
    assert "Only some keys" in report
    assert "cannot meet" in box.run("query", designed, "g", input="101 0.5\n", status=1).stderr
    assert query(box, (designed, "g"), [[100, 0.5]]) == pytest.approx(numpy.sin(0.5), abs=1e-6)


def logged_grid(box, pause=0, **settings):
    put(box, "rate.txt", "2")
    put(box, "f.py", f"""import math, os, sys, time
rate = float(open("rate.txt").read())
for line in sys.stdin:
    x, y = map(float, line.split())
    time.sleep({pause})
    print(os.getpid(), x, y, file=open("calls", "a"))
    print(math.exp(math.sin(rate * x + y)))
""")
    lines = [f"{key} = {value}\n" for key, value in settings.items()]
    return box.write("g.ini", f"[g]\ncommand = {PYTHON} f.py\nlogs = calls\n{''.join(lines)}"
                              "[g/x]\nrange = 0 1\n[g/y]\nrange = 0 1\n")


def calls_in(box):
    path = box.path / "calls"
    return [line.split(" ", 1) for line in path.read_text().splitlines()] if path.exists() else []


def repeats_in(box):
    return sum(n - 1 for n in collections.Counter(row for _, row in calls_in(box)).values())


def test_the_chosen_table_is_full_and_checked_until_an_input_changes(box):
    config = logged_grid(box)
    loose = box.info(design(box, config, 1e-3)[0])
    designed, _ = design(box, config, 1e-8)
    made, info = len(calls_in(box)), box.info(designed)
    assert info["sparse"] and info["stored"] == info["entries"] > 2 * loose["entries"]
    assert 0 < info["largest_error"] < 1e-8 and not repeats_in(box)
    assert designed.read_text() == box.run("design", config, "g", "--tolerance", 1e-8).stdout
    rows = random_rows([0, 0], [1, 1], 500)
    answers = [query(box, table, rows)[:, 0] for table in forms(box, designed)]
    assert abs(answers[0] - numpy.exp(numpy.sin(rows @ [2, 1]))).max() < 1e-8
    assert (answers[0] == answers[1]).all() and (answers[0] == answers[2]).all()
    assert len(calls_in(box)) == made

    put(box, "rate.txt", "1")
    truth = numpy.exp(numpy.sin(rows.sum(axis=1)))
    for _ in range(2):
        numpy.save(box.path / "X.npy", rows)
        box.run("query", designed, "g", "X.npy", "-o", "Y.npy")
        assert abs(numpy.load(box.path / "Y.npy").ravel() - truth).max() < 1e-8
        designed, _ = design(box, config, 1e-8)


def test_a_killed_search_repeats_only_the_calls_in_flight_on_its_workers(box):
    config = logged_grid(box, 0.011, workers=8)
    for made in 40, 200:
        search = box.start("design", config, "g", "--tolerance", 1e-3)
        harness.wait_for(lambda: len(calls_in(box)) > made and
                         len({worker for worker, _ in calls_in(box)}) >= 8)
        search.kill()
        search.wait()
    design(box, config, 1e-3)
    assert repeats_in(box) <= 2 * 8


SLOW_SEARCH = """
    import math, os, signal

    @rankfs.memoize(rankfs.between(0, 1), rankfs.between(0, 1), tolerance=float(sys.argv[1]),
                    logs=["calls"], ignore=["sys"])
    def f(x, y):
        if os.path.exists("stop") and os.path.getsize("calls") > 5000:
            os.remove("stop")
            os.kill(os.getpid(), signal.SIGINT)
        with open("calls", "a") as file:
            print(0, x, y, file=file)
        return math.sin(2 * x + y)

    assert abs(f(0.3, 0.4) - math.sin(1)) < float(sys.argv[1]) > f.table.error > 0
    assert f.cache_info().currsize == f.entries
    if sys.argv[2:]:
        f.cache_clear()
"""


def test_a_search_in_python_makes_no_call_twice_unless_it_is_cleared(box):
    box.write("stop", "")
    box.write("calls", "")
    pythons.run(box, SLOW_SEARCH, 1e-4, status=-signal.SIGINT)
    pythons.run(box, SLOW_SEARCH, 1e-4)
    pythons.run(box, SLOW_SEARCH, 1e-9, "clear")
    assert not repeats_in(box)
    pythons.run(box, SLOW_SEARCH, 1e-6)
    assert repeats_in(box) > 256


def test_a_search_in_python_shows_its_calls_its_error_and_what_it_expects(box):
    pythons.run_until_shown(box, """
        import math, time
        calls, unit = [], rankfs.between(0, 1)

        @rankfs.memoize(unit, unit, tolerance=1e-12, ignore="calls")
        def f(x, y):
            calls.append(x)
            if len(calls) > 500:
                time.sleep(600)
            return math.exp(math.sin(4 * x + 3 * y))
        f(0.3, 0.4)
    """, rb"f: choosing columns, \d+ calls, error \S+, about [\d,]+ in all")


def test_columns_that_are_given_are_kept_while_the_rest_are_chosen(box):
    pythons.run(box, """
        import math

        def table(columns, **keys):
            return rankfs.memoize(rankfs.between(0, 1, columns), rankfs.between(0, 1),
                                  tolerance=1e-8, **keys)(lambda x, y: math.sin(x + 9 * y))

        assert table(12).values.shape[0] == 12 and abs(table(12)(0.2, 0.7) - math.sin(6.5)) < 1e-8
        assert table(None).values.ndim == 1 and table(None, sparse=False).values.ndim == 2
        with raises(ValueError, "`x` needs at least"):
            table(4)(0.2, 0.7)
    """)


def test_python_checks_given_columns_and_sees_a_thin_layer(box):
    pythons.run(box, """
        import math

        def table(domain, function, tolerance=1e-8):
            return rankfs.memoize(domain, tolerance=tolerance)(function)

        assert abs(table(rankfs.between(0, 1, 14), lambda x: math.sin(x))(0.3) - 0.29552021) < 1e-8
        with raises(ValueError, "cannot meet"):
            table(rankfs.between(0, 1, 4), lambda x: math.sin(x))(0.3)
        with raises(ValueError, "along `t`"):
            table(rankfs.between(0, 1e6), lambda t: t * math.exp(-t), 1e-3)(1)
        with raises(ValueError, "sequence()"):
            table(rankfs.multiset(rankfs.between(0, 1), 2), lambda v: v[0] + 2 * v[1])((0, 1))
    """)
