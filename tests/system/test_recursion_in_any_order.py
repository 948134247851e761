"""Recursive functions that ask for any entry, and go round circles, against plain solvers."""

import contextlib
import errno
import inspect
import math
import os
import pty
import random
import re
import signal
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
import pytest

import harness
import pythons
from harness import RANKFS, stored_values, wait_for

# The C statements in BODY set `result` from `n`, and ask with `value()`.
PLUGIN = """
    #include <math.h>
    #include <rankfs_plugin.h>
    #include <stdlib.h>
    #include <unistd.h>
    static double ask(const struct rankfs_batch *b, double key) {
        double found = 0;
        return key < 0 || b->ask(b, 1, &key, 1, &found) ? 0 : found;
    }
    #define value(key) ask(b, key)
    static int compute(const struct rankfs_batch *b) {
        double n = b->arguments[0], result;
        if (getenv("SLOWLY"))
            usleep(20);
        BODY
        b->values[0] = result;
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, FLAGS);
"""
COMMAND = """
import functools, sys
def value(key):
    if key < 0:
        return 0.0
    print("?", key)
    return float(sys.stdin.readline())
{}
for line in sys.stdin:
    print(f(int(line)))
"""


def line_grid(box, entries, **settings):
    settings = dict(recursive="yes", range=f"0 {entries - 1}", columns=entries, depth=1,
                    type="float64", store="store") | settings
    return box.grid(**{key: value for key, value in settings.items() if value is not None})


def plugin(box, body, nested=False):
    flags = "RANKFS_PLUGIN_REENTRANT" if nested else "0"
    box.plugin("f", PLUGIN.replace("BODY", body).replace("FLAGS", flags))
    return dict(plugin="f.so", environment="")  # so SLOWLY and DRIFT go unseen


def command(box, definitions):
    box.write("f.py", COMMAND.format(definitions))
    return dict(command="/usr/bin/python3 -S f.py")


def stored(box, store="store", dtype="<f8"):
    return numpy.frombuffer(stored_values(box.path / store), dtype)


def query(box, config, keys, **options):
    return box.run("query", config, "g", input="".join(f"{key}\n" for key in keys), **options)


def rule(node, value):
    """A contraction, whose second question depends on the answer to its first."""
    reward, gate, a, b, c = node
    first = value(a)
    weight = min(first - gate, 1)
    second = weight * value(b) if weight > 0 else 0
    return reward + 0.3 * first + 0.15 * second + 0.1 * value(c)


RULE_IN_C = """
    static const double nodes[][5] = {%s};
    const double *node = nodes[(int)n], first = value(node[2]), weight = fmin(first - node[1], 1);
    const double second = weight > 0 ? weight * value(node[3]) : 0;
    result = node[0] + 0.3 * first + 0.15 * second + 0.1 * value(node[4]);
"""
REACH = {"no circles": (-30, -1), "small circles": (-12, 2), "a large circle": (-999, 999)}


