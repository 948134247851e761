"""The files that a command writes: logs, outputs and scratch files."""

import subprocess

import pytest

from scripts import AXIS, PYTHON, ask, put

LOGGERS = {
    "opened for each line": "open(log, 'a').write(line)",
    "buffered": "held = held or open(log, 'a'); held.write(line)",
    "buffered and begun afresh": "held = held or open(log, 'w'); held.write(line)",
    "rewritten": "open(log, 'w').write(line)",
    "replaced": "open(f'{os.getpid()}', 'w').write(line); os.rename(f'{os.getpid()}', log)",
    "seldom written": "line != '2 2\\n' or open(log, 'a').write(line)",
    "looked for first": "os.path.exists(log); line != '2 2\\n' or open(log, 'a').write(line)",
    "opened as Fortran does": "os.write(os.open(log, os.O_RDWR | os.O_CREAT), line.encode())",
    "in a directory": "os.path.isdir('d') or os.mkdir('d'); open('d/log', 'a').write(line)",
}


@pytest.mark.parametrize("there", [False, True])
@pytest.mark.parametrize("how", LOGGERS)
def test_a_file_that_is_only_written_never_costs_the_store(box, how, there):
    put(box, "f.py", f"""
        import os, sys
        log, held = sys.argv[1], None
        for line in sys.stdin:
            {LOGGERS[how]}
            print(sum(map(int, line.split())))
    """)
    if there:
        put(box, "log", "from an earlier run\n")
    config = box.grid(command=f"{PYTHON} f.py log", store="s", **AXIS)
    assert ask(box, config, "1 1") == ["2"]
    assert ask(box, config, "1 2") == ["3"]
    assert "one at a time" not in box.run("build", config, "g").stderr
    put(box, "log", "rotated\n")
    box.shell("rm", "-rf", "d")
    assert box.info(config)["stored"] == 6


WEIGHTED = """
    import json, mmap, sys
    path = sys.argv[1]
    LOAD
    for line in sys.stdin:
        print(k * sum(map(int, line.split())))
        EACH
    END
"""
SAVE = "json.dump(state, open(path, 'w'))"
LOAD = "state = json.load(open(path)); k = state['k']"


def weighted(box, load=LOAD, each="pass", end="pass", **settings):
    put(box, "f.py", WEIGHTED.replace("LOAD", load).replace("EACH", each).replace("END", end))
    return box.grid(command=f"{PYTHON} f.py w", **AXIS | settings)


@pytest.mark.parametrize("edited", [b"\7\1", b"\2\1\5"], ids=["in place", "longer"])
@pytest.mark.parametrize("reading", ["mmap.mmap(file.fileno(), 0)", "file.read()"])
def test_a_file_that_is_opened_for_writing_too_is_still_an_input(box, reading, edited):
    config = weighted(box, f"file = open(path, 'r+b'); w = {reading}; k = w[0] * w[-1]")
    box.write("w", b"\2\1")
    assert ask(box, config) == ["6"]
    box.write("w", edited)
    assert ask(box, config) == [str(3 * edited[0] * edited[-1])]


@pytest.mark.parametrize("saving", [
    dict(end=SAVE), dict(each=SAVE), dict(end=SAVE, depends="w", workers=1),
], ids=["at exit", "after each line", "in depends"])
def test_a_script_may_save_the_bytes_that_it_loads(box, saving):
    config = weighted(box, **saving)
    for k in (2, 5):
        put(box, "w", '{"k": %d}' % k)
        assert ask(box, config, "1 1") == [str(2 * k)]
        assert "; 5 were computed" in box.run("build", config, "g").stderr
        assert "; 0 were computed" in box.run("build", config, "g").stderr
        assert ask(box, config, "1 2\n3 3") == [str(3 * k), str(6 * k)]


def test_a_file_that_is_read_and_changed_must_be_listed_in_logs(box):
    put(box, "f.sh", "while read a b; do cat state >&2; echo $a >>state; echo $b; done")
    put(box, "state", "0\n")
    settings = dict(command="sh f.sh", store="s", **AXIS)
    said = box.run("build", box.grid(**settings), "g", status=1).stderr
    assert "state" in said and "`logs`" in said and box.info("grids.ini")["stored"] == 0
    box.run("build", box.grid(logs="state", **settings), "g")
    put(box, "state", "anything")
    assert box.info(box.grid(logs="*.log st*", **settings))["stored"] == 6
    assert "`logs` names" in box.run("info", box.grid(**settings), status=1).stderr
    assert "only blanks" in box.run("info", box.grid(logs="a, b", **settings), status=1).stderr
    assert "only for a `command`" in box.run(
        "info", box.grid(function="entmax", logs="a", columns=3, depth=2), status=1).stderr


