"""An edit to a file of the function is noticed, even in the middle of a call."""

import os
import subprocess
import time

import pytest

import pythons
from harness import wait_for
from scripts import AXIS, LOOP, PYTHON, ask, put, scaled


def append(box, name, text):
    with open(box.path / name, "a") as file:
        file.write(text)


CASES = [("./scale f.bc", "f.bc"), ("./node2vec", "node2vec"), ("./julia", "julia"),
         ("./alpha=0.5/solver", "alpha=0.5/solver"), (f"{PYTHON} run.py", "pkg/inner.py")]


@pytest.mark.parametrize("command, edited", CASES)
def test_an_edit_starts_a_new_store_and_undoing_it_finds_the_old(box, command, edited):
    edit = scaled(box, command, edited)
    config = box.grid(command=command, **AXIS)
    assert ask(box, config, "1 2\n1 1") == ["3", "2"]
    edit(2)
    assert ask(box, config, "1 2\n3 3\n2 2") == ["6", "12", "8"]
    edit(1)
    about = box.info(config)
    assert about["stored"] == 2 and [store["stored"] for store in about["earlier"]] == [3]


def test_an_edit_that_only_adds_a_line_is_not_a_log(box):
    scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", **AXIS)
    assert ask(box, config) == ["3"]
    append(box, "f.bc", "5\n")
    assert ask(box, config) == ["15"]


@pytest.mark.parametrize("held_at", ["1 1", "2 2"])
def test_an_edit_in_the_middle_of_a_call_is_not_a_log(box, held_at):
    put(box, "k", "1")
    put(box, "f.sh", f"""while read a b; do
        k=$(cat $1)
        [ "$a $b" != "{held_at}" ] || {{ touch held; until [ -e go ]; do sleep 0.01; done; }}
        echo $((k * (a + b))); done""")
    config = box.grid(command="sh f.sh k", workers=1, logs="go", **AXIS)
    build = box.start("build", config, "g")
    wait_for((box.path / "held").exists)
    put(box, "k", "10")
    put(box, "go", "")
    assert build.wait(60) == (held_at != "1 1")  # the first call rests on nothing, and is repeated
    assert ask(box, config, "1 1\n1 2\n3 3") == ["20", "30", "60"]


LATE_READER = """
    import os, sys, time
    k = None
    for line in sys.stdin:
        n = int(line)
        if n in (EDIT_AT, UNDO_AT) and not os.path.exists(f"go{n}"):
            open(f"at{n}", "w")
            while not os.path.exists(f"go{n}"):
                time.sleep(0.005)
        if n >= 100 and (k is None or n % 3 == 0) and os.path.exists(sys.argv[1]):
            k = int(open(sys.argv[1]).read().split()[-1])
        print(n * (k or 1))
"""


@pytest.mark.parametrize("original, edited", [("1", "2"), ("1\n", "1\n2\n"), (None, "2")],
                         ids=["rewritten", "added to", "created"])
@pytest.mark.parametrize("edit_at, undo_at", [(50, None), (103, None), (104, 106)])
def test_no_entry_comes_from_an_edit_that_is_later_undone(box, original, edited, edit_at, undo_at):
    def set_to(text):
        (box.path / "k.txt").unlink(missing_ok=True) if text is None else put(box, "k.txt", text)

    put(box, "f.py", LATE_READER.replace("EDIT_AT", str(edit_at)).replace("UNDO_AT", str(undo_at)))
    set_to(original)
    config = box.grid(command=f"{PYTHON} f.py k.txt", range="0 399", columns=400, depth=1,
                      logs="go*")
    build = box.start("build", config, "g", "--threads", 1)
    for row, text in ((edit_at, edited), (undo_at, original))[:1 + bool(undo_at)]:
        wait_for(lambda: (box.path / f"at{row}").exists() or build.poll() is not None)
        set_to(text)
        put(box, f"go{row}", "")
    was_unread = edit_at < 100
    assert build.wait(60) == (not was_unread) or undo_at
    set_to(original)
    assert (box.info(config)["stored"] == 0) == was_unread
    assert ask(box, config, "".join(f"{n}\n" for n in range(400))) == list(map(str, range(400)))


