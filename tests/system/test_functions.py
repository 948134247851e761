"""Commands and plugins: the easy case, every way of failing, and never computing twice."""

import errno
import itertools
import math
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy
import pytest

import harness
from harness import SHORT_TIMEOUT, csv, keys, wait_for

AXIS = dict(points="0 1 2 3", depth=3)

# It logs each call. While the file `mode` exists, that says what it does when the sum is 9.
SCRIPT = """
    import os, sys, time
    for line in sys.stdin:
        with open("calls", "a") as log:
            print(os.getpid(), line, end="", file=log)
        total = sum(map(int, line.split()))
        if total == 9 and os.path.exists("mode"):
            exec(open("mode").read())
        print(total)
"""


def logged_grid(box, **settings):
    box.write("f.py", SCRIPT)
    return box.grid(command="/usr/bin/python3 f.py calls", logs="mode", **AXIS | settings)


def calls(box):
    path = box.path / "calls"
    return [line.split(" ", 1) for line in path.read_text().splitlines()] if path.exists() else []


@pytest.mark.parametrize("command", [
    "mawk '{ print $1 + $2 + $3 }'",
    "gawk '{ s = 0 ; for (i = 1; i <= NF; i++) s += $i ; print s }'",
    "perl -lane 'print $F[0] + $F[1] + $F[2]'",
    "while read a b c ; do echo $((a + b + c)) ; done",
    "read a b c ; printf '%d\\r\\n' $((a + b + c))",
    "/usr/bin/python3 -c 'while True: print(sum(map(int, input().split())))'",
    "node -e \"require('readline').createInterface({input: process.stdin})"
    ".on('line', l => console.log(l.split(' ').reduce((s, x) => s + +x, 0)))\"",
])
def test_commands_work_as_people_write_them(box, command):
    with box.mount(box.grid(command=command, **AXIS)) as mount:
        assert list(numpy.fromfile(mount / "g/values", "<f4")) == [sum(k) for k in keys(4, 3)]


def test_long_lines_pass_whole_in_both_directions(box):
    command = "mawk '{ for (k = 0; k < 3000; k++) printf \"%s \", $(k % NF + 1); print \"\" }'"
    config = box.grid(command=command, range="0.1234567890123456 0.9876543210987654", columns=2,
                      depth=256, outputs=3000, type="float64")
    with box.mount(config) as mount:
        row = [0.1234567890123456] * 100 + [0.9876543210987654] * 156
        found = mount.text(f"g/key/{csv([0] * 100 + [1] * 156)}").split()
        assert [float(x) for x in found] == (row * 12)[:3000]


@pytest.mark.parametrize("mode, says", [
    ("raise ValueError('no good')", "ValueError: no good"),
    ("os.kill(os.getpid(), 9)", "the command "),
    ("print('why', file=sys.stderr); time.sleep(99)", "timed out"),
    ("total = 'nine'", "`nine`, which is not a number"),
    ("total = '9 9'", "printed 2 numbers"),
    ("total = '9,5'", "not a number"),
    ("total = ''", "printed 0 numbers"),
    ("print(1); time.sleep(0.3)", "`9` unasked"),
    ("print(1); sys.exit(3)", "status 3"),
    ("while True: print(end='1' * 999)", "too long"),
    ("total = 256", "256, which `type = uint8` cannot hold"),
    ("total = 0.5", "cannot hold"),
    ("total = 'nan'", "cannot hold"),
])
def test_a_failure_is_eio_with_its_reason_and_stores_nothing(box, mode, says):
    box.write("mode", mode)
    timeout = SHORT_TIMEOUT if says == "timed out" else 60
    with box.mount(logged_grid(box, timeout=timeout, type="uint8")) as mount:
        assert mount.errno("g/at/3,3,3") == errno.EIO
        status = mount.status("g")
        assert "at arguments 3 3 3" in status["error"] and says in status["error"]
        assert status["error"] in mount.log() and status["stored"] == "0"
        assert "stderr" not in mode or status["error"].endswith("standard error: why")
        os.remove(box.path / "mode")
        assert mount.text("g/at/3,3,3") == "9\n"
    assert not any(harness.is_running(pid) for pid, _ in calls(box))


@pytest.mark.parametrize("command, says", [
    ("echo 7; awk '{ print $1 }'", "`7` unasked"),
    ("sleep 0.5; echo 7; while read x; do sleep 0.4; echo 1; done", "`7` unasked"),
    ("sleep 0.5; while read x; do echo 7; sleep 0.4; echo 1; done", "`1` unasked"),
    ("node -e \"process.stdin.on('data', () => { console.log(7); "
     "for (const t = Date.now(); Date.now() < t + 400;); console.log(1) })\"", "`1` unasked"),
])
def test_a_stray_line_is_never_taken_for_an_answer(box, command, says):
    config = box.grid(command=command, **AXIS)
    assert says in box.run("query", config, "g", input="1 2 3", status=1).stderr
    assert box.info(config)["stored"] == 0


