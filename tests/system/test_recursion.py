"""Functions that ask their own table."""

import errno
import itertools
import math
import os
import re
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy
import pytest

import harness
from harness import SOURCE, csv, keys, stored_values, wait_for

MAKEBEAROFF = shutil.which("makebearoff", path=os.environ["PATH"] + ":/usr/games")

# Each entry is made from the one before it and one halfway back, so that any slip spreads.
CHAIN = """
    #include <rankfs_plugin.h>
    #include <stdlib.h>
    #include <unistd.h>
    static int compute(const struct rankfs_batch *b) {
        long n = 1000 * (long)b->arguments[0] + (long)b->arguments[1], far = n / DIVISOR - 1;
        double asked[] = {(n - 1) / 1000, (n - 1) % 1000, far / 1000, far % 1000}, found[2] = {0};
        if (b->count != 1 || (n && b->ask(b, 1 + (far >= 0), asked, 2, found)))
            return 1;
        if (getenv("SLOWLY"))
            usleep(100);
        b->values[0] = (3 * (long)found[0] + (long)found[1] + 1) % 1000003;
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""
CHAIN_SCRIPT = """
    import sys
    def chain(n):
        print("?", n // 1000, ":", n % 1000)
        return int(sys.stdin.readline())
    for line in sys.stdin:
        high, low = map(int, line.split())
        n = 1000 * high + low
        print((3 * (n and chain(n - 1)) + (n > 1 and chain(n // 2 - 1)) + 1) % 1000003)
"""


def chain_grid(box, thousands=5, divisor=2, kind="plugin", **settings):
    """Returns a configuration, and the values that its table must have."""
    if kind == "plugin":
        box.plugin("chain", CHAIN.replace("DIVISOR", str(divisor)))
    box.write("f.py", CHAIN_SCRIPT)
    function = {kind: "chain.so" if kind == "plugin" else "/usr/bin/python3 f.py"}
    config = box.grid(**function | dict(recursive="yes", type="uint32", store="store",
                                        environment="") | settings)
    with open(config, "a") as file:
        for name, columns in (("high", thousands), ("low", 1000)):
            file.write(f"[g/{name}]\nrange = 0 {columns - 1}\ncolumns = {columns}\n")
    truth = [1]
    for n in range(1, 1000 * thousands):
        truth.append((3 * truth[-1] + (n >= divisor and truth[n // divisor - 1]) + 1) % 1000003)
    return config, numpy.array(truth, "<u4")


def damage(box, *ranks):
    with open(box.path / "store/values.npy", "r+b") as file:
        for rank in ranks:
            file.seek(4096 + 4 * rank)
            file.write(b"oops")


def test_the_manuals_commands_count_partitions_and_solve_the_gamblers_ruin(box):
    page = (SOURCE / "docs/recursion.md").read_text()
    for name, content in re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.S):
        box.write(name, content)
    commands, shown = zip(*re.findall(r"```console\n\$ (.*)\n(.*\n)", page))
    path = {"PATH": f"{harness.RANKFS.parent}:/usr/bin:/bin"}
    assert tuple(box.shell("sh", "-c", command, env=path).stdout for command in commands) == shown
    assert shown == ("190569292\n", f"{9 / 13:.7f}\n")  # the first as MacMahon found


@pytest.mark.parametrize("kind, settings", [
    ("plugin", {}), ("plugin", dict(block=7)), ("plugin", dict(store="none", preload="yes")),
    ("command", dict(workers=1)), ("command", dict(store="none", block=30)),
])
def test_cat_fills_an_empty_table_as_far_as_it_must(box, kind, settings):
    config, truth = chain_grid(box, 3, kind=kind, **settings)
    with box.mount(config) as mount:
        assert mount.number("g/at/1,500") == truth[1500]
        assert "preload" in settings or 1500 < int(mount.status("g")["computed"]) <= 2048
        assert mount.number("g/at/exact/2,500") == truth[2500]
        assert (mount / "g/values").read_bytes() == truth.tobytes()
        assert mount.status("g")["computed"] == "3000"


@pytest.mark.slow
def test_a_chain_of_a_million_works_in_flat_memory(box):
    def peak(thousands):
        config, truth = chain_grid(box, thousands, divisor=10**9, store=f"store{thousands}")
        used = box.peak_memory("build", config, "g")
        assert stored_values(box.path / f"store{thousands}") == truth.tobytes()
        return used

    assert peak(1000) < peak(50) + 2e6 or harness.SANITIZED


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_build_resumes_to_the_same_bytes(box, number):
    config, truth = chain_grid(box, 200, block=100)
    build = box.start("SLOWLY=1", harness.RANKFS, "build", config, "g", program="env")
    wait_for(lambda: (box.path / "store/checksums").exists() and box.info(config)["stored"])
    build.send_signal(number)
    build.wait(20)
    left = len(truth) - box.info(config)["stored"]
    assert f"; {left:,} were computed" in box.run("build", config, "g", "--threads", 3).stderr
    assert left and stored_values(box.path / "store") == truth.tobytes()


def test_an_interrupted_cat_keeps_what_it_filled(box):
    config, truth = chain_grid(box, 1000, block=100)
    box.environment["SLOWLY"] = "1"
    with box.mount(config) as mount:
        cat = box.start(mount / "g/at/999,999", program="cat")
        wait_for(lambda: int(mount.status("g")["stored"]) > 300)
        assert mount.number("g/at/0,250") == truth[250]
        cat.send_signal(signal.SIGINT)
        assert cat.wait(20) == -signal.SIGINT


@pytest.mark.parametrize("kind", ["plugin", "command"])
def test_mounts_and_builds_share_a_store_with_one_worker_each(box, kind):
    config, truth = chain_grid(box, 4, kind=kind, workers=1, block=10)
    ranks = [int(rank) for rank in numpy.random.default_rng(1).integers(4000, size=40)]
    with box.mount(config) as one, box.mount(config, point="two") as two:
        build = box.start("build", config, "g", stderr=subprocess.PIPE, text=True)
        with ThreadPoolExecutor(8) as pool:
            found = pool.map(lambda r: (one, two)[r % 2].number(f"g/at/{csv(divmod(r, 1000))}"),
                             ranks)
            assert list(found) == list(truth[ranks])
        said = build.communicate(timeout=60)[1]
        built = int(re.search("([0-9,]+) were computed", said)[1].replace(",", ""))
        assert built + sum(int(mount.status("g")["computed"]) for mount in (one, two)) == 4000
    assert stored_values(box.path / "store") == truth.tobytes()


def test_damage_is_mended_from_sound_entries_only(box):
    config, truth = chain_grid(box, block=10)
    box.run("build", config, "g")
    damage(box, 1999, 3999, 4000)
    assert box.run("query", config, "g", input="4 0").stdout == f"{truth[4000]}\n"
    assert "; 0 were computed" in box.run("build", config, "g").stderr
    assert stored_values(box.path / "store") == truth.tobytes()
    assert "0 differ" in box.run("verify", config, "g", "--sample", 50).stdout


@pytest.mark.parametrize("kind", ["plugin", "command"])
def test_damage_behind_a_mounts_back_is_mended_too(box, kind):
    config, truth = chain_grid(box, 14, kind=kind, block=10)
    box.run("query", config, "g", input="12 0")
    with box.mount(config) as mount:
        assert mount.number("g/at/12,10") == truth[12010]
        damage(box, 100, 6500)
        assert mount.number("g/at/13,999") == truth[13999]
        assert mount.status("g")["computed"] == str(1990 + 10)  # nothing has needed rank 100
        assert mount.number("g/at/0,100") == truth[100]
    assert stored_values(box.path / "store") == truth.tobytes()


@pytest.mark.parametrize("question, says", [
    ("2 1", "a circle of 1, `1 2` -> `1 2`"),
    ("1 1.5", "asked for `1 1.5`: that goes round a circle"), ("0 7", "`0 7`: the argument 7 is"),
    ("0", "exactly 2"), ("what", "not `?` and arguments"), ("0 : 0", "colon"),
])
def test_a_question_with_no_answer_fails_its_own_entry_at_once(box, question, says):
    command = f"""awk '$0 == "1 2" {{ print "? {question}"; getline }} {{ print 1 }}'"""
    config = box.grid(command=command, recursive="yes", points="0 1 2 3", depth=2, timeout=9999)
    with box.mount(config) as mount:
        assert mount.errno("g/at/1,2") == errno.EIO
        status = mount.status("g")
        assert "at arguments 1 2: " in status["error"] and says in status["error"]
        assert mount.number("g/at/2,2") == 1
        assert (mount / "g/at/1,2").stat().st_size == 0


HEEDLESS = """
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        b->ask(b, 1, b->arguments, b->depth, b->values);
        for (size_t row = 0; row < b->count; row++)
            b->values[row] = 1;
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


@pytest.mark.parametrize("function", [
    dict(plugin="heedless.so"), dict(command="while read x; do echo ? $x; echo 1; done"),
])
@pytest.mark.parametrize("recursive, says", [("yes", "a circle"), ("no", "`recursive = yes`")])
def test_a_failed_question_cannot_be_ignored(box, function, recursive, says):
    box.plugin("heedless", HEEDLESS)
    config = box.grid(**function, recursive=recursive, columns=3, depth=2)
    assert says in box.run("build", config, "g", status=1).stderr
    assert box.info(config)["stored"] == 0


def test_shards_are_refused_with_the_reason(box):
    config, _ = chain_grid(box)
    assert "any other" in box.run("build", config, "g", "--shard", "0/2", status=1).stderr
    assert not (box.path / "store").exists()


def test_answers_are_stored_entries_between_points_too(box):
    command = """awk '!$1 { print 0.1; next } { print "?", $1 / 2 - 0.5; getline x
        printf "%.17g\\n", 3 * x + 0.1 }'""".replace("\n ", ";")
    config = box.grid(command=command, recursive="yes", range="0 20", columns=21, depth=1, block=50,
                      store="store")
    box.run("build", config, "g")
    truth = [numpy.float32(0.1)]
    for n in range(1, 21):
        truth.append(numpy.float32(3 * numpy.interp(n / 2 - 0.5, range(n), truth) + 0.1))
    assert stored_values(box.path / "store") == numpy.array(truth).tobytes()
    config.write_text(config.read_text() + "method = nearest\n")
    assert "function has changed" in box.run("build", config, "g", status=1).stderr


def test_impossible_keys_are_passed_over_and_outputs_follow_the_question(box):
    box.write("f.py", """
        import sys
        for line in sys.stdin:
            a, b, c = map(int, line.split())
            assert a < c
            if a == 0:
                print(a, b, c)
            else:
                print("?", c, a - 1, b)
                c, a, b = map(int, input().split())
                print(a + 1, b, c)
    """)
    config = box.grid(command="/usr/bin/python3 f.py", recursive="yes", points="0 1 2 3 4", depth=3,
                      repeats=2, outputs="each", type="uint8", store="store")
    box.run("build", config, "g")
    truth = [key if key[0] < key[2] else (0, 0, 0) for key in keys(5, 3)]
    assert stored_values(box.path / "store") == bytes(itertools.chain(*truth))


def test_a_stray_line_takes_back_all_that_may_rest_on_it(box):
    config = box.grid(command="while read n; do [ $n = 6 ] && echo 0; echo $n; done",
                      recursive="yes", range="0 9", columns=10, depth=1)
    assert "unasked" in box.run("build", config, "g", "--threads", 1, status=1).stderr
    assert box.info(config)["stored"] == 1


def gnubg_order(checkers):
    """One side's ranks in gnubg's order, which is that of its bits: 0 a checker, 1 a point."""
    def bits(key):
        ends = itertools.accumulate(key.count(point) + 1 for point in range(6, 0, -1))
        return sum(1 << end for end in ends)

    return numpy.argsort([bits(key) for key in keys(7, checkers)])


# gnubg keeps a signed 16-bit equity, and cuts it toward zero at every turn.
CUT_AS_GNUBG = """
    const long total = (long)(batch->values[side] * 65535 * 36 + 0.5);
    batch->values[side] = (double)((total - 36 * 32768) / 36 + 32768) / 65535;
    return 0;
}

static int compute("""


@pytest.mark.parametrize("cut", [False, True], ids=["as it is", "cut as gnubg does"])
def test_the_bearoff_example_agrees_with_gnubg(box, cut):
    harness.need(MAKEBEAROFF, "gnubg")
    box.shell(MAKEBEAROFF, "-t", "6x4", "--no-cubeful", "-s", 100000, "-f", "theirs")
    source = (SOURCE / "examples/functions/bearoff.c").read_text()
    ending = "    return 0;\n}\n\nstatic int compute("
    box.plugin("bearoff", source.replace(ending, CUT_AS_GNUBG) if cut else source)
    whole = box.write("whole.ini", (SOURCE / "examples/functions/bearoff.ini").read_text())
    assert box.info(whole, "bearoff")["entries"] == 853776
    config = box.write("four.ini", whole.read_text().replace("depth  = 6", "depth  = 4")
                       .replace("outputs ", "type = float64\noutputs "))
    side, order = math.comb(10, 4), gnubg_order(4)
    with box.mount(config) as mount:
        ours = numpy.load(mount / "bearoff/values.npy").reshape(side, side, 2)[order][:, order]
    theirs = numpy.fromfile(box.path / "theirs", "<u2", offset=40).reshape(side, side)
    assert abs(65535 * ours[..., 0] - theirs).max() < (1e-6 if cut else 4)
    assert (ours[..., 0] == ours[..., 1].T).all()
