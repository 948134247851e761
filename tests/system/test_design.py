"""rankfs design. What it claims is measured afterwards, with query, on rows that it never saw."""

import math
import os
import pty
import random
import re
import select
import signal
import subprocess
from xml.etree import ElementTree

import numpy
import pytest

import harness
from smooth import formula_grid


def workload(count):
    """The paper's rows."""
    rows, state = numpy.zeros((count, 32)), 12345
    for row in rows:
        reached = 0
        for i in range(1, 32):
            state = (state * 1103515245 + 12345) % 2 ** 32
            reached += (state >> 16) / 65535 * (1 - reached) / 5
            row[i] = min(reached, 0.999999)
    return rows


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    place, rows = tmp_path_factory.mktemp("paper"), workload(40000)
    numpy.save(place / "sample.npy", rows[:20000])
    numpy.save(place / "fresh.npy", rows[20000:])
    return place / "sample.npy", place / "fresh.npy"


def write_rows(box, name, draw, count=3000):
    chance = random.Random(name)
    return box.write(name, "".join(harness.csv(draw(chance)) + "\n" for _ in range(count)))


def design(box, config, sample, *options, status=0):
    done = box.run("design", config, "g", "--sample", sample, *options, status=status, timeout=600)
    box.write("designed.ini", done.stdout)
    return done


def judge(box, fresh):
    """The designed table's bytes, and its mean error against the grid that it was designed from."""
    box.run("query", "designed.ini", "g", fresh, "-o", "found.npy")
    box.run("query", "grids.ini", "g", fresh, "-o", "true.npy", "--method", "exact")
    misses = numpy.load(box.path / "found.npy") - numpy.load(box.path / "true.npy")
    return box.info("designed.ini")["bytes"], abs(misses).mean()


def test_a_value_that_no_row_comes_near_does_not_end_the_search(box):
    config = box.grid(command="awk '{ print exp($1) }'", range="0 100", columns=2, depth=1)
    design(box, config, write_rows(box, "rows", lambda chance: [3 * chance.random()], 600),
           "--error", 0.01)
    assert judge(box, write_rows(box, "fresh", lambda chance: [3 * chance.random()]))[1] < 0.01


def test_one_huge_miss_on_the_rows_held_back_is_not_put_down_to_chance(box):
    config = formula_grid(box, "1 / hypot(x[0], x[1])", range="0.001 1", depth=2)
    numpy.save(box.path / "rows.npy",
               numpy.random.default_rng(0).uniform(0.001, 1, (6, 103000, 2))[5, :3000])
    report = design(box, config, "rows.npy", "--error", 0.01).stderr
    assert float(re.search(r"held back: mean error (\S+)", report)[1]) <= 0.01


LUCE = dict(function="plackett-luce", columns=2, depth=2)


@pytest.mark.parametrize("error, size", [(2.65e-3, 10e3), (2e-4, 3e6)])
def test_the_papers_workload_is_met_in_little_space(box, paper, error, size):
    box.grid(**LUCE)
    report = design(box, box.grid(file="bare.ini", function="plackett-luce"), paper[0],
                    "--error", error, "--plot", "plot.svg").stderr
    assert not box.cache.exists()
    found_size, found_error = judge(box, paper[1])
    assert found_size <= size and found_error <= error
    claimed = float(re.search(r"held back: mean error (\S+)", report)[1])
    assert claimed == pytest.approx(found_error, 0.1)
    assert len(report.splitlines()) <= 24 and max(map(len, report.splitlines())) <= 80


def listed(report):
    """The size, the error and the verdict of each grid in the report's list."""
    return re.findall(r"^[ *] *([\d.]+ .?B) .* (\d\.\d\de.\d\d)~? +(.*)$", report, re.M)


