"""What a function is: an edit to any file of its own is noticed, and its logs are not edits."""

import errno
import os
import shutil

import pytest

import harness
import pythons
from harness import wait_for

AXIS = dict(points="1 2 3", depth=2)
PYTHON = "/usr/bin/python3"

# It multiplies the sum of its line by the last number in the file that it is given.
SCALE = "while read a b; do echo $(((a + b) * $(tail -n 1 $1))); done"
LOOP = "import sys\nfor line in sys.stdin:\n    print(K * sum(map(int, line.split())))\n"


def put(box, name, text, mode=0o644):
    (box.path / name).parent.mkdir(parents=True, exist_ok=True)
    box.write(name, text).chmod(mode)


def append(box, name, text):
    with open(box.path / name, "a") as file:
        file.write(text)


def ask(box, config, rows="1 2", **options):
    return box.run("query", config, "g", input=rows, **options).stdout.split()


def covered(box, command):
    sources = box.info(box.grid(command=command, **AXIS))["sources"]
    return [os.path.relpath(path, box.path) for path in sources]


@pytest.mark.parametrize("command, files", [
    ("python3 -u f.py", ["f.py"]), ("./run --out absent", ["run"]), ("awk -f prog", ["prog"]),
    ("X=1 env nice -n 5 /usr/bin/python3 'a b' 2>>log", ["a b"]), ("python3 -m f", ["f.py"]),
    ("cd sub && exec sh prog", ["sub/prog"]), ("sh -c 'perl prog; ./run'", ["prog", "run"]),
    ("tee -a log | awk '{ print }' log", []), ("uv run \"$PWD/f.py\"", ["f.py", "run"]),
    ("taskset -c 0 ./run ./prog", ["run", "prog"]), ("stdbuf -o L ./run", ["run"]),
    ("./prog", ["prog"]), ("sed -u -f prog", ["prog"]), ("jq -M -c -f prog", ["prog"]),
    ("python3 -um f", ["f.py"]), ("ssh there python3 absent.py", []),
    ("gawk --file=prog", ["prog"]), ("python3 $(pwd)/f.py", ["f.py"]),
    ("node sub", ["sub/index.js"]), ("$(dirname x)/absent", []),
    ("bc -lq f.bc", ["f.bc"]), ("bc -q *.bc", ["f.bc"]), ("cat f.bc - | bc", ["f.bc"]),
    ("F=prog; bc $F", ["prog"]), ("./run --data=prog 3<f.bc", ["run", "prog", "f.bc"]),
    ("./run -If.bc", ["run", "f.bc"]), ("java -cp prog:f.bc Main", ["prog", "f.bc"]),
    ("Rscript -e 'source(\"prog\")'", ["prog"]), ("bash -c 'cd sub; bc prog'", ["sub/prog"]),
    ("awk '{ prog = $1; print prog }'", []), ("bc /usr/bin/env /proc/uptime /dev/stdin", []),
    ("python3 -m rankfs f.py:score", ["f.py"]), ("python3 -m rankfs f:score", ["f.py"]),
    ("python3 -c 'import os, f; f.serve()'", ["f.py"]), (": >>log; ./run log", ["run"]),
])
def test_the_files_that_a_command_names(box, command, files):
    for name in ("f.py", "f.bc", "prog", "a b", "log", "sub/prog", "sub/index.js"):
        put(box, name, name)
    put(box, "run", "#!/bin/sh", 0o755)
    assert covered(box, command) == files


@pytest.mark.parametrize("source, files", [
    ("import a", ["a.py", "b.py"]), ("import os, b as a", ["b.py"]),
    ("from b import a", ["b.py"]), ("def f():\n    if 0: import b", ["b.py"]),
    ("# import a\n'''\nimport a\n'''\nx = 'import a'; import \\\n b", ["b.py"]),
    ("import p.x", ["p/__init__.py", "p/x.py", "p/y.py"]),
    ("from p import (\n  k,  # )\n  y)", ["p/__init__.py", "p/y.py"]),
    ("from p import *", ["p/__init__.py", "p/x.py", "p/y.py"]),
    ("from p.q.z import k", ["p/__init__.py", "p/q/z.py", "p/y.py"]),
    ("importlib.import_module('b')", ["b.py"]), ("import fast", ["fast.cpython-311.so"]),
    ("sys.path.insert(0, os.path.join(HERE, 'p', 'q'))\nimport w", ["p/q/w.py"]),
    ("exec(open('a.py').read())", ["a.py", "b.py"]), ("\ufeffimport b\r\n", ["b.py"]),
    ("def f():\n    yield from b\nimport b", ["b.py"]),
])
def test_the_modules_that_a_script_imports(box, source, files):
    for name, text in {"a.py": "import b", "b.py": "import run", "p/__init__.py": "k = 1",
                       "p/x.py": "from . import y", "p/y.py": "k = 1", "p/q/w.py": "k = 1",
                       "p/q/z.py": "from ..y import k", "fast.cpython-311.so": "x"}.items():
        put(box, name, text)
    put(box, "run.py", source)
    assert sorted(covered(box, "python3 run.py")) == sorted(["run.py", *files])


def scaled(box, command, edited):
    """Writes the files of a command, and returns a function that sets its factor."""
    put(box, "scale", "#!/bin/sh\n" + SCALE, 0o755)
    put(box, "run.py", "from pkg import K\n" + LOOP)
    put(box, "pkg/__init__.py", "from .inner import K")

    def edit(k):
        text = (f"K = {k}\n" if edited.endswith(".py") else f"{k}\n" if "scale" in command else
                f"#!/bin/sh\nwhile read a b; do echo $(((a + b) * {k})); done\n")
        put(box, edited, text, 0o755)
    edit(1)
    return edit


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


