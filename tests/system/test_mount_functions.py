"""What a function's own behaviour does to the mount: recursion, absence and answers taken back."""

import math
import signal

import numpy
import pytest

import harness
from harness import wait_for

PASCAL = """
    import os, time
    def ask(*arguments):
        print("?", *arguments)
        return float(input())
    while True:
        try:
            n, k = map(int, input().split())
        except EOFError:
            break
        open("calls", "a").write(f"{n} {k}\\n")
        while n == 6 and os.path.exists("wait"):
            time.sleep(0.01)
        if n == 0 or k == 0:
            print(int(k == 0))
        else:
            print(ask(n - 1, k - 1) + ask(n - 1, k))
"""


def pascal_grid(box):
    box.write("f.py", PASCAL)
    return box.grid(command="/usr/bin/python3 f.py", columns=13, range="0 12", depth=2,
                    ordered="yes", recursive="yes", logs="wait")


def calls(box):
    return (box.path / "calls").read_text().splitlines() if (box.path / "calls").exists() else []


def test_cat_works_on_an_empty_recursive_store(box):
    with box.mount(pascal_grid(box)) as mount:
        assert (mount / "g/at/10,4").stat().st_size == 0 and calls(box) == []
        assert box.shell("busybox", "cat", mount / "g/at/10,4").stdout == "210\n"
        assert mount.text("g/at/exact/11,5") == "462\n"
        assert numpy.load(mount / "g/values.npy").tolist() == [
            math.comb(n, k) for n in range(13) for k in range(13)]


def test_a_recursive_read_can_be_interrupted_and_loses_nothing(box):
    box.write("wait", "")
    with box.mount(pascal_grid(box)) as mount:
        cat = box.start(mount / "g/at/12,6", program="cat")
        wait_for(lambda: "6 0" in calls(box))
        cat.send_signal(signal.SIGINT)
        assert cat.wait(20) == -signal.SIGINT
        (box.path / "wait").unlink()
        wait_for(lambda: (mount / "g/at/6,0").stat().st_size)
        assert mount.text("g/at/5,2") == "10\n"
        assert mount.text("g/at/12,6") == "924\n"
    assert calls(box).count("6 0") == 1


CHAIN = dict(columns=30, range="0 29", depth=1)
READING_PLUGIN = """
    #include <rankfs_plugin.h>
    #include <errno.h>
    #include <stdio.h>
    static int compute(const struct rankfs_batch *b) {
        FILE *file = fopen("BOX/mnt/g/at/0", "r");
        return file ? 0 : -errno;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


@pytest.mark.parametrize("kind", ["command", "plugin"])
def test_a_function_that_reads_its_own_grid_is_pointed_to_recursive(box, kind):
    box.plugin("reading", READING_PLUGIN.replace("BOX", str(box.path)))
    box.write("f.sh", "while read n; do cat mnt/g/at/$((n - 1)) || exit; done")
    function = dict(command="sh f.sh", timeout=999) if kind == "command" else dict(
        plugin="reading.so")
    with box.mount(box.grid(**function, **CHAIN)) as mount:
        assert "Input/output" in box.shell("cat", mount / "g/at/20", status=1, timeout=60).stderr
        assert "`recursive = yes`" in mount.text("g/status") and "`recursive = yes`" in mount.log()


def test_a_function_that_opens_its_own_values_is_pointed_to_recursive(box):
    config = box.grid(command="while read n; do : <mnt/g/values; echo 1; done", **CHAIN)
    with box.mount(config) as mount:
        assert mount.text("g/at/3") == "1\n"
        assert "`recursive = yes`" in mount.status("g")["notice"]


def test_a_function_may_read_another_grid_of_the_mount(box):
    config = box.grid(command="while read n; do cat mnt/twice/at/$n; done", **CHAIN)
    twice = box.grid("twice", "twice.ini", command="awk '{ print 2 * $1 }'", **CHAIN)
    config.write_text(config.read_text() + twice.read_text())
    with box.mount(config) as mount:
        assert mount.text("g/at/7") == "14\n" and "recursive" not in mount.log()


@pytest.mark.parametrize("command", ["bc -lq absent.bc", "absent --fast"])
def test_mounting_warns_of_a_script_that_is_not_there(box, command):
    harness.need_fuse()
    (box.path / "mnt").mkdir()
    try:
        assert "absent" in box.run("mount", box.grid(command=command, **CHAIN), "mnt").stderr
        assert "absent" in (box.path / "mnt/g/status").read_text()
    finally:
        box.shell("fusermount3", "-uz", "mnt", status=None)


def test_answers_that_are_taken_back_leave_the_kernels_cache_too(box):
    box.write("f.sh", """
        while read n; do
            if [ -e mended ]; then echo 2; else echo 1; fi
            if [ -e stray ]; then rm stray; touch mended; echo 7; fi
        done
    """)
    names = ["at/1", "key/0", "slice/2", "values", "table.tsv"]
    with box.mount(box.grid(command="sh f.sh", workers=1, points="0 1 2", depth=1,
                            logs="mended stray")) as mount:
        assert mount.text("g/at/exact/0") == "1\n"
        before = [(mount / "g" / name).read_bytes() for name in names]
        box.write("stray", "")
        wait_for(lambda: box.shell("cat", mount / "g/at/exact/0", status=None) and
                 mount.status("g")["stored"] == "0")
        after = [(mount / "g" / name).read_bytes() for name in names]
        assert (before[0], after[0]) == (b"1\n", b"2\n")
        assert all(old != new for old, new in zip(before, after))