def test_the_report_opens_with_the_grid_and_the_plot_agrees_with_it(box, paper):
    report = design(box, box.grid(**LUCE), paper[0], "--error", 2e-3, "--plot", "plot.svg").stderr
    shape, opening = box.info("designed.ini"), " ".join(report.split("\n\n")[0].split())
    assert re.match(f"The best grid has {shape['columns']} columns at depth {shape['depth']},.* "
                    f"{shape['entries']:,} entries .* to build .* mean error .* largest .* "
                    "passed over", opening)
    grids = listed(report)
    best = [verdict for _, _, verdict in grids].index("the best")
    assert best and all(verdict == ("misses --error" if float(error) > 2e-3 else
                                    "not safely within --error")
                        for _, error, verdict in grids[:best])

    plot = ElementTree.parse(box.path / "plot.svg")
    texts = [text.text for text in plot.findall(".//{*}text")]
    assert {"mean absolute error", "size of the table", "the best grid", "--error 0.002"} < {*texts}
    assert all(size in texts and error in texts for size, error, _ in grids)
    # Heights are read against the axis, as a person would read them.
    ticks = [(numpy.log10(float(text.text)), float(text.get("y")) - 4)
             for text in plot.findall("{*}text") if re.fullmatch(r"1e-?\d+", text.text)]
    heights = [float(point.split(",")[1]) for point in
               plot.find("{*}polyline").get("points").split()]
    drawn = 10 ** numpy.polyval(numpy.polyfit(*numpy.array(ticks).T[::-1], 1), heights)
    assert drawn == pytest.approx([float(error) for _, error, _ in grids], rel=0.02)


def test_the_theory_waits_to_be_asked_for(box, paper):
    plain, explained = (design(box, box.grid(**LUCE), paper[0], "--size", "2k", *options)
                        for options in ([], ["--explain"]))
    assert plain.stdout == explained.stdout
    for word in ("Water-filling", "Halving"):
        assert word not in plain.stderr and word in explained.stderr


def test_real_races_within_a_megabyte(box, shared_data):
    rows = [row for row in open(shared_data / "races.csv") if row[0].isdigit()]
    design(box, box.grid(**LUCE), box.write("sample", "".join(rows[::2])), "--size", "1M")
    size, error = judge(box, box.write("fresh", "".join(rows[1::2])))
    assert size <= 1e6 and error < 4e-4


def test_a_few_chess_positions_work_with_a_warning(box, shared_data):
    rows = shared_data / "chess-centipawns.csv"
    config = box.grid(function="thurstone 100", columns=2, depth=2)
    assert "38 rows are too few" in design(box, config, rows, "--size", "100k").stderr
    assert judge(box, rows)[1] < 5e-3


def best_move_chance(scores):
    """thurstone 100, by a plain sum over the winner's noise."""
    noise = numpy.linspace(-8, 8, 81)
    margins = noise[:, None] + (max(scores) - numpy.sort(scores)[:-1]) / 100
    beaten = numpy.vectorize(math.erfc, otypes=[float])(-margins / math.sqrt(2)) / 2
    return (numpy.exp(-noise ** 2 / 2) * beaten.prod(axis=1)).sum() * 0.2 / math.sqrt(2 * math.pi)


def test_the_shipped_chess_grid_suits_an_engines_scores(box, shared_data):
    """It was designed from the odd lines, so the even ones are fresh."""
    config = box.write("grids.ini", (harness.SOURCE / "examples/grids.ini").read_text()
                       .split("# Each poker")[0])
    lines = (shared_data / "stockfish.txt").read_text().splitlines()[1::2]
    found = box.run("query", config, "chess", input="\n".join(lines)).stdout.split()
    true = [best_move_chance([float(score) for score in line.split()]) for line in lines]
    assert abs(numpy.array(found, float) - true).mean() < 3.5e-3
    assert box.info(config, "chess")["bytes"] <= 1e6


def test_the_seed_alone_decides_the_section(box, paper):
    sections = [design(box, box.grid(**LUCE), paper[0], "--size", "3k", "--seed", seed).stdout
                for seed in (1, 1, 2)]
    assert sections[0] == sections[1] != sections[2]