def test_nodes_readline_may_echo(box):
    box.write("f.js", """
        require('readline').createInterface({input: process.stdin, output: process.stdout})
            .on('line', line => console.log(line.split(' ').reduce((a, b) => a * b)))
    """)
    config = box.grid(command="node f.js", **AXIS)
    assert box.run("query", config, "g", input="1 2 3\n2 2 2\n").stdout == "6\n8\n"


def test_a_command_that_holds_its_answer_back_is_told_so(box):
    config = box.grid(command="sort", timeout=SHORT_TIMEOUT, **AXIS)
    assert "must flush" in box.run("query", config, "g", input="1 2 3", status=1).stderr


@pytest.mark.parametrize("number", [3001234568, 3000000003])
def test_a_whole_number_that_lost_digits_is_refused(box, number):
    config = box.grid(command=f"awk '{{ printf \"%.6g\\n\", {number} }}'", type="uint32", **AXIS)
    assert "lost digits" in box.run("query", config, "g", input="1 2 3", status=1).stderr


def test_a_hung_command_holds_up_nobody_else(box):
    box.write("mode", "time.sleep(99)")
    config = logged_grid(box)
    config.write_text(config.read_text() + "[other]\nfunction = entmax\ncolumns = 5\ndepth = 3\n")
    with box.mount(config) as mount:
        assert mount.text("g/at/1,1,1") == "3\n"
        cats = [box.start(mount / f"g/at/3,3,{3:.{n}f}", program="cat") for n in range(20)]
        cats.append(box.start(mount / "g/values", program="cat", stdout=subprocess.DEVNULL))
        wait_for(lambda: len(calls(box)) == 20)
        assert mount.text("g/at/1,1,1.0") == "3\n" and mount.text("g/at/exact/0,0,1") == "1\n"
        assert mount.number("other/at/5") == -1 and len((mount / "other/values").read_bytes()) == 60
        assert all(cat.poll() is None for cat in cats)
        for cat in cats:
            cat.send_signal(signal.SIGINT)
        assert {cat.wait(20) for cat in cats} == {-signal.SIGINT}
    assert not any(harness.is_running(pid) for pid, _ in calls(box))


def test_an_interrupted_entry_is_finished_and_kept(box):
    box.write("mode", "while os.path.exists('mode'): time.sleep(0.01)")
    with box.mount(logged_grid(box)) as mount:
        cat = box.start(mount / "g/at/3,3,3", program="cat")
        wait_for(lambda: calls(box))
        cat.kill()
        assert cat.wait(20) == -signal.SIGKILL
        os.remove(box.path / "mode")
        assert mount.text("g/at/3,3,3") == "9\n" and len(calls(box)) == 1


def test_no_process_outlives_a_killed_daemon_or_an_unmount(box):
    config = box.grid(command="sleep 999 & echo $! >>pids; echo $$ >>pids; awk '{print 1}'", **AXIS)
    for end in (harness.Mount.kill, harness.Mount.unmount):
        mount = box.mount(config)
        mount.text("g/at/exact/0,0,0")
        end(mount)
        pids = (box.path / "pids").read_text().split()
        wait_for(lambda: not any(map(harness.is_running, pids)))


def test_a_key_path_computes_only_what_it_needs(box):
    with box.mount(logged_grid(box)) as mount:
        os.stat(mount / "g/at/0,1.25,2.5")
        assert calls(box) == []
        assert mount.number("g/at/0,1.25,2.5") == 3.75
        assert sorted(line for _, line in calls(box)) == ["0 1 2", "0 1 3", "0 2 3"]


def test_readers_mounts_and_builds_share_one_answer_for_each_entry(box):
    box.write("f.py", """
        import random, sys, time
        for line in sys.stdin:
            open("calls", "a").write("0 " + line)
            time.sleep(0.005)
            print(random.random())
    """)
    config = box.grid(command="/usr/bin/python3 f.py", columns=6, depth=3)
    every = keys(6, 3)
    with box.mount(config) as one, box.mount(config, point="two") as two:
        build = box.start("build", config, "g")
        with ThreadPoolExecutor(8) as pool:
            seen = list(pool.map(lambda mount: [mount.text(f"g/key/{csv(k)}") for k in every],
                                 [one, two] * 4))
        assert build.wait(60) == 0 and all(answers == seen[0] for answers in seen)
    with box.mount(config) as mount:
        assert [mount.text(f"g/key/{csv(key)}") for key in every] == seen[0]
    assert len(calls(box)) == len(every)


