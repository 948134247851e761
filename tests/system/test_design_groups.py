"""rankfs design with groups, and with answers in the caller's terms.

Each designed section is opened, and compared with a formula on rows that design never saw.
"""

import configparser
import itertools
import math
import random
import re

import numpy
import pytest

import harness


def plugin(box, statements):
    """A function of the `n` arguments `x`, which sets the outputs `y`."""
    box.plugin("f", """
        #include <math.h>
        #include <rankfs_plugin.h>
        static int compute(const struct rankfs_batch *b) {
            for (size_t r = 0, n = b->depth; r < b->count; r++) {
                const double *x = b->arguments + r * n;
                double *y = b->values + r * b->outputs;
                %s
            }
            return 0;
        }
        RANKFS_PLUGIN(rankfs_plugin, compute, 0);
    """ % statements)


class Designed:
    def __init__(self, box, config, draw, truth, *options, calls=60000):
        chance = random.Random(1)
        sample, fresh = ([draw(chance) for _ in range(1500)] for _ in range(2))
        for name, rows in (("sample", sample), ("fresh", fresh)):
            box.write(name, "".join(harness.csv(row) + "\n" for row in rows))
        done = box.run("design", box.write("grids.ini", config), "g", "--sample", "sample",
                       "--calls", calls, *options, timeout=600)
        self.report = " ".join(done.stderr.split())
        self.sections = configparser.ConfigParser()
        self.sections.read_string(done.stdout)
        self.bytes = box.info(box.write("designed.ini", done.stdout))["bytes"]

        found = box.run("query", "designed.ini", "g", "fresh", timeout=600).stdout.split()
        self.values = numpy.array(found, float)
        self.error = abs(self.values - numpy.hstack([truth(row) for row in fresh])).mean()
        claimed = float(re.search(r"mean error (\S+)", self.report)[1])
        assert claimed == pytest.approx(self.error, rel=0.25, abs=1e-6)

    def columns(self, group):
        section = self.sections[f"g/{group}"]
        return len(section["points"].split()) if "points" in section else int(section["columns"])


THREE = """
    [g]
    plugin = f.so
    [g/steep]
    range = 0 1
    [g/wavy]
    depth = 2
    [g/mild]
    range = 0 1
"""


@pytest.mark.parametrize("goal", [("--size", "20k"), ("--error", 2e-4)])
def test_columns_go_to_the_group_that_needs_them(box, goal):
    """The steepest group is a straight line, which needs no more than its ends."""
    plugin(box, "*y = 50 * x[0] + sin(9 * x[1]) + sin(9 * x[2]) + exp(x[3] / 2);")

    def truth(x):
        return 50 * x[0] + math.sin(9 * x[1]) + math.sin(9 * x[2]) + math.exp(x[3] / 2)

    found = Designed(box, THREE, lambda chance: [chance.random() for _ in range(4)], truth, *goal)
    assert found.columns("steep") == 2 < found.columns("mild") < found.columns("wavy") / 3
    # Ten columns each would take 22 kB, and have an error of 3e-2.
    assert found.bytes <= (20e3 if "--size" in goal else 100e3)
    assert found.error <= (1e-3 if "--size" in goal else 2e-4)


def test_exact_groups_are_left_alone_and_dice_get_their_points(box):
    plugin(box, "*y = (x[0] + x[1]) * sqrt(x[4]) + x[2] * x[2] + (x[3] == 2);")
    config = """
        [g]
        plugin = f.so
        [g/cards]
        range = 0 12
        columns = 13
        depth = 2
        repeats = 1
        [g/suit]
        points = 0 1 2 3 9
        method = ongrid
        [g/die]
        range = 1 6
        [g/pot]
        range = 1 100
    """

    def draw(chance):
        return [*chance.sample(range(13), 2), chance.randrange(4), chance.randint(1, 6),
                chance.uniform(1, 100)]

    found = Designed(box, config, draw,
                     lambda x: (x[0] + x[1]) * math.sqrt(x[4]) + x[2] ** 2 + (x[3] == 2),
                     "--error", 0.01)
    assert dict(found.sections["g/cards"]) == dict(range="0 12", columns="13", depth="2",
                                                   repeats="1")
    assert dict(found.sections["g/suit"]) == dict(points="0 1 2 3 9", method="ongrid")
    assert found.sections["g/die"]["points"] == "1 2 3 4 5 6" and found.error <= 0.01

    box.write("sample", "0,1,2,3,50\n0,1,2.5,3,50\n")
    refusal = box.run("design", "grids.ini", "g", "--sample", "sample", status=1).stderr
    assert "sample:2" in refusal and "2.5" in refusal


def test_ordered_arguments_keep_their_places(box):
    plugin(box, "*y = exp(x[0] - 2 * x[1]) * x[2];")
    found = Designed(box, "[g]\nplugin = f.so\nordered = yes\ndepth = 3\n",
                     lambda chance: [chance.random() for _ in range(3)],
                     lambda x: math.exp(x[0] - 2 * x[1]) * x[2], "--size", 4000)
    assert found.bytes == 8 * 7 ** 3 and found.error < 1e-5 and "Warning" not in found.report


