"""Choosing columns for a tolerance, and `design`'s use of the smooth methods on a sample."""

import itertools
import math
import re

import numpy
import pytest
from numpy.testing import assert_allclose

import pythons
from harness import SOURCE
from smooth import design, forms, formula_grid, option_grid, query, random_rows

from scipy.special import ndtr
from scipy.stats import studentized_range

OPTION_RANGES = [80, 90, 0.25, 0.15, 0.01], [120, 110, 1, 0.35, 0.08]
SQUARE = {"x": {"range": "0 1"}, "y": {"range": "0 1"}}


def test_black_scholes_meets_its_tolerance_in_a_small_table(box):
    option_grid(box)
    config, _ = design(box, "option.ini", 1e-5, grid="option")
    assert box.info(config, "option")["entries"] <= 200_000

    rows = random_rows(*OPTION_RANGES, 10_000)
    spot, strike, time, volatility, rate = rows.T
    spread = volatility * time**0.5
    d1 = (numpy.log(spot / strike) + rate * time) / spread + spread / 2
    price = spot * ndtr(d1) - strike * numpy.exp(-rate * time) * ndtr(d1 - spread)
    vega = spot * numpy.exp(-d1**2 / 2) * (time / (2 * math.pi))**0.5
    for table in forms(box, config, "option"):
        gradients = query(box, table, rows, "--gradient")
        errors = [abs(query(box, table, rows)[:, 0] - price).max(),
                  abs(gradients[:, 0] - ndtr(d1)).max(), abs(gradients[:, 3] - vega).max()]
        print("largest errors of price, delta and vega:", errors)
        assert all(numpy.less(errors, [1e-5, 1e-4, 1e-2]))


def test_the_readmes_jury_is_a_tiny_table(box):
    for name, text in re.findall(r"```\w+ file=(\S+)\n(.*?)```", (SOURCE / "README.md").read_text(),
                                 re.DOTALL):
        box.write(name, text)
    config, _ = design(box, "jury.ini", 1e-12, grid="jury")
    assert box.info(config, "jury")["entries"] <= 56

    rows = random_rows([0.5] * 5, [1] * 5, 300)
    truth = sum(numpy.where(votes, rows, 1 - rows).prod(axis=1)
                for votes in itertools.product([0, 1], repeat=5) if sum(votes) > 2)
    for table in forms(box, config, "jury"):
        assert_allclose(query(box, table, rows)[:, 0], truth, rtol=0, atol=1e-14)


@pytest.mark.slow
def test_the_studentized_range_needs_few_calls_and_only_those_of_its_k(box):
    box.write("tail.py", f"""
        import pathlib, sys
        sys.path.insert(0, {str(SOURCE / "bench")!r})
        import debian_scipy
        debian_scipy.provide_scipy(pathlib.Path({str(pythons.PACKAGES.parents[1])!r}))
        from scipy.stats import studentized_range
        for line in sys.stdin:
            k, q, df = map(float, line.split())
            print(k, file=open("calls", "a"))
            print(studentized_range.sf(q, k, df))
    """)
    config = box.write("grids.ini", """
        [g]
        command = /usr/bin/python3 -B tail.py
        logs = calls
        method = chebyshev
        log_values = yes
        tolerance = 1e-5
        [g/k]
        range = 2 20
        columns = 19
        method = ongrid
        [g/q]
        range = 1 7
        columns = 24
        [g/df]
        range = 1 5000
        columns = 45
        log_axis = yes
    """)
    rows = random_rows([4, 1, 0], [4, 7, math.log(5000)], 100)
    rows[:, 2] = numpy.exp(rows[:, 2])
    truth = [studentized_range.sf(q, k, df) for k, q, df in rows]
    assert_allclose(query(box, (config, "g"), rows)[:, 0], truth, rtol=1e-5)
    calls = (box.path / "calls").read_text().split()
    assert set(calls) == {"4.0"} and len(calls) <= 2500