def test_store_none_still_computes_nothing_twice(box):
    with box.mount(logged_grid(box, store="none")) as mount:
        assert mount.text("g/at/1,2,3") == mount.text("g/key/1,2,3") == "6\n"
    assert len(calls(box)) == 1 and not box.cache.exists()


@pytest.mark.parametrize("type, dtype, answer", [
    ("float32", "<f4", "nan -inf 0.1"), ("float64", "<f8", "inf 1e-300 0.30000000000000004"),
    ("uint8", "|u1", "0 7 255"), ("uint16", "<u2", "0 7 65535"),
    ("uint32", "<u4", "0 7 4294967295"), ("int32", "<i4", "-2147483648 7 2147483647"),
])
def test_every_type_holds_its_extremes(box, type, dtype, answer):
    config = box.grid(command=f"while read x; do echo {answer}; done", type=type, outputs=3, **AXIS)
    with box.mount(config) as mount:
        assert mount.text("g/at/0,1,2") == mount.text("g/key/3,3,3") == answer + "\n"
        table = numpy.load(mount / "g/values.npy")
        assert table.dtype.str == dtype
        numpy.testing.assert_array_equal(table, numpy.array([answer.split()] * 20).astype(dtype))
        assert mount.text("g/table.tsv").splitlines()[-1].split()[3:] == answer.split()


def test_a_plugin_rebuilt_under_a_mount_keeps_its_old_code_for_open_files(box):
    config, truth = harness.digits_grid(box, store=None)
    with box.mount(config) as mount, open(mount / "g/values", "rb") as values:
        assert mount.text("g/key/0,0,0,0,1,2,3") == "123\n"
        old = (box.path / "digits.so").open("r+b")
        old.write(b"\xcc" * 20000)
        old.close()
        harness.digits_plugin(box, offset=1)
        assert values.read() == truth
        wait_for(lambda: mount.text("g/key/0,0,0,0,1,2,3") == "124\n")


FAULTY = """
    #include <rankfs_plugin.h>
    #include <stdio.h>
    #include <unistd.h>
    static int fails(const struct rankfs_batch *b) {
        return snprintf(b->message, b->message_size, "no root") > 0;
    }
    static int idles(const struct rankfs_batch *b) { return 0; }
    static int hangs(const struct rankfs_batch *b) { fclose(fopen("BOX/hung", "w")); pause(); }
    RANKFS_PLUGIN(failing, fails, 0);
    RANKFS_PLUGIN(idling, idles, RANKFS_PLUGIN_SERIAL);
    RANKFS_PLUGIN(hanging, hangs, 0);
    const struct rankfs_plugin later = {99, 0, idles};
"""


@pytest.mark.parametrize("symbol, says", [
    ("failing", "no root"), ("idling", "did not write"), ("later", "ABI version 1"),
    ("", "no symbol `rankfs_plugin`"),
])
def test_a_faulty_plugin_is_named_and_stores_nothing(box, symbol, says):
    box.plugin("faulty", FAULTY)
    config = box.grid(plugin=f"faulty.so {symbol}", **AXIS)
    assert says in box.run("build", config, "g", status=1).stderr
    assert box.info(config)["stored"] == 0