@pytest.mark.parametrize("first_use", [0, 5], ids=["in the first call", "later"])
def test_a_longer_file_that_is_renamed_over_an_input_is_not_a_log(box, first_use):
    put(box, "k", "1\n")
    put(box, "f.sh", f"""while read n; do
        [ $n != {first_use} ] || {{ touch held; until [ -e go ]; do sleep 0.01; done; }}
        [ $n != {first_use} ] && echo 1 || tail -n 1 $1; done""")
    config = box.grid(command="sh f.sh k", range="0 9", columns=10, depth=1, logs="go")
    build = box.start("build", config, "g", "--threads", 1)
    wait_for((box.path / "held").exists)
    put(box, "draft", "1\n2\n")
    (box.path / "draft").rename(box.path / "k")
    put(box, "go", "")
    status = build.wait(60)
    put(box, "k", "1\n")
    assert ask(box, config, "0\n1\n5") == ["1"] * 3 and status == 0


def bytes_read(pid):
    return int(open(f"/proc/{pid}/io").readline().split()[1])


def test_a_touched_file_is_hashed_once(box):
    size = 4 << 20
    box.write("data", bytes(size))
    with box.mount(box.grid(command="awk '{ print $2 }'", depends="data", **AXIS)) as mount:
        assert mount.text("g/at/1,1") == "1\n"
        os.utime(box.path / "data")
        before = bytes_read(mount.process.pid)
        assert [mount.number(f"g/at/{a},3") for a in (1, 2, 3)] == [3] * 3
        assert size <= bytes_read(mount.process.pid) - before < 2 * size


def test_a_large_file_that_is_edited_in_place_is_noticed(box):
    scaled(box, "./scale big", "big")
    put(box, "big", "0\n" * (9 << 20) + "1\n")
    config = box.grid(command="./scale big", **AXIS)
    assert ask(box, config) == ["3"]
    os.utime(box.path / "big")
    assert box.info(config)["stored"] == 1
    with open(box.path / "big", "r+b") as file:
        file.seek(-2, os.SEEK_END)
        file.write(b"2")
    assert ask(box, config) == ["6"]


def test_an_open_table_computes_nothing_after_an_edit(box):
    put(box, "f.py", "K = 1\n" + LOOP)
    config = box.grid(command=f"{PYTHON} f.py", **AXIS)
    pythons.run(box, """
        table = rankfs.open("grids.ini")
        assert table(1, 1) == 2
        text = open("f.py").read()
        open("f.py", "w").write(text.replace("1", "-1"))
        with raises(OSError, "f.py has changed"):
            table(1, 2)
        assert table(1, 1) == 2
        open("f.py", "w").write(text)
        assert table(1, 2) == 3
    """)
    assert box.info(config)["stored"] == 2


# As on Lustre.
WHOLE_SECONDS = """
    #define _GNU_SOURCE
    #include <fcntl.h>
    #include <sys/stat.h>
    static int cut(int status, struct stat64 *file) {
        file->st_ctim.tv_nsec = file->st_mtim.tv_nsec = 0;
        return status;
    }
    int stat64(const char *path, struct stat64 *file) {
        return cut(fstatat64(AT_FDCWD, path, file, 0), file);
    }
    int fstat64(int fd, struct stat64 *file) {
        return cut(fstatat64(fd, "", file, AT_EMPTY_PATH), file);
    }
"""


@pytest.mark.parametrize("settings", [{}, dict(depends="k", watch="no")])
def test_an_edit_shows_where_times_are_whole_seconds(box, settings):
    box.environment |= dict(LD_PRELOAD=str(box.plugin("seconds", WHOLE_SECONDS)),
                            ASAN_OPTIONS="verify_asan_link_order=0")
    config = box.grid(command="while read a b; do echo $(($(cat k) * (a + b))); done", **settings,
                      **AXIS)
    wait_for(lambda: time.time() % 1 < 0.1)
    put(box, "k", "2")
    query = box.start("query", config, "g", stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                      bufsize=0)
    query.stdin.write(b"1 1\n")
    assert query.stdout.readline() == b"4\n"
    put(box, "k", "5")
    assert query.communicate(b"1 2\n", timeout=60)[0] == b"" and ask(box, config, "1 1") == ["10"]
    put(box, "k", "2")
    assert ask(box, config) == ["6"]


def test_failed_attempts_at_a_script_bring_no_hint_to_prune(box):
    config = box.grid(command="sh f.sh", **AXIS)
    for attempt in range(3):
        put(box, "f.sh", f"exit {attempt + 1}")
        ask(box, config, status=1)
        assert "prune" not in box.run("info", config).stderr
    assert len(os.listdir(box.cache)) == 1