ROUGH = {
    "a kink": ("fabs(x[0] - 0.3) + x[1]", "kink", 0.3),
    "a kink across both axes": ("fmax(x[0] + x[1] - 1.2, 0)", "kink", None),
    "a root at an end": ("sqrt(x[0]) + x[1]", "kink", 0),
    "a pole": ("1 / (x[0] - 0.3) + x[1]", "pole", 0.3),
    "a pole at a point": ("1 / x[0] + x[1]", "pole", 0),
    "a jump": ("(x[0] > 0.3) + x[1]", "jump", 0.3),
    "rounded values": ("round(1e4 * (100 + sin(x[0] + x[1]))) / 1e4", "more digits", None),
}


@pytest.mark.parametrize("case", ROUGH)
def test_a_rough_function_never_passes_for_accurate(box, case):
    formula, diagnosis, place = ROUGH[case]
    config = formula_grid(box, formula, {"x": {"columns": 40}, "y": {"columns": 40}},
                          method="chebyshev", tolerance=1e-6)
    done = box.run("design", config, "g", "--tolerance", 1e-6, status=1)
    assert done.stdout == "" and diagnosis in done.stderr
    assert ("cubic" in done.stderr) == (diagnosis == "kink")
    if place is not None:
        assert float(re.search(r"\((\S+),", done.stderr)[1]) == pytest.approx(place, abs=0.01)
    for method in "chebyshev", "cubic":
        said = box.run("query", config, "g", "--method", method, input="0.5,0.5\n", status=None)
        assert "cannot meet `tolerance" in said.stderr or (said.returncode and "inf" in said.stderr)


def test_a_kink_that_sorting_makes_is_blamed_on_the_order(box):
    settings = dict(formula="x[0] + 2 * x[1] + 3 * x[2]", depth=3, range="0.5 2")
    config = formula_grid(box, **settings)
    said = box.run("design", config, "g", "--tolerance", 1e-5, status=1).stderr
    assert said.index("`ordered = yes`") < said.index("See to the warning") < said.index("kink")
    design(box, formula_grid(box, **settings, ordered="yes"), 1e-5)


def test_the_advice_on_a_kink_leads_to_a_cubic_table(box):
    config = formula_grid(box, "fabs(x[0] - 0.3) + x[1]", SQUARE, method="cubic")
    said = box.run("design", config, "g", "--tolerance", 1e-5, status=1).stderr
    assert "--sample FILE --error E --method cubic" in said
    numpy.save(box.path / "X.npy", random_rows([0, 0], [1, 1], 500))
    done = box.run("design", config, "g", "--sample", "X.npy", "--error", 1e-2, "--method", "cubic")
    assert re.search(r"method *= cubic", done.stdout)


def test_the_check_finds_a_kink_that_no_line_meets(box):
    bump = "fmax(0.003 - pow(x[0] - 0.41, 2) - pow(x[1] - 0.57, 2), 0)"
    config = formula_grid(box, f"sin(9 * x[0] * x[1]) + {bump}", SQUARE)
    for seed in range(5):
        done = box.run("design", config, "g", "--tolerance", 1e-8, "--seed", seed, status=1)
        assert "a kink" in done.stderr


def test_columns_suit_the_hardest_exact_key_and_each_axis(box):
    config = formula_grid(box, "exp(sin(x[0] * log(x[1])) + x[2] + x[3])", {
        "k": {"points": "1 2 3", "method": "ongrid"},
        "wave": {"range": "1 100", "log_axis": "yes"}, "flat": {"range": "1 0", "depth": 2},
    }, log_values="yes")
    config, report = design(box, config, 1e-7)
    assert "relative" in report
    k, wave, flat = [group["columns"] for group in box.info(config)["groups"]]
    assert k == 3 and 15 < wave < 30 and flat <= 4
    rows = random_rows([3, 1, 0, 0], [3, 100, 1, 1], 2000)
    truth = numpy.exp(numpy.sin(3 * numpy.log(rows[:, 1])) + rows[:, 2] + rows[:, 3])
    assert_allclose(query(box, (config, "g"), rows)[:, 0], truth, rtol=1e-7)


