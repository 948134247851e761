"""A file that the command writes is a log, and does not cost the store, unless it is an input."""

import pytest

from harness import wait_for
from scripts import AXIS, PYTHON, ask, put

LOGGERS = {
    "opened for each line": "open(log, 'a').write(line)",
    "buffered": "held = held or open(log, 'a'); held.write(line)",
    "buffered and begun afresh": "held = held or open(log, 'w'); held.write(line)",
    "rewritten": "open(log, 'w').write(line)",
    "replaced": "open(f'{os.getpid()}', 'w').write(line); os.rename(f'{os.getpid()}', log)",
    "seldom written": "line != '2 2\\n' or open(log, 'a').write(line)",
    "read as well": "open(log, 'a').write(line); open(log).read()",
}


@pytest.mark.parametrize("there", [False, True])
@pytest.mark.parametrize("how", LOGGERS)
def test_a_log_never_costs_the_store(box, how, there):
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
    box.run("build", config, "g")
    put(box, "log", "" if "read" in how else "rotated\n")
    about = box.info(config)
    assert about["stored"] == 6 and about["sources"] == [str(box.path / "f.py")]


WEIGHTED = """
    import json, numpy, sys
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
def test_a_file_that_is_mapped_for_writing_is_still_an_input(box, edited):
    config = weighted(box, "w = numpy.memmap(path); k = int(w[0]) * int(w[-1])")
    box.write("w", b"\2\1")
    assert ask(box, config) == ["6"]
    box.write("w", edited)
    assert ask(box, config) == [str(3 * edited[0] * edited[-1])]


@pytest.mark.parametrize("saving", [
    dict(end=SAVE), dict(each=SAVE, workers=1),
    dict(end=SAVE, depends="w", workers=1),
    dict(end=f"state['runs'] = state.get('runs', 0) + 1; {SAVE}", workers=1),
], ids=["at exit", "after each line", "in depends", "with a count"])
@pytest.mark.parametrize("spelling", ['{"k": %d}', '{ "k":%d }\n'])
def test_a_script_may_save_the_file_that_it_loads(box, saving, spelling):
    config = weighted(box, **saving)
    if "depends" in saving:  # that is in the fingerprint, so it must keep its bytes
        spelling = '{"k": %d}'
    for k in (2, 5):
        put(box, "w", spelling % k)
        assert ask(box, config, "1 1") == [str(2 * k)]
        assert "; 5 were computed" in box.run("build", config, "g").stderr
        assert "; 0 were computed" in box.run("build", config, "g").stderr
        assert ask(box, config, "1 2\n3 3") == [str(3 * k), str(6 * k)]


def test_reading_a_seldom_written_log_does_not_stop_a_build(box):
    put(box, "f.sh", """while read n; do
        [ $n != 3 ] || echo odd >>$1
        [ $n != 6 ] || { touch held; until [ -e go ]; do sleep 0.01; done; }
        echo $n; done""")
    config = box.grid(command="sh f.sh log", range="0 9", columns=10, depth=1, store="s")
    put(box, "log", "from an earlier run\n")
    build = box.start("build", config, "g", "--threads", 1)
    wait_for((box.path / "held").exists)
    assert (box.path / "log").read_text().endswith("odd\n")
    put(box, "go", "")
    assert build.wait(60) == 0 and box.info(config)["stored"] == 10


def test_logs_replaces_every_guess(box):
    put(box, "f.sh", "while read a b; do [ $a = 1 ] || echo $a >$1; cat $1 >&2; echo $b; done")
    put(box, "state", "0\n")
    settings = dict(command="sh f.sh state", store="s", workers=1, **AXIS)
    assert "`logs`" in box.run("build", box.grid(**settings), "g", status=1).stderr
    box.run("build", box.grid(logs="state", **settings), "g")
    box.run("build", box.grid(logs="*.log st*", **settings), "g")
    assert "only blanks" in box.run("info", box.grid(file="commas.ini", logs="a, b", **settings),
                                    status=1).stderr
    put(box, "state", "anything")
    assert box.info("grids.ini")["stored"] == 6

    config = box.grid(command="tee -a seen | while read a b; do echo $b; done", logs="", **AXIS)
    assert "seen has changed" in box.run("build", config, "g", status=1).stderr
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