def test_nearest_is_halved_and_no_goal_prints_no_section(box, paper):
    config = box.grid(**LUCE)
    section = design(box, config, paper[0], "--size", "20k", "--method", "nearest").stdout
    assert "method   = nearest" in section and judge(box, paper[1])[0] <= 20e3
    done = design(box, config, paper[0], "--method", "nearest", "--calls", 400000)
    assert done.stdout == "" and "halved" in done.stderr


def test_a_target_out_of_reach_names_the_best(box, paper):
    done = design(box, box.grid(**LUCE), paper[0], "--error", 1e-9, "--calls", 300000, status=1)
    assert done.stdout == "" and re.search("out of reach.*The best found is", done.stderr)


@pytest.mark.parametrize("error, could_be_reached", [(1e-7, False), (1e-2, True)])
def test_a_larger_budget_is_advised_only_if_it_could_help(box, error, could_be_reached):
    program = "{ for (i = 1; i <= NF; i++) s += sqrt($i); print s * s; s = 0 }"
    config = box.grid(command=f"mawk -W interactive '{program}'", columns=2, depth=6)
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(6)])
    calls = 300 if could_be_reached else 4000
    report = design(box, config, rows, "--error", error, "--calls", calls, status=1).stderr
    assert ("Raise the budget" in report) == could_be_reached, report


@pytest.mark.skipif(harness.SANITIZED, reason="the verdict rests on the speed of the two")
def test_a_closed_form_is_told_first_that_no_table_pays(box):
    rows = write_rows(box, "rows", lambda chance: [chance.gauss(0, 2) for _ in range(8)])
    report = design(box, box.grid(function="entmax 1.5"), rows, "--error", 1e-4).stderr
    assert "A table will never pay" in report


def test_a_command_keeps_to_its_budget_and_depth_and_is_asked_nothing_twice(box):
    config = box.grid(command="tee -a log | mawk -W interactive '{ print exp(-$1) + $2 * $3 }'",
                      columns=2, depth=3, workers=1)
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(3)])
    report = design(box, config, rows, "--error", 2e-3, "--calls", 5000).stderr
    asked = (box.path / "log").read_text().splitlines()
    assert len(asked) <= 5000 and {len(row.split()) for row in asked} == {3}
    assert len(asked) - len(set(asked)) < 5  # a row is repeated to see if the function is random
    assert "pays for itself after" in report and "--calls" in report
    assert judge(box, rows)[1] < 2.5e-3


def test_depth_stays_for_a_command_that_counts_on_it(box):
    program = "{ s = 0; for (i = 1; i <= 12; i++) s += (1 - $i) * 0.3 ^ (i - 1); print s }"
    config = box.grid(command=f"awk '{program}'", columns=2, depth=12, tail="pad")
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(12)], 500)
    design(box, config, rows, "--error", 1e-2, "--calls", 10000)
    assert judge(box, rows)[1] < 1e-2


def test_dice_get_their_own_points(box):
    config = box.grid(command="awk '{ print $1 * $2 + $3 }'", range="1 6", columns=6, depth=3,
                      type="uint8", revision='" a "')
    rows = write_rows(box, "rows", lambda chance: [chance.randint(1, 6) for _ in range(3)])
    section = design(box, config, rows, "--error", 0.01).stdout
    assert "method   = ongrid" in section and judge(box, rows) == (56, 0)
    assert box.info("designed.ini")["store"] == box.info(config)["store"]


def test_an_infinite_error_is_a_failure(box):
    config = box.grid(command="awk '{ print log($1) + log($2) }'", depth=2)
    rows = write_rows(box, "rows", lambda chance: [chance.random() ** 4, chance.random()], 900)
    done = design(box, config, rows, "--size", 100, "--method", "linear", status=1)
    assert "not finite" in done.stderr


# It answers its first `sys.argv[1]` rows, and then never does.
STALLING = """
    import math, sys, time
    for count, line in enumerate(sys.stdin):
        if count == int(sys.argv[1]):
            open("stalled", "w").close()
            time.sleep(600)
        print(math.exp(-sum(map(float, line.split()))))
"""


def stalling(box, answers):
    box.write("f.py", STALLING)
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(3)])
    return box.grid(command=f"python3 f.py {answers}", columns=2, depth=3, workers=1,
                    timeout=600), rows