def test_grids_and_processes_may_share_a_log(box):
    put(box, "f.sh", "while read a b; do echo $a $b >>$1; echo $((a + b)); done")
    put(box, "log", "from an earlier run\n")
    box.write("grids.ini", "".join(
        f"[{name}]\ncommand = sh f.sh log\npoints = 1 2 3\ndepth = 2\n{store}\n"
        for name, store in (("g", ""), ("h", ""), ("named", "store = s"))))
    with box.mount("grids.ini") as mount:
        assert mount.text("g/at/1,2") == "3\n"
        for grid in ("h", "named"):
            box.run("build", "grids.ini", grid, "--shard", "0/2")
            assert mount.text(f"{grid}/at/3,3") == "6\n"
    assert [box.info("grids.ini", grid)["stored"] for grid in ("g", "h", "named")] == [1, 4, 4]


NINE = dict(points="1 2 3 4 5 6 7 8 9", depth=1)
ROWS = "".join(f"{x}\n" for x in range(1, 10))
KEPT_OPEN = """
import os, sys, time
fd = os.open("input.dat", os.O_RDWR | os.O_CREAT)
for line in sys.stdin:
    os.pwrite(fd, line.encode(), 0)
    time.sleep(0.03)
    print(int(os.pread(fd, 2, 0)))
"""
SCRATCHERS = {
    "one-shot": "read x; echo $x >input.dat; sleep 0.03; cat input.dat",
    "loop": "while read x; do echo $x >input.dat; sleep 0.03; cat input.dat; done",
    "removed": "while read x; do echo $x >input.dat; sleep 0.03; cat input.dat; rm input.dat; done",
    "renamed": "while read x; do echo $x >$$; mv $$ input.dat; sleep 0.03; cat input.dat; done",
    "two in either order": "while read x; do a=$((x % 2)); echo $x >$a; sleep 0.02; "
                           "echo $x >$((1 - a)); sleep 0.02; cat 0; done",
    "kept open": f"{PYTHON} kept.py",
}


@pytest.mark.parametrize("how", SCRATCHERS)
def test_workers_never_spoil_each_others_scratch_file(box, how):
    put(box, "kept.py", KEPT_OPEN)
    config = box.grid(command=SCRATCHERS[how], **NINE)
    assert "one at a time" in box.run("build", config, "g", "--threads", 4).stderr
    assert box.info(config)["stored"] == 9 and ask(box, config, ROWS) == ROWS.split()


@pytest.mark.parametrize("how", SCRATCHERS)
def test_nor_do_two_builds(box, how):
    put(box, "kept.py", KEPT_OPEN)
    configs = [box.grid(file=f"{name}.ini", command=SCRATCHERS[how], store=name, workers=1, **NINE)
               for name in "ab"]
    builds = [box.start("build", config, "g", *shard, stderr=subprocess.DEVNULL)
              for shard in (["--shard", "0/2"], ["--shard", "1/2"]) for config in configs]
    assert [build.wait(120) for build in builds] == [0] * 4
    assert [ask(box, config, ROWS) for config in configs] == [ROWS.split()] * 2


def test_a_file_that_is_written_once_and_read_later_stays_its_writers(box):
    config = box.grid(command="echo $$ >mine; while read x; do sleep 0.02; "
                      "echo $((x + $(cat mine) - $$)); done", **NINE)
    box.run("build", config, "g", "--threads", 3)
    assert ask(box, config, ROWS) == ROWS.split()


def test_processes_with_files_of_their_own_run_together(box):
    """Each waits until the other has begun."""
    put(box, "f.sh", """while read x; do
        own=$(mktemp); echo $x >$own; echo >>begun
        until [ $(wc -l <begun) -ge 2 ]; do sleep 0.01; done
        cat $own; rm $own; done""")
    put(box, "begun", "")
    config = box.grid(command="sh f.sh", logs="begun", timeout=20, **NINE)
    assert "one at a time" not in box.run("build", config, "g", "--threads", 2).stderr
    assert ask(box, config, ROWS) == ROWS.split()