def test_a_built_in_with_a_lead_meets_its_tolerance(box):
    # It takes a score at FAR for absent, which is a jump unless FAR is far indeed.
    config = box.grid(function="thurstone", depth=4, range="0 -4")
    assert "a jump" in box.run("design", config, "g", "--tolerance", 1e-8, status=1).stderr
    config, _ = design(box, box.grid(function="thurstone", depth=4, range="0 -10"), 1e-8)
    assert box.info(config)["entries"] < 6000
    rows = random_rows([0] * 4, [10] * 4, 2000)
    assert_allclose(query(box, (config, "g"), rows),
                    query(box, (config, "g"), rows, "--method", "exact"), rtol=0, atol=1e-8)


@pytest.mark.parametrize("settings, options, status, words", [
    ({}, ["--calls", 100], 1, "Raise --calls"),
    ({"type": "int32"}, [], 1, "float64"),
    ({"type": "float32"}, [], 1, "float64"),
    ({"outputs": "each"}, [], 1, "outputs = each"),
    ({"log_values": "yes"}, [], 1, "positive"),
    ({}, ["--error", 1], 2, "combines only"),
])
def test_a_tolerance_that_cannot_work_is_refused_with_the_reason(box, settings, options, status,
                                                                 words):
    config = formula_grid(box, "sin(5 * x[0] + 5 * x[1])", depth=2, **settings)
    done = box.run("design", config, "g", "--tolerance", 1e-10, *options, status=status)
    assert words in done.stderr and done.stdout == ""


def design_on_sample(box, config, rows, *options, grid="g", status=0):
    numpy.save(box.path / "sample.npy", rows)
    return box.run("design", config, grid, "--sample", "sample.npy", *options, status=status)


@pytest.mark.parametrize("options, method", [([], "chebyshev"), (["--method", "cubic"], "cubic")])
def test_a_sample_is_tried_on_the_smooth_methods(box, options, method):
    config = formula_grid(box, "sin(4 * x[0]) * exp(x[1])", SQUARE)
    done = design_on_sample(box, config, random_rows([0, 0], [1, 1], 2000), "--error", 1e-6,
                            "--calls", 100_000, *options)
    config = box.write("designed.ini", done.stdout)
    assert box.info(config)["method"] == method and box.info(config)["bytes"] < 4000
    rows = numpy.random.default_rng(1).random((5000, 2))
    truth = numpy.sin(4 * rows[:, 0]) * numpy.exp(rows[:, 1])
    assert abs(query(box, (config, "g"), rows)[:, 0] - truth).mean() <= 1e-6


def test_a_larger_budget_is_advised_only_if_one_could_help(box):
    rows = random_rows([0] * 3, [1] * 3, 2000)
    groups = SQUARE | {"z": {"range": "0 1"}}
    options = ["--error", 1e-6, "--calls", 40_000]
    config = formula_grid(box, "1e4 + sin(x[0] + x[1] + x[2])", groups, type="float32")
    assert "Raise the budget" not in design_on_sample(box, config, rows, *options, status=1).stderr
    config = formula_grid(box, "sin(1e3 * x[0] * x[1] * x[2])", groups)
    assert "Raise the budget" not in design_on_sample(box, config, rows, *options, status=1).stderr
    config = formula_grid(box, "sin(9 * (x[0] + x[1] + x[2]))", groups)
    assert "Raise the budget" in design_on_sample(box, config, rows, *options, status=1).stderr
    design_on_sample(box, config, rows, "--error", 1e-6, "--calls", 2_000_000)


def test_a_sample_of_many_arguments_gets_a_sparse_table(box):
    groups = {name: {"range": "0 1"} for name in "abcdefgh"}
    formula = "exp(" + " + ".join(f"x[{i}] / {2 + i * i}" for i in range(8)) + ")"
    config, sample = formula_grid(box, formula, groups), random_rows([0] * 8, [1] * 8, 2000)
    done = design_on_sample(box, config, sample, "--error", 1e-7, "--calls", 100_000,
                            "--method", "chebyshev")
    config = box.write("designed.ini", done.stdout)
    assert box.info(config)["sparse"] and box.info(config)["entries"] < 3000
    rows = numpy.random.default_rng(1).random((2000, 8))
    truth = numpy.exp(rows @ (1 / (2 + numpy.arange(8) ** 2)))
    assert abs(query(box, (config, "g"), rows)[:, 0] - truth).mean() <= 1e-7