CROWD = """
    #include <rankfs_plugin.h>
    #include <stdatomic.h>
    #include <unistd.h>
    static atomic_int inside;
    static int compute(const struct rankfs_batch *b) {
        int others = inside++;
        usleep(20000);
        for (size_t row = 0; row < b->count; row++)
            b->values[row] = others;
        return --inside < 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_limits_the_threads_in_a_plugin(box, workers):
    box.plugin("crowd", CROWD)
    with box.mount(box.grid(plugin="crowd.so", workers=workers, block=1, **AXIS)) as mount:
        paths = [f"g/{kind}/{csv(key)}" for key in keys(4, 3) for kind in ("key", "at/exact")]
        with ThreadPoolExecutor(8) as pool:
            assert max(pool.map(mount.number, paths)) < workers


THREADED = """
    #include <pthread.h>
    #include <rankfs_plugin.h>
    static void *spin(void *unused) { for (volatile int n = 0;; n = !n); }
    static int compute(const struct rankfs_batch *b) {
    #ifdef _OPENMP
        #pragma omp parallel for num_threads(2)
    #else
        pthread_create(&(pthread_t){0}, NULL, spin, NULL);
    #endif
        for (size_t row = 0; row < b->count; row++)
            b->values[row] = VERSION;
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""
HOST = """
    #include <rankfs.h>
    #include <stdio.h>
    #include <unistd.h>
    int main(int argc, char **argv) {
        for (int i = 1; i < argc; i++) {
            struct rankfs_grid grid = {sizeof grid, .plugin = "f.so", .columns = 2, .depth = 1};
            struct rankfs_table *table;
            double value = 0;
            rename(argv[i], "f.so");
            if (!(table = rankfs_open(&grid, RANKFS_READ_ONLY, NULL))) return 1;
            rankfs_eval(table, 1, &(double){0}, 1, &value, 1, RANKFS_EXACT, NULL);
            rankfs_close(table);
            usleep(50000);
            printf("%g ", value);
        }
    }
"""


@pytest.mark.skipif(harness.SANITIZED, reason="the host would have to be sanitized too")
@pytest.mark.parametrize("flags", [
    ["-fopenmp"], ["-pthread"], ["-Wl,--no-as-needed,-rpath,$ORIGIN", "-L.", "-lbeside"],
])
def test_a_plugin_may_leave_threads_behind_and_be_rebuilt(box, flags):
    box.plugin("libbeside", "int beside;")
    for version in (1, 2):
        box.shell("cc", "-shared", "-fPIC", f"-I{harness.HEADERS}", f"-DVERSION={version}",
                  box.write("f.c", THREADED), "-o", f"{version}.so", *flags)
    library = next(harness.BUILD.rglob("librankfs.so")).parent
    box.shell("cc", f"-I{harness.HEADERS}", box.write("host.c", HOST), "-o", "host", f"-L{library}",
              f"-Wl,-rpath,{library}", "-lrankfs")
    found = box.shell("./host", "1.so", "f.so", "2.so", env={"OMP_WAIT_POLICY": "active"})
    assert found.stdout == "1 1 2 "


def test_a_plugin_of_the_first_abi_still_works(box):
    box.plugin("old", """
        struct batch { unsigned long count, depth, outputs; double *arguments, *values; };
        static int compute(const struct batch *b) {
            for (unsigned long row = 0; row < b->count; row++)
                b->values[row] = b->arguments[row * b->depth + 1];
            return 0;
        }
        const struct { unsigned abi, flags; void *compute; } rankfs_plugin = {1, 0, compute};
    """)
    assert box.run("query", box.grid(plugin="old.so", **AXIS), "g", input="3 1 2").stdout == "2\n"


def test_a_hung_plugin_stops_neither_ctrl_c_nor_the_unmount(box):
    box.plugin("faulty", FAULTY.replace("BOX", str(box.path)))
    with box.mount(box.grid(plugin="faulty.so hanging", **AXIS)) as mount:
        cat = box.start(mount / "g/at/1,1,1", program="cat")
        wait_for((box.path / "hung").exists)
        cat.send_signal(signal.SIGINT)
        assert cat.wait(20) == -signal.SIGINT


def test_the_examples_give_known_answers(box):
    shutil.copytree(harness.SOURCE / "examples", box.path, dirs_exist_ok=True)
    with box.mount("grids.ini") as mount:
        stacks, prizes = (5000, 3000, 2000), (0.5, 0.3, 0.2)
        equity = sum(a / 10000 * b / (10000 - a) * prizes[(a, b, c).index(5000)]
                     for a, b, c in itertools.permutations(stacks))
        assert float(mount.text("icm/at/3000,5000,2000").split()[1]) == pytest.approx(equity)
        assert mount.number("chess/at/210,58") == pytest.approx(math.erfc(-152 / 200) / 2, abs=2e-3)
        assert mount.text("yahtzee/at/5,2,5,2,5") == "19 0 25 0 0 0 19\n"
        rolls = numpy.sort(list(itertools.product(range(6), repeat=5)))
        ranks = {key: rank for rank, key in enumerate(keys(6, 5))}
        scores = numpy.load(mount / "yahtzee/values.npy")[[ranks[tuple(roll)] for roll in rolls]]
        # The well-known counts, among the 7,776 rolls.
        assert list((scores > 0).sum(axis=0)) == [1656, 156, 300, 1200, 240, 6, 7776]

    box.plugin("functions/jury", (box.path / "functions/jury.c").read_text())
    answer = box.run("query", "functions/jury.ini", "jury", input="0.7 " * 9).stdout
    binomial = sum(math.comb(9, k) * 0.7**k * 0.3**(9 - k) for k in range(5, 10))
    assert float(answer) == pytest.approx(binomial)


def test_bingham_agrees_with_the_2009_table(box, shared_data):
    table = numpy.loadtxt(shared_data / "bingham.tsv", skiprows=1)
    config = box.grid(function="bingham", columns=2, depth=3)
    found = box.run("query", config, "g", shared_data / "bingham.tsv", "--columns", "z1,z2,z3",
                    "--method", "exact").stdout
    miss = abs(numpy.exp(numpy.array(found.split(), float)) / table[:, 3] - 1)
    assert len(miss) == 41664 and numpy.median(miss) < 3e-5 and miss.max() < 3.5e-4