@pytest.mark.parametrize("goal, answers, status", [
    (["--size", "10k"], 40, 0), (["--size", "10k"], 1500, 0), (["--error", 1e-9], 400, 1)])
def test_ctrl_c_prints_the_best_grid_so_far(box, goal, answers, status):
    config, rows = stalling(box, answers)
    process = box.start("design", config, "g", "--sample", rows, *goal, text=True,
                        stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    harness.wait_for((box.path / "stalled").exists, 120)
    process.send_signal(signal.SIGINT)
    section, report = process.communicate(timeout=60)
    assert process.returncode == status and "best grid so far" in report

    box.write("designed.ini", section.replace(f"f.py {answers}", "f.py -1"))
    fresh = numpy.random.default_rng(1).random((100, 3))
    numpy.save(box.path / "fresh.npy", fresh)
    box.run("query", "designed.ini", "g", "fresh.npy", "-o", "found.npy")
    assert abs(numpy.load(box.path / "found.npy") - numpy.exp(-fresh.sum(axis=1))).mean() < 5e-3


def test_progress_comes_before_the_first_answer_and_seconds_end_a_call(box):
    config, rows = stalling(box, 0)
    ours, theirs = pty.openpty()
    process = box.start("design", config, "g", "--sample", rows, "--seconds", 3, stderr=theirs)
    shown = b""
    while b"--seconds" not in shown:
        assert select.select([ours], [], [], 60)[0]
        shown += os.read(ours, 4096)
    assert process.wait(60) == 1
    os.close(ours)
    os.close(theirs)
    left = [float(seconds) for seconds in re.findall(rb"designing.*? (\S+) s left", shown)]
    assert left and max(left) <= 3 and b"even one grid" in shown


def test_every_worker_is_asked_at_once(box):
    """No process answers until five of them have a question."""
    box.write("f.py", """
        import glob, os, sys, time
        for line in sys.stdin:
            open(f"asked-{os.getpid()}", "w").close()
            while len(glob.glob("asked-*")) < 5:
                time.sleep(0.01)
            print(sum(map(float, line.split())) ** 2)
    """)
    rows = write_rows(box, "rows", lambda chance: [chance.random(), chance.random()])
    config = box.grid(command="python3 f.py", depth=2, workers=5)
    assert "with 5 workers" in design(box, config, rows, "--size", 200, "--calls", 900).stderr


def test_a_function_that_minds_order_or_padding_is_pointed_out(box):
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(3)])
    for program, tail, warning in (
            ("$1 + 10 * $2 + 100 * $3", "strict", "depends on the order"),
            ("($1 + $2 + $3) / NF", "pad", "short row is padded"),
            ("$1 + $2 + $3", "strict", None)):
        config = box.grid(command=f"awk '{{ print {program} }}'", depth=3, tail=tail)
        report = " ".join(design(box, config, rows, "--size", 99, "--calls", 999).stderr.split())
        assert warning in report if warning else "Warning: the function" not in report


def test_a_recursive_function_is_refused(box):
    config = box.grid(command="cat", depth=1, recursive="yes")
    assert "recursive" in design(box, config, box.write("rows", "0.5\n"), status=1).stderr


SUMMING = """
    import sys
    for line in sys.stdin:
        row = [float(word) for word in line.split()]
        %s
        print(sum(row), flush=True)
"""


def test_only_a_stray_line_on_a_proper_row_is_a_failure(box):
    rows = write_rows(box, "rows", lambda chance: [chance.random() for _ in range(3)])
    config = box.grid(command="python3 f.py", range="1 0", columns=2, depth=3, tail="pad")
    box.write("f.py", SUMMING % "if len(row) < 3 or row[0] < row[1]: print(-1)")
    design(box, config, rows, "--size", 99, "--calls", 999)
    assert judge(box, rows)[1] < 1e-6
    box.write("f.py", SUMMING % "if row == [1, 1, 0]: print(-1)")
    assert design(box, config, rows, "--size", 16, "--calls", 999, status=1).stdout == ""
