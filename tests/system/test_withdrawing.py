"""What those who share a store see when one of them withdraws entries from it."""

import subprocess

import pytest

import harness
import pythons
from harness import wait_for

# Its answer is wrong while the file `bad` exists, and at 5 it then prints a line too many.
SCRIPT = """
    while read n; do
        [ -e bad ] && [ $n = 5 ] && echo 7
        [ -e bad ] && echo $((n * 100)) || echo $((n * 10))
    done
"""
READER = """
    import sys, rankfs
    table = rankfs.open("grids.ini")
    for line in sys.stdin:
        print(int(table(int(line))), flush=True)
"""


def converse(process, line):
    process.stdin.write(f"{line}\n")
    process.stdin.flush()
    return process.stdout.readline().strip()


@pytest.mark.parametrize("reader", ["query", "python", "mount"])
def test_a_reader_sees_another_process_withdraw(box, reader):
    box.write("f.sh", SCRIPT)
    box.write("read.py", READER)
    config = box.grid(command="sh f.sh", range="0 9", columns=10, depth=1, store="s", workers=1,
                      logs="bad")
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    writer = box.start("query", config, "g", **pipes)
    assert converse(writer, 1) == "10"
    box.write("bad", "")
    assert converse(writer, 2) == "200"

    if reader == "mount":
        mount = box.mount(config)
    elif reader == "python":
        box.environment |= pythons.environment()
        process = box.start("read.py", program="/usr/bin/python3", **pipes)
    else:
        process = box.start("query", config, "g", **pipes)

    def read():
        return mount.text("g/at/2").strip() if reader == "mount" else converse(process, 2)

    assert read() == "200"
    before = harness.stored_values(box.path / "s")
    assert converse(writer, 5) == "" and writer.wait(20) == 1
    assert harness.stored_values(box.path / "s") == before
    (box.path / "bad").unlink()
    assert read() == "20"


def test_a_withdrawal_that_cannot_be_written_is_an_error(box):
    box.write("f.sh", SCRIPT)
    config = box.grid(command="sh f.sh", range="0 9", columns=10, depth=1, store="s", workers=1,
                      logs="bad")
    box.write("refuse.c", """
        #define _GNU_SOURCE
        #include <errno.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        ssize_t pwrite64(int fd, const void *bytes, size_t size, off_t at) {
            if (access("broken", F_OK) == 0)
                return errno = EIO, -1;
            return syscall(SYS_pwrite64, fd, bytes, size, at);
        }
    """.replace("broken", str(box.path / "broken")))
    box.shell("cc", "-shared", "-fPIC", "refuse.c", "-o", "refuse.so")
    box.environment |= dict(LD_PRELOAD=str(box.path / "refuse.so"),
                            ASAN_OPTIONS="verify_asan_link_order=0")
    with box.mount(config) as mount:
        assert [mount.number(f"g/at/{n}") for n in (1, 2)] == [10, 20]
        box.write("bad", "")
        box.write("broken", "")
        assert mount.errno("g/at/5")
        wait_for(lambda: "could not be withdrawn" in mount.log())
        assert mount.errno("g/key/2")


@pytest.mark.parametrize("value, fails", [("1.7e-48", True), ("3e-43", True), ("0", False),
                                          ("1e-30", False)])
def test_a_result_too_small_for_float32_is_refused(box, value, fails):
    config = box.grid(command=f"while read x; do echo {value}; done", columns=3, depth=1)
    said = box.run("build", config, "g", status=int(fails)).stderr
    assert ("`type = float64`" in said) == fails
