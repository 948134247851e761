"""An edit to a file of the function is noticed, even in the middle of a call."""

import errno
import os

import pytest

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


@pytest.mark.parametrize("command, edited", CASES)
def test_an_edit_under_a_mount_stops_the_computing(box, command, edited):
    edit = scaled(box, command, edited)
    with box.mount(box.grid(command=command, **AXIS)) as mount:
        assert mount.text("g/at/1,2") == "3\n"
        edit(2)
        assert mount.errno("g/at/2,2") == errno.EIO
        assert f"{edited} has changed" in mount.status("g")["error"]
        assert mount.text("g/at/2,1") == "3\n" and mount.status("g")["stored"] == "1"


@pytest.mark.parametrize("key", ["1,2", "2,2"])
def test_an_edit_to_a_file_that_is_read_only_later_is_not_a_log(box, key):
    put(box, "k", "1")
    put(box, "f.sh", "while read a b; do [ $a = 1 ] && echo 0 || echo $(cat $1); done")
    with box.mount(box.grid(command="sh f.sh k", **AXIS)) as mount:
        assert mount.text("g/at/1,1") == "0\n"
        put(box, "k", "2")
        assert mount.errno(f"g/at/{key}") == errno.EIO
    assert box.info("grids.ini")["stored"] == 0


def test_an_edit_that_only_adds_a_line_is_not_a_log(box):
    scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", **AXIS)
    assert ask(box, config) == ["3"]
    append(box, "f.bc", "5\n")
    assert ask(box, config) == ["15"]


@pytest.mark.parametrize("link", ["f.bc", "f.sh"])
def test_pointing_a_link_elsewhere_is_an_edit(box, link):
    for k in (1, 2):
        put(box, f"v{k}", f"while read a b; do echo {k}; done")
    (box.path / link).symlink_to("v1")
    with box.mount(box.grid(command=f"eval \"$(cat {link})\"; : {link}", **AXIS)) as mount:
        assert mount.text("g/at/1,2") == "1\n"
        (box.path / link).unlink()
        (box.path / link).symlink_to("v2")
        assert mount.errno("g/at/2,2") == errno.EIO


@pytest.mark.parametrize("held_at", ["1 1", "2 2"])
def test_an_edit_in_the_middle_of_a_call_is_not_a_log(box, held_at):
    put(box, "k", "1")
    put(box, "f.sh", f"""while read a b; do
        k=$(cat $1)
        [ "$a $b" != "{held_at}" ] || {{ touch held; until [ -e go ]; do sleep 0.01; done; }}
        echo $((k * (a + b))); done""")
    config = box.grid(command="sh f.sh k", workers=1, **AXIS)
    build = box.start("build", config, "g")
    wait_for((box.path / "held").exists)
    put(box, "k", "10")
    put(box, "go", "")
    assert build.wait(60) == 1
    assert ask(box, config, "1 1\n1 2\n3 3") == ["20", "30", "60"]


def test_a_named_store_is_refused_until_it_is_adopted(box):
    edit = scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", store="s", **AXIS)
    assert ask(box, config) == ["3"]
    edit(2)
    said = box.run("query", config, "g", input="1 1", status=1).stderr
    assert "`f.bc`" in said and "--adopt" in said
    box.run("merge", config, "g", "s", "--adopt")
    assert ask(box, config, "1 2\n1 1") == ["3", "4"]
    edit(3)
    box.run("info", config, status=1)


@pytest.mark.parametrize("function", [dict(command="./scale f.bc"), {}])
def test_shards_of_two_versions_are_not_merged(box, function):
    edit = scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", **AXIS)
    for k, shard, store in ((2, "1/2", "old"), (1, "0/2", "a"), (1, "1/2", "b")):
        edit(k)
        box.run("build", config, "g", "--shard", shard, "--store", store)
    config = box.grid(store="all", **function, **AXIS)
    assert "`f.bc`" in box.run("merge", config, "g", "a", "old", status=1).stderr
    box.run("merge", config, "g", "a", "b")
    assert "`f.bc`" in box.run("merge", config, "g", "old", status=1).stderr
    assert ask(box, config, "1 1\n3 3") == ["2", "6"]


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
    config = box.grid(command=f"{PYTHON} f.py k.txt", range="0 399", columns=400, depth=1)
    build = box.start("build", config, "g", "--threads", 1)
    for row, text in ((edit_at, edited), (undo_at, original))[:1 + bool(undo_at)]:
        wait_for(lambda: (box.path / f"at{row}").exists() or build.poll() is not None)
        set_to(text)
        put(box, f"go{row}", "")
    assert build.wait(60) == 1 or undo_at
    set_to(original)
    assert box.info(config)["stored"] >= 1
    assert ask(box, config, "".join(f"{n}\n" for n in range(400))) == list(map(str, range(400)))


@pytest.mark.parametrize("first_use", [0, 5], ids=["in the first call", "later"])
def test_a_longer_file_that_is_renamed_over_an_input_is_not_a_log(box, first_use):
    put(box, "k", "1\n")
    put(box, "f.sh", f"""while read n; do
        [ $n != {first_use} ] || {{ touch held; until [ -e go ]; do sleep 0.01; done; }}
        [ $n != {first_use} ] && echo 1 || tail -n 1 $1; done""")
    config = box.grid(command="sh f.sh k", range="0 9", columns=10, depth=1)
    build = box.start("build", config, "g", "--threads", 1)
    wait_for((box.path / "held").exists)
    put(box, "draft", "1\n2\n")
    (box.path / "draft").rename(box.path / "k")
    put(box, "go", "")
    status = build.wait(60)
    put(box, "k", "1\n")
    assert ask(box, config, str(first_use)) == ["1"] and status == 1


def test_an_input_that_is_caught_half_saved_is_not_edited(box):
    put(box, "k", "3\n")
    put(box, "f.sh", """while read n; do
        [ $n != 2 ] || [ -e saved ] || { touch saved; : >k; (sleep 0.1; echo 3 >k) & }
        echo $((3 * n)); done""")
    config = box.grid(command="sh f.sh", depends="k", range="0 9", columns=10, depth=1)
    with box.mount(config) as mount:
        assert [mount.text(f"g/key/{n}") for n in (1, 2)] == ["3\n", "6\n"]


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


def test_an_edited_script_never_adds_to_the_old_store(box):
    put(box, "f.py", "K = 1\n" + LOOP)
    config = box.grid(command=f"{PYTHON} f.py", **AXIS)
    with box.mount(config) as mount:
        assert mount.text("g/at/1,1") == "2\n"
        put(box, "f.py", "K = -1\n" + LOOP)
        assert mount.errno("g/at/1,2") == mount.errno("g/at/1,3") == errno.EIO
        assert "f.py has changed" in mount.status("g")["error"]
        assert mount.text("g/key/0,0") == "2\n" and mount.status("g")["stored"] == "1"
    assert ask(box, config, "1 1") == ["-2"] and len(box.info(config)["earlier"]) == 1


def test_failed_attempts_at_a_script_bring_no_hint_to_prune(box):
    config = box.grid(command="sh f.sh", **AXIS)
    for attempt in range(3):
        put(box, "f.sh", f"exit {attempt + 1}")
        ask(box, config, status=1)
        assert "prune" not in box.run("info", config).stderr
    box.run("prune", config, "--yes")
    assert len(os.listdir(box.cache)) == 1