class Graph:
    """Its edges lead to nearby places in a hidden order, which is not that of the ranks."""

    def __init__(self, shape, size, gated=True):
        self.random = random.Random(f"{shape} {size}")
        order = self.random.sample(range(size), size)
        low, high = REACH[shape]
        self.nodes = [None] * size
        for place, key in enumerate(order):
            ends = [place + self.random.randint(max(low, -size // 2), min(high, size // 2))
                    for _ in range(3)]
            self.nodes[key] = (self.random.random(), 0.7 if gated else -1,
                               *(order[end] if 0 <= end < size else -1 for end in ends))
        self.converge = None if shape == "no circles" else 1e-9
        values = [0.0] * (size + 1)  # the last is for a missing edge
        for _ in range(80):
            for key in order:
                values[key] = rule(self.nodes[key], values.__getitem__)
        self.truth = numpy.array(values[:size])

    def function(self, box, kind):
        if kind == "command":
            return command(box, f"{inspect.getsource(rule)}nodes = {self.nodes}\n"
                                "def f(n): return rule(nodes[n], value)")
        rows = ", ".join(f"{{{harness.csv(node)}}}" for node in self.nodes)
        return plugin(box, RULE_IN_C % rows, kind == "nested")

    def grid(self, box, function, store="store", **settings):
        return line_grid(box, len(self.nodes), **function, converge=self.converge, store=store,
                         **settings)

    def build_plainly(self, box, function):
        box.run("build", self.grid(box, function, "plain"), "g", "--threads", 1)
        values = stored(box, "plain")
        assert abs(values - self.truth).max() <= (self.converge or 1e-14)
        return values

    def some_keys(self, count):
        return self.random.sample(range(len(self.nodes)), count)


@pytest.mark.parametrize("gated", [False, True], ids=["fixed", "gated"])
@pytest.mark.parametrize("shape", REACH)
@pytest.mark.parametrize("kind", ["plugin", "nested", "command"])
def test_a_random_graph_has_the_same_bytes_however_it_is_computed(box, kind, shape, gated):
    graph = Graph(shape, 50 if kind == "command" else 2000, gated)
    expected = graph.build_plainly(box, graph.function(box, "plugin")).tobytes()
    function = graph.function(box, kind)

    box.run("build", graph.grid(box, function, "threads"), "g", "--threads", 4)
    assert stored(box, "threads").tobytes() == expected

    config = graph.grid(box, function, "processes", block=3)
    keys = graph.some_keys(30)
    with ThreadPoolExecutor() as pool:
        builds = [pool.submit(box.run, "build", config, "g", "--threads", 2) for _ in range(2)]
        served = query(box, config, keys).stdout
    assert all(build.result() for build in builds)
    assert stored(box, "processes").tobytes() == expected
    assert list(map(float, served.split())) == list(numpy.frombuffer(expected)[keys])

    config = graph.grid(box, function, "reads", block=1)
    for key in graph.some_keys(2):
        query(box, config, [key])
    box.run("build", config, "g", "--threads", 1)
    assert stored(box, "reads").tobytes() == expected


@pytest.mark.parametrize("shape", REACH)
def test_a_killed_build_has_stored_no_estimate_and_resumes_to_the_same_bytes(box, shape):
    graph = Graph(shape, 2000)
    function = graph.function(box, "plugin")
    expected = graph.build_plainly(box, function)
    config = graph.grid(box, function, block=1)
    checksums = box.path / "store/checksums"

    def present():
        return numpy.flatnonzero(numpy.fromfile(checksums, "<u8") if checksums.exists() else [])

    for _ in range(3):
        before = len(present())
        build = box.start("SLOWLY=1", RANKFS, "build", config, "g", program="env")
        wait_for(lambda: len(present()) > before or build.poll() is not None)
        build.kill()
        build.wait(20)
        assert (stored(box)[present()] == expected[present()]).all()
    box.run("build", config, "g")
    assert stored(box).tobytes() == expected.tobytes()


RING = "result = sin(n) + 0.9 * value(fmod(n + 7, %d));"

# Kills its process halfway through the first long write of checksums.
DIE_WHILE_STORING = """
    #define _GNU_SOURCE
    #include <signal.h>
    #include <sys/stat.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t offset) {
        struct stat ours, sums;
        const int fatal = size > 800 && size % 16 == 0 && !fstat(file, &ours) &&
                          !stat("store/checksums", &sums) && ours.st_ino == sums.st_ino;
        const ssize_t written = syscall(SYS_pwrite64, file, bytes, size >> fatal, offset);
        if (fatal)
            raise(SIGKILL);
        return written;
    }
"""


def leave_half_a_circle(box):
    """Returns a configuration whose build died between a circle's journal and its last entry."""
    function = plugin(box, RING % 2000)
    box.run("build", line_grid(box, 2000, **function, converge=1e-3, store="plain"), "g")
    config = line_grid(box, 2000, **function, converge=1e-3)
    box.write("die.c", DIE_WHILE_STORING)
    box.shell("cc", "-shared", "-fPIC", "die.c", "-o", "die.so")
    box.run("build", config, "g", env={"LD_PRELOAD": "./die.so"}, status=-signal.SIGKILL)
    assert 0 < box.info(config)["stored"] < 2000
    return config


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer must be the first library")
@pytest.mark.parametrize("harm", [None, "cut", "changed", "count"])
def test_a_circle_that_was_half_stored_is_finished_from_a_sound_journal(box, harm):
    config = leave_half_a_circle(box)
    journal = box.path / "store/journal"
    record = journal.read_bytes()
    journal.write_bytes({None: record, "cut": record[:-1], "changed": record[:-8] + b"nonsense",
                         "count": record[:16] + struct.pack("<Q", 2**61) + record[24:]}[harm])
    said = box.run("build", config, "g").stderr
    assert abs(stored(box) - stored(box, "plain")).max() <= (1e-2 if harm else 0)
    assert ("; 0 were computed" in said) == (not harm)


@pytest.mark.parametrize("shape", REACH)
def test_readers_of_an_empty_mount_see_only_settled_values(box, shape):
    graph = Graph(shape, 2000)
    function = graph.function(box, "nested")
    expected, keys = graph.build_plainly(box, function), graph.some_keys(40)
    with box.mount(graph.grid(box, function)) as mount, ThreadPoolExecutor(6) as pool:
        found = pool.map(lambda key: mount.number(f"g/at/{key}"), keys)
        assert (mount / "g/values").read_bytes() == expected.tobytes()
        assert list(found) == list(expected[keys])


def test_a_python_function_solves_a_random_graph_on_several_threads(box):
    graph = Graph("no circles", 2000)
    printed = pythons.run(box, f"""
from concurrent.futures import ThreadPoolExecutor
{inspect.getsource(rule)}
nodes = {graph.nodes}
@rankfs.memoize(rankfs.between(0, 1999, 2000), method="linear", recursive=True)
def f(n):
    return rule(nodes[round(n)], lambda key: f(key) if key >= 0 else 0.0)
print(*ThreadPoolExecutor(3).map(f, range(2000)))
""")
    assert list(map(float, printed.split())) == list(graph.truth)


COLLATZ = "result = n == 1 ? 0 : 1 + value(fmod(n, 2) ? 3 * n + 1 : n / 2);"


def test_with_blocks_of_one_the_function_sees_only_the_keys_that_are_needed(box):
    needed = [27]
    while needed[-1] > 1:
        needed.append(3 * needed[-1] + 1 if needed[-1] % 2 else needed[-1] // 2)
    guard = f"if ({' && '.join(f'n != {key}' for key in needed)}) abort();"
    config = line_grid(box, 10000, **plugin(box, guard + COLLATZ), block=1)
    assert query(box, config, [27]).stdout == "111\n"
    assert box.info(config)["stored"] == 112


def test_a_failure_in_the_rest_of_a_block_suggests_blocks_of_one(box):
    function = plugin(box, COLLATZ)
    config = line_grid(box, 10000, **function)
    assert "`block = 1`" in query(box, config, [27], status=1).stderr
    assert "`block = 1`" not in box.run("build", config, "g", status=1).stderr


def test_a_value_function_on_an_interpolated_axis_reaches_its_closed_form(box):
    """Brock and Mirman's growth model, with logarithmic utility and full depreciation."""
    alpha, beta = 0.3, 0.9
    function = plugin(box, f"""
        result = -INFINITY;
        for (double saved = 0.05; saved < fmin(0.5, pow(n, {alpha})); saved += 0.002)
            result = fmax(result, log(pow(n, {alpha}) - saved) + {beta} * value(saved));""")
    config = line_grid(box, 100, **function, range="0.05 0.5", converge=1e-9)
    box.run("build", config, "g")
    share = alpha * beta
    constant = (math.log(1 - share) + share / (1 - share) * math.log(share)) / (1 - beta)
    truth = constant + alpha / (1 - share) * numpy.log(numpy.linspace(0.05, 0.5, 100))
    assert abs(stored(box) - truth).max() < 1e-3


@pytest.mark.parametrize("step", [-1, 1])
@pytest.mark.parametrize("kind", ["plugin", "nested",
                                  pytest.param("command", marks=pytest.mark.slow)])
def test_a_chain_a_million_deep(box, kind, step, one_core):
    length = 10**6
    start, end = (0, length)[::step]
    function = plugin(box, f"result = n == {end} ? 0 : 1 + value(n + {step});", kind == "nested")
    if kind == "command":
        box.write("f.awk", f'$1 == {end} {{ print 0; next }}\n'
                           f'{{ print "?", $1 + {step}; getline; print $1 + 1 }}\n')
        function = dict(command="awk -f f.awk", block=1000)
    config = line_grid(box, length + 1, **function, type="uint32")
    assert query(box, config, [start], timeout=1800).stdout == f"{length}\n"
    assert (stored(box, dtype="<u4") == numpy.arange(length + 1)[::-step]).all()


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer needs the address space")
def test_a_chain_too_deep_for_the_memory_is_a_clear_error(box):
    config = line_grid(box, 10**7, **plugin(box, "result = 1 + value(n - 1);"), type="uint32")
    for megabytes, says in (110, "`ulimit -v`"), (250, "entries unfinished"):
        done = box.shell("prlimit", f"--as={megabytes << 20}", RANKFS, "query", config, "g",
                         input="9999999", status=1,
                         env={"MALLOC_ARENA_MAX": "1"})  # each takes 64 MB of addresses, by chance
        assert says in done.stderr


@pytest.mark.parametrize("body, says", [
    ("result = n == 3 ? 5 - value(3) : 1;",
     "at arguments 3: its circle of 1 has not settled after 40 sweeps, and its last change was 5"),
    ("result = n == 3 ? value(4) : n == 4 ? sqrt(value(3) - 1) : 1;",
     "at arguments 4: an estimate on its circle has become NaN"),
], ids=["swings", "NaN"])
def test_a_circle_that_fails_names_the_entry_and_its_last_change(box, body, says):
    config = line_grid(box, 9, **plugin(box, body), converge=0, sweeps=40)
    with box.mount(config) as mount:
        assert mount.errno("g/at/3") == errno.EIO
        assert says in mount.status("g")["error"] and mount.status("g")["stored"] == "0"
        assert mount.number("g/at/5") == 1


@pytest.mark.parametrize("kind", ["plugin", "nested", "command"])
def test_a_circle_without_converge_lists_its_keys(box, kind):
    function = (command(box, "def f(n): return value(n % 3 + 1)") if kind == "command" else
                plugin(box, "result = value(fmod(n, 3) + 1);", kind == "nested"))
    config = line_grid(box, 9, **function, block=1)
    said = query(box, config, [7], status=1).stderr
    assert "`2` -> `3` -> `1` -> `2`" in said and "`converge`" in said
    assert "`converge`" in box.run("build", config, "g", "--threads", 4, status=1).stderr
    assert box.info(config)["stored"] == 0


@pytest.mark.parametrize("cache", ["functools.cache", "functools.lru_cache(2)"])
@pytest.mark.parametrize("cached", ["value", "f"])
@pytest.mark.parametrize("shape", ["no circles", "small circles"])
def test_a_command_that_keeps_its_replies_is_right_or_refused(box, shape, cached, cache):
    graph = Graph(shape, 30)
    function = command(box, f"{inspect.getsource(rule)}nodes = {graph.nodes}\n"
                            f"def f(n): return rule(nodes[n], value)\n{cached} = {cache}({cached})")
    done = box.run("build", graph.grid(box, function), "g", status=None)
    if done.returncode:
        assert graph.converge and "keeps the answers" in done.stderr
    else:
        assert abs(stored(box) - graph.truth).max() < 1e-8


@pytest.mark.parametrize("cached", ["value", "f"])
def test_a_command_that_keeps_an_estimate_is_refused_though_it_missed_nothing(box, cached):
    function = command(box, "def f(n): return 1 + value(n) / 2\n"
                            f"{cached} = functools.cache({cached})")
    config = line_grid(box, 3, **function, converge=1e-9)
    assert "keeps the answers" in query(box, config, [1], status=1).stderr
    assert box.info(config)["stored"] == 0


@pytest.mark.parametrize("kind", ["plugin", "nested", "command"])
def test_a_helper_that_keeps_one_estimate_is_refused(box, kind):
    function = (command(box, "first = functools.cache(lambda: value(0))\n"
                             "def f(n): return 1 + first() / 4 + value((n + 1) % 9) / 4")
                if kind == "command" else
                plugin(box, "static double first = -1; if (first < 0) first = value(0);"
                            "result = 1 + first / 4 + value(fmod(n + 1, 9)) / 4;",
                       kind == "nested"))
    config = line_grid(box, 9, **function, converge=1e-9, workers=1)
    said = query(box, config, [0], status=1).stderr
    assert "keeps the answers" in said and "header" not in said
    assert box.info(config)["stored"] == 0


@pytest.mark.parametrize("converge", [None, 1e-9])
@pytest.mark.parametrize("formula", ["first() + value(n - 1)", "value(n - 1) + first()"])
def test_a_command_that_keeps_one_late_reply_is_refused(box, formula, converge):
    function = command(box, "first = functools.cache(lambda: value(0))\n"
                            "def f(n): return 1 if n < 2 else 1 + value(n - 1) if n > 2 else "
                       + formula)
    config = line_grid(box, 41, **function, converge=converge, block=1)
    done = query(box, config, [40], status=1)
    assert "keeps the answers" in done.stderr and not done.stdout


def test_a_command_whose_questions_follow_the_estimates_is_not_taken_for_a_cache(box):
    function = command(box, """def f(n):
        if n:
            return 1
        own = value(0)
        return own if own == 20 else own + value(int(own) + 1)""")
    assert query(box, line_grid(box, 30, **function, start=0, converge=0), [0]).stdout == "20\n"


ENDLESS = dict(converge=0, sweeps=10**9, type="uint32")


def test_a_mount_shows_a_large_circle_and_its_reader_can_be_interrupted(box):
    body = "result = n < 20000 ? 1 + value(fmod(n + 1, 20000)) : n;"
    with box.mount(line_grid(box, 20001, **plugin(box, body), **ENDLESS)) as mount:
        cat = box.start(mount / "g/values", program="cat", stdout=subprocess.DEVNULL)
        wait_for(lambda: int(mount.status("g").get("sweep", 0)) > 2)
        status = mount.status("g")
        assert (status["circle"], status["change"], status["stored"]) == ("20000", "2e+04", "0")
        assert mount.number("g/at/20000") == 20000
        cat.send_signal(signal.SIGINT)
        assert cat.wait(20) == -signal.SIGINT


@pytest.mark.parametrize("threads", [1, 2])
def test_a_build_shows_the_sweep_and_can_be_interrupted(box, threads):
    config = line_grid(box, 20000, **plugin(box, "result = 1 + value(fmod(n + 1, 20000));"),
                       **ENDLESS)
    ours, theirs = pty.openpty()
    build = box.start("build", config, "g", "--threads", threads, stderr=theirs)
    os.set_blocking(ours, False)
    shown = bytearray()

    def shows_the_sweep():
        with contextlib.suppress(BlockingIOError):
            shown.extend(os.read(ours, 9999))
        return re.search(rb"sweep \d+, change 2e\+04", shown)

    wait_for(shows_the_sweep, 10)
    build.send_signal(signal.SIGINT)
    assert build.wait(20) and box.info(config)["stored"] == 0
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("type, converge", [("float64", 1e-4), ("float32", 1e-13)])
def test_verify_allows_for_converge_but_not_for_drift(box, type, converge):
    body = RING % 500 + 'result += getenv("DRIFT") ? 0.01 : 0;'
    config = line_grid(box, 500, **plugin(box, body), converge=converge, type=type)
    box.run("build", config, "g")
    assert " 0 differ" in box.run("verify", config, "g", "--sample", 500).stdout
    drifted = box.run("verify", config, "g", "--sample", 500, env={"DRIFT": "1"}, status=1)
    assert " 500 differ" in drifted.stdout


@pytest.mark.parametrize("key, value", [("converge", 1e-3), ("start", 1), ("sweeps", 999)])
def test_the_keys_for_circles_are_part_of_the_function(box, key, value):
    settings = plugin(box, RING % 10) | dict(converge=1e-6)
    box.run("build", line_grid(box, 10, **settings), "g")
    box.run("pack", line_grid(box, 10, **settings), "g", "-o", "g.rankfs")
    config = line_grid(box, 10, **settings | {key: value})
    assert "function has changed" in box.run("build", config, "g", status=1).stderr
    said = box.run("merge", config, "g", "g.rankfs", status=1).stderr
    assert f"`{key}`" in said and "--adopt" in said and "remove" not in said


@pytest.mark.parametrize("start, answer", [(math.inf, "best"), (99, "best < 99 ? best : 99")])
def test_a_position_that_cannot_be_solved_settles_at_start(box, start, answer):
    """1 and 2 lead to each other and to the goal, 0. 3 and 4 lead only to each other."""
    body = f"""
        double best = n == 0 ? 0 : 1 + value(n < 3 ? 3 - n : 7 - n);
        if (n == 1 && 1 + value(0) < best)
            best = 1 + value(0);
        result = {answer};
    """
    config = line_grid(box, 5, **plugin(box, body), converge=0, start=start, sweeps=9)
    moves = box.run("query", config, "g", input="0\n1\n2\n3\n4\n").stdout.split()
    assert list(map(float, moves)) == [0, 1, 2, start, start]


@pytest.mark.parametrize("key, settings", [
    *(("converge", dict(converge=value)) for value in ("-1", "nan", "inf", "yes", "1 2", "")),
    *(("start", dict(converge=0, start=value)) for value in ("nan", "low", "1 2")),
    *(("sweeps", dict(converge=0, sweeps=value)) for value in ("0", "-1", "1.5", "1e30")),
    ("converge", dict(converge=0, recursive="no")), ("start", dict(start=1)),
    ("sweeps", dict(sweeps=5)), ("start", dict(converge=0, start=0.5, type="int64")),
])
def test_a_bad_setting_is_refused_with_its_line(box, key, settings):
    config = line_grid(box, 9, command="cat", **settings)
    names = [line.split(" ")[0] for line in Path(config).read_text().splitlines()]
    said = box.run("info", config, "g", status=1).stderr
    assert f"grids.ini:{names.index(key) + 1}: " in said and key in said