def test_a_served_functions_modules_count(box):
    put(box, "model.py", "from helper import K\n\ndef score(a, b):\n    return K * (a + b)\n")
    config = box.grid(command=f"{PYTHON} -m rankfs model.py:score", **AXIS)
    box.environment["PYTHONPATH"] = pythons.environment()["PYTHONPATH"]
    if harness.SANITIZED:
        box.environment |= pythons.environment()
    for k in (1, 2):
        put(box, "helper.py", f"K = {k}\n")
        assert ask(box, config) == [str(3 * k)]
    assert box.info(config)["sources"] == [str(box.path / f) for f in ("model.py", "helper.py")]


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


def test_a_copied_project_keeps_its_store(box):
    scaled(box, "", "pkg/inner.py")
    config = box.grid(command=f"{PYTHON} run.py", **AXIS)
    ask(box, config)
    shutil.copytree(box.path, box.path / "copy", ignore=shutil.ignore_patterns("cache", "copy"))
    assert box.info("copy/grids.ini")["stored"] == 1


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


def test_a_store_that_records_its_files_beats_one_that_does_not(box):
    edit = scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", range="0 60", columns=61, depth=2)
    box.run("build", config, "g")
    other = box.info(config)["store"]
    edit(2)
    assert ask(box, config) == ["6"]
    os.unlink(f"{other}/sources")
    assert ask(box, config) == ["6"]


def test_a_missing_script_is_not_called_a_change(box):
    put(box, "prog", "{ print 1 }")
    config = box.grid(command="awk -f prog", store="s", **AXIS)
    ask(box, config)
    (box.path / "prog").unlink()
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    assert "prog, which is not in" in said and "changed" not in said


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


def test_another_tables_file_is_not_read_to_hash_it(box):
    with box.mount(box.grid(file="other.ini", command="cat", points="1 2", depth=1)) as mount:
        config = box.grid(command="awk '{ print $1 }' - mnt/g/values", **AXIS)
        assert box.info(config)["sources"] == [] and mount.status("g")["computed"] == "0"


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


def test_a_damaged_record_vouches_for_nothing(box):
    scaled(box, "./scale f.bc", "f.bc")
    config = box.grid(command="./scale f.bc", store="s", **AXIS)
    ask(box, config)
    put(box, "s/sources", "")
    assert "sources is damaged" in box.run("info", config, status=1).stderr
    box.run("merge", config, "g", "s", "--adopt")
    assert box.info(config)["stored"] == 1


@pytest.mark.parametrize("command, file", [
    ("java Main", "Main.class"), ("java -cp out org.x.Main", "out/org/x/Main.class"),
    ("go run .", "main.go"), ("cargo run -q", "Cargo.toml"),
])
def test_a_command_that_names_no_file_is_warned_of(box, command, file):
    put(box, "other.txt", "x")
    assert box.run("info", box.grid(command=command, **AXIS)).stderr == ""
    put(box, file, "x")
    said = box.run("info", "grids.ini").stderr
    assert file in said and "`depends`" in said
    assert box.run("info", box.grid(command=command, depends=file, **AXIS)).stderr == ""


@pytest.mark.parametrize("command", ["./absent", "python3 absent.py"])
def test_a_script_that_is_not_there_cannot_be_fingerprinted(box, command):
    assert "absent" in box.run("info", box.grid(command=command, **AXIS), status=1).stderr


def test_what_changes_a_fingerprint_and_what_does_not(box):
    def store(**settings):
        return box.info(box.grid(**AXIS | dict(command="sh f.sh") | settings))["store"]

    box.write("f.sh", "cat")
    box.write("data", "1")
    first, depending = store(), store(depends="data")
    assert store(method="nearest", preload="yes", timeout=3, workers=2) == first
    assert store(command=f"sh {shutil.copy(box.path / 'f.sh', box.path / 'moved.sh')}") == first
    box.write("data", "2")
    others = [store(revision=2), store(command="sh f.sh 1"), store(type="float64"), depending,
              store(depends="data"), store(points="1 2 4"), store(lead="pinned")]
    assert len({first, *others}) == 8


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


@pytest.fixture
def old(box):
    """A project and its cache, whose stores have no `sources`."""
    shutil.copytree(harness.SOURCE / "tests/stores/1-unrecorded", box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    return "grids.ini"


@pytest.mark.parametrize("grid, edited, text", [
    ("cached", "factor", "7\n"), ("named", "factor", "7\n"),
    ("cached-module", "model.py", "K = 7\n"), ("named-module", "model.py", "K = 7\n"),
])
def test_a_store_with_no_record_opens_whole_and_then_has_one(box, old, grid, edited, text):
    assert box.info(old, grid)["stored"] == 2
    assert box.run("query", old, grid, input="1 2\n2 2").stdout == "6\n8\n"
    assert not (box.path / "calls").exists()
    put(box, edited, text)
    done = box.run("query", old, grid, input="1 2", status=None)
    assert done.stdout == "21\n" if "cached" in grid else edited in done.stderr


def test_stores_with_no_record_outlast_the_log_that_they_share(box, old):
    grids = ["cached", "named", "cached-module", "named-module"]
    put(box, "calls", "1 2\n")
    for grid in grids:
        box.run("query", old, grid, input="1 2")
    for grid in grids:
        assert box.run("query", old, grid, input="3 3").stdout == "12\n"
    assert [box.info(old, grid)["stored"] for grid in grids] == [3] * 4
