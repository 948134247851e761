"""query --check: its workers, and what it says of all that a comparison with `exact` cannot see."""

import sys

import pytest

PADDED = dict(range="1 0", columns=5, depth=3, tail="pad", type="float64")
ORDER, PADDING = "depends on the order", "a short row is padded"


def script(box, expression, before=""):
    box.write("f.py", f"import math, os, random, sys, time\nfor line in sys.stdin:\n"
                      f"    x = [float(word) for word in line.split()]\n    {before}\n"
                      f"    print({expression})\n")
    return f"{sys.executable} f.py"


def check(box, rows="0.5,0.25,1\n", **settings):
    return box.run("query", box.grid(**PADDED | settings), "g", "--check", input=rows).stderr


def found(report):
    assert "mean error" in report
    return [claim for claim in (ORDER, PADDING) if claim in report]


@pytest.mark.parametrize("expression, settings, claims", [
    ("sum(x)", {}, []),
    ("'%.6g' % sum(v / 3 for v in x)", {}, []),
    ("sum(x) / len(x)", {}, [PADDING]),
    ("sum(x) / len(x)", dict(tail="strict"), []),
    ("x[0] + 10 * x[1] + 100 * x[2]", {}, [ORDER]),
    ("x[0] + 10 * x[1] + 100 * x[2]", dict(ordered="yes"), []),
    ("x[0] / len(x)", {}, [ORDER, PADDING]),
    ("x[0] / sum(x)", dict(lead="divide"), []),
    ("sum(x) + random.random()", {}, []),
    ("*(v / sum(x) for v in x)", dict(outputs="each"), []),
    ("*sorted(x, reverse=True)", dict(outputs="each"), [ORDER]),
])
def test_check_tries_short_and_shuffled_rows(box, expression, settings, claims):
    assert found(check(box, command=script(box, expression), **settings)) == claims


@pytest.mark.parametrize("mishap", ["sys.exit(1)", "time.sleep(1000)", "print('Bad\\nrow')"])
def test_a_script_may_refuse_such_rows_and_no_value_is_lost(box, mishap):
    command = script(box, "sum(x)", f"if len(x) < 3: {mishap}")
    assert found(check(box, command=command, timeout=1000)) == []
    assert box.info("grids.ini")["stored"] == 1


@pytest.mark.parametrize("body, claims", [
    ("*b->values = sum / b->depth;", [PADDING]),
    ("*b->values = (x[0] + x[1] + x[2]) / 3;", []),
    ("if (b->depth != 3 || x[0] < x[2]) abort(); *b->values = sum;", []),
])
def test_a_plugin_is_tried_where_it_can_do_no_harm(box, body, claims):
    box.plugin("f", """
        #include <stdlib.h>
        #include <rankfs_plugin.h>
        static int compute(const struct rankfs_batch *all) {
            for (size_t r = 0; r < all->count; r++) {
                struct rankfs_batch one = *all, *b = &one;
                const double *x = all->arguments + r * all->depth;
                double sum = 0;
                for (size_t i = 0; i < b->depth; i++)
                    sum += x[i];
                one.values += r;
                BODY
            }
            return 0;
        }
        RANKFS_PLUGIN(rankfs_plugin, compute, 0);
    """.replace("BODY", body))
    assert found(check(box, plugin="f.so")) == claims


def figure(report, name):
    return float(report.split(f"{name}: ")[1].split()[0])


def test_check_measures_the_cut_up_to_longest_and_counts_the_rest(box):
    rows = "1,1,1,1,1\n1,1,1,0,-4\n1,1\n1,1,1,1\n"
    report = check(box, rows, command=script(box, "sum(x)"))
    assert "2 of 4 rows were cut to 3" in report and "`longest = 5`" in report
    assert figure(report, "largest error") == 0

    report = check(box, rows, command=script(box, "sum(x)"), longest=4)
    assert "1 of 4 rows was cut to 4" in report and figure(report, "largest error") == 1

    report = check(box, rows, command=script(box, "sum(x)"), longest=5)
    assert "cut" not in report and figure(report, "mean error") == 0.75


def test_the_nan_of_a_cut_argument_is_no_error_of_the_others(box):
    report = check(box, "1,1,0.5,1\n", command=script(box, "*(v / sum(x) for v in x)"),
                   outputs="each", longest=4)
    assert figure(report, "mean error") == pytest.approx(1 / 3 - 1 / 3.5, rel=1e-4)
    assert figure(report, "left out") == 1


def test_check_calls_all_workers_at_once(box):
    """No row off the grid is answered until three processes each hold one."""
    meet = ("if 0 < x[0] < 1: open(f'met/{os.getpid()}', 'w').close()\n"
            "    while 0 < x[0] < 1 and len(os.listdir('met')) < 3: time.sleep(0.01)")
    (box.path / "met").mkdir()
    rows = "".join(f"0.{n}1\n" for n in range(9))
    report = check(box, rows, command=script(box, "x[0]", meet), columns=2, depth=1, workers=3,
                   timeout=20)
    assert figure(report, "rows") == 9 and figure(report, "largest error") < 1e-12


def test_the_first_row_that_fails_is_the_one_named(box):
    config = box.grid(**PADDED, command=script(box, "x[0]", "assert x[0] > 0.5"), workers=4)
    done = box.run("query", config, "g", "--method", "exact", status=1,
                   input="1\n0.75\n" * 5 + "0.25\n" * 20)
    assert done.stdout == "1\n0.75\n" * 5 and "input:11: " in done.stderr


@pytest.mark.parametrize("option", ["--method=exact", "--check"])
def test_a_recursive_function_is_answered_from_its_store(box, option):
    ask = "print('?', x[0] - 1) or float(input()) + x[0] if x[0] else 0"
    config = box.grid(command=script(box, ask, "open('calls', 'a').write('.')"), range="0 20",
                      columns=21, depth=1, recursive="yes")
    box.run("build", config, "g")
    (box.path / "calls").unlink()
    assert box.run("query", config, "g", option, input="20\n").stdout == "210\n"
    assert (box.path / "calls").read_text() == "."


SQUARES, SHARE = "sum(v * v for v in x)", "x[0] / sum(x)"


@pytest.mark.parametrize("expression, settings, says", [
    (SHARE, dict(lead="divide"), None),
    ("sum(x)", dict(lead="divide", restore="yes"), None),
    ("max(x)", dict(lead="subtract", range="0 -9", restore="yes"), None),
    ("sum(x)", dict(lead="divide"), "set `restore = yes`"),
    (SQUARES, dict(lead="divide", restore="yes"), "as `restore` assumes"),
    (SHARE, dict(lead="divide", restore="yes"), "as `restore` assumes"),
])
def test_a_lead_that_does_not_suit_the_function_is_noticed(box, expression, settings, says):
    report = check(box, command=script(box, expression), **settings)
    assert "mean error" in report and (says in report if says else "`lead`" not in report)


def test_answers_never_replace_their_rows(box):
    rows = box.write("rows.csv", "0.5,0.25,1\n")
    config = box.grid(command=script(box, "sum(x)"), **PADDED)
    assert "another name" in box.run("query", config, "g", rows, "-o", "rows.csv", status=1).stderr
    assert rows.read_text() == "0.5,0.25,1\n"