def test_only_the_last_group_is_cut_and_check_sees_the_cost(box):
    plugin(box, "*y = 0; for (size_t i = 2; i < n; i++) *y += (x[0] + x[1]) * pow(x[i], 4);")
    config = """
        [g]
        plugin = f.so
        [g/first]
        depth = 2
        tail = pad
        [g/rest]
        range = 1 0
        depth = 12
        tail = pad
    """

    def draw(chance):
        rest = [chance.random() * 0.7 ** i for i in range(chance.randint(1, 12))]
        return [chance.random(), chance.random(), *chance.sample(rest, len(rest))]

    found = Designed(box, config, draw, lambda x: (x[0] + x[1]) * sum(v ** 4 for v in x[2:]),
                     "--error", 5e-3)
    assert found.sections["g/first"]["depth"] == "2" and int(found.sections["g/rest"]["depth"]) < 7
    assert found.sections["g"]["longest"] == "14" and found.error <= 5e-3
    box.write("ones", "1 " * 14)
    checked = box.run("query", "designed.ini", "g", "ones", "--check", "-o", "answers")
    lost = 2 * (12 - int(found.sections["g/rest"]["depth"]))
    shown = re.search(r"mean error: (\S+)", checked.stdout + checked.stderr)[1]
    assert float(shown) == pytest.approx(lost, 1e-4)


def test_rows_that_the_function_cannot_take_are_counted(box):
    plugin(box, "*y = 0; for (size_t i = 0; i < n; i++) *y += x[i];")
    config = box.grid(plugin="f.so", range="1 0", tail="pad", depth=2)
    rows = box.write("rows", ".5,.4\n.5,.4,0\n.5,.4,.3\n" * 10)
    report = box.run("design", config, "g", "--sample", rows).stderr
    assert "10 rows have more than the 2 arguments" in report and "`longest`" in report


def test_the_error_is_in_the_callers_units(box):
    plugin(box, "*y = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);")
    config = "[g]\nplugin = f.so\nrange = 1 0\nlead = divide\nrestore = yes\ndepth = 3\n"
    found = Designed(box, config, lambda chance: [chance.uniform(1, 1000) for _ in range(3)],
                     lambda x: math.hypot(*x), "--error", 0.05)
    assert 0.005 < found.error <= 0.05


def test_bounds_count_in_the_error(box):
    """Held within its bounds, a parabola overshoots this corner on one side only."""
    plugin(box, "*y = fmin(4 * x[0], 1);")
    config = "[g]\nplugin = f.so\ndepth = 1\nbounds = 0 1\nmethod = quadratic\n"
    found = Designed(box, config, lambda chance: [chance.random()], lambda x: min(4 * x[0], 1),
                     "--size", 12)
    assert found.values.max() == 1


def test_each_argument_gets_an_answer_so_none_is_cut(box):
    plugin(box, """double sum = 0;
                   for (size_t i = 0; i < n; i++) sum += x[i] * x[i];
                   for (size_t i = 0; i < n; i++) y[i] = x[i] * x[i] / sum;""")
    config = "[g]\nplugin = f.so\noutputs = each\nrange = 1 0\nlead = divide\ntail = pad\n"
    found = Designed(box, config + "depth = 6\n",
                     lambda chance: [chance.expovariate(1) for _ in range(chance.randint(2, 5))],
                     lambda x: numpy.square(x) / numpy.square(x).sum(), "--size", "30k")
    assert found.sections["g"]["depth"] == "6" and found.bytes <= 30e3 and found.error < 3e-3


def test_a_builtin_may_cut_runners_that_have_no_chance(box):
    def draw(chance):
        x = [0, *(1 - chance.uniform(0.5, 1) * 0.75 ** i for i in range(chance.randint(2, 19)))]
        return chance.sample(x, len(x))

    found = Designed(box, "[g]\nfunction = plackett-luce\noutputs = each\n", draw,
                     lambda x: harness.luce(x) ** (1 / (1 - numpy.array(x))), "--error", 1e-3,
                     calls=2000000)
    assert int(found.sections["g"]["depth"]) < 12 and found.error <= 1e-3


def test_the_icm_example_gives_every_players_share(box):
    def shares(stacks):
        won = numpy.zeros(len(stacks))
        for order in itertools.permutations(range(len(stacks))):
            left = numpy.array(stacks)[list(order)]
            won[list(order[:3])] += (left / left[::-1].cumsum()[::-1]).prod() * numpy.array(
                [0.5, 0.3, 0.2])
        return won

    box.shell("cp", "-r", *(harness.SOURCE / "examples" / name
                            for name in ("grids.ini", "functions")), ".")
    box.shell("chmod", "-R", "go-w", ".")
    for stacks in ([13250, 150000, 45500, 98750], [30, 5000, 4000], [7, 7, 9, 1, 7]):
        for method, within in (("exact", 1e-12), ("linear", 4e-3)):
            found = box.run("query", "grids.ini", "icm", "--method", method,
                            input=harness.csv(stacks)).stdout.split()
            assert numpy.array(found, float) == pytest.approx(shares(stacks), abs=within)
