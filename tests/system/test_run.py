"""`run`, `templates` and `answer`, and building past entries that fail."""

import re
import signal
import subprocess

import pytest

import harness
from scripts import ask, put

PAIR = dict(points="1 2 3", depth=2, ordered="yes")
LINE = dict(range="0 99", columns=100, depth=1)


@pytest.fixture(autouse=True)
def runs(box):
    """The directory in which each run gets its own."""
    (box.path / "runs").mkdir()
    box.environment["TMPDIR"] = str(box.path / "runs")
    return box.path / "runs"


@pytest.mark.parametrize("settings, answer", [
    (dict(run="echo starting; echo {2}{1}; echo"), "21"),
    (dict(run="echo {g} | awk '{ print $1 - $2 }'"), "-1"),
    (dict(run="ls -A | wc -l"), "0"), (dict(run="cat; printf {2}"), "2"),
    (dict(run="g=5; set -- 7; echo ${g}${1}"), "57"),
    (dict(run="echo 'x{3}{y}' | wc -c"), "8"),
    (dict(run="echo E=9; echo E={1} eV; echo done", answer="^E=([0-9]+) eV$"), "1"),
    (dict(run="printf 'a {1} b {2}e1\\r\\n'", answer="a (.*) b ([0-9](e[0-9])?)$", outputs=2),
     "1 20"),
    (dict(run="echo '(a) 5 x'", answer=r"\([][:alpha:])]\) ([0-9])"), "5"),
    (dict(run="echo 'x (4 5'", answer="[[:space:](]+([0-9]) ([0-9])", outputs=2), "4 5"),
    (dict(run="echo it is 42.", answer="[0-9]+"), "42"),
    (dict(run="seq 200000"), "200000"),
    (dict(run="echo ' 0.2D+01 2.0-131 -1.5+100'", outputs=3, type="float64"), "2 2e-131 -1.5e+100"),
])
def test_the_answer_is_taken_from_what_a_program_prints(box, runs, settings, answer):
    assert ask(box, box.grid(**settings, **PAIR)) == answer.split() and not list(runs.iterdir())


def test_fortrans_numbers_are_numbers_in_rows_and_from_a_command(box):
    config = box.grid(command="while read a b; do echo $b.0-131; done", type="float64", **PAIR)
    assert ask(box, config, "0.1D+01 0.2d1") == ["2e-131"]
    box.run("query", config, "g", input="1.0-000 2", status=1)


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_templates_and_an_awkward_directory(box, runs, quote):
    here = "it's $HOME \"x\""
    put(box, f"{here}/k", "100\n")
    put(box, f"{here}/inputs/input.nml", "{speed}{mass}\n{here}/k\n")
    put(box, f"{here}/go", '#!/bin/sh\necho $(($(head -1 input.nml) + $(cat "$(tail -1 input.nml)")'
        ' + $(cat "$1")))\nmkdir -p a/b; chmod 500 a', 0o755)
    config = box.write(f"{here}/grids.ini", f"""
        [g]
        run = ./go {quote}{{here}}/k{quote} && true
        templates = go inputs/input.nml
        [g/speed]
        points = 1 2
        [g/mass]
        points = 3 4
    """)
    assert ask(box, config, "2 3") == ["223"] and not list(runs.iterdir())
    put(box, f"{here}/k", "200\n")
    assert ask(box, config, "2 3") == ["423"]
    put(box, f"{here}/inputs/input.nml", "{mass}{speed}\n{here}/k\n")
    assert ask(box, config, "2 3") == ["432"]


def test_a_file_that_a_run_links_to_is_an_input(box):
    config = box.grid(run="ln -s {here}/data . && cat data/k", **PAIR)
    for k in "12":
        put(box, "data/k", k)
        assert ask(box, config) == [k]


@pytest.mark.parametrize("settings, says", [
    (dict(run="echo why >&2; exit 3"), "status 3; its standard error: why"),
    (dict(run="echo 1; kill -9 $$"), "signal 9"), (dict(run="./sim"), "{here}/FILE"),
    (dict(run="echo E = 1"), "`answer`"), (dict(run="true"), "printed nothing"),
    (dict(run="echo 1", answer="E = (.*)"), "no line"), (dict(run="echo 1 2"), "`outputs` is 1"),
    (dict(run="echo E = '****'", answer="E = (.*)"), "`****`"),
    (dict(run="sleep 99", timeout=0.2), "`timeout`"),
])
def test_a_failed_run_keeps_its_directory(box, runs, settings, says):
    put(box, "input", "{2}")
    config = box.grid(templates="input", **settings, **PAIR)
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    (kept,) = runs.iterdir()
    assert says in said and "arguments 1 2" in said and str(kept) in said
    assert (kept / "input").read_text() == "2"


@pytest.mark.parametrize("settings, says", [
    (dict(run="x", answer="("), "POSIX"), (dict(run="x", answer=r"(\d)"), "[0-9]"),
    (dict(run="x", command="y"), "at most one"), (dict(command="x", answer="y"), "only for `run`"),
    (dict(run="x", templates="absent"), "absent"), (dict(run="x", recursive="yes"), "`recursive`"),
    (dict(run="x", templates="grids.ini ./grids.ini"), "two templates"),
])
def test_a_mistake_in_the_settings_is_named(box, settings, says):
    assert says in box.run("info", box.grid(**settings, **PAIR), status=1).stderr


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL])
def test_no_run_outlives_its_build(box, runs, end):
    build = box.start("build", box.grid(run="echo $$ >>{here}/pids; sleep 999", **PAIR), "g",
                      "--threads", 1)
    harness.wait_for(lambda: (box.path / "pids").exists() and (box.path / "pids").read_text())
    build.send_signal(end)
    build.wait(20)
    harness.wait_for(lambda: not harness.is_running(int((box.path / "pids").read_text())))
    assert end == signal.SIGKILL or not list(runs.iterdir())


FORTRAN = """
    program crash
      integer :: x, y(3), unit
      integer, pointer :: nowhere => null()
      read (*, *) x
      if (x == 1) open (newunit=unit, file='absent.nml', status='old')
      if (x == 2) nowhere = 1
      if (x == 3) y(x + 1) = 1
    end
"""


@pytest.mark.parametrize("function", [dict(command="./crash"), dict(run="echo {1} | {here}/crash")])
def test_a_fortran_crash_keeps_its_reason(box, function):
    box.shell("gfortran", "-g", "-fcheck=bounds", box.write("crash.f90", FORTRAN), "-o", "crash")
    config = box.grid(**function, **LINE)
    for x, reason in ((1, "absent.nml"), (2, "SIGSEGV"), (3, "above upper bound")):
        said = box.run("query", config, "g", input=str(x), status=1).stderr
        assert reason in said and "0x" not in said


PLUGIN = """
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        for (size_t i = 0; i < b->count; i++) {
            int x = b->arguments[i];
            if (FAILS) return 1;
        }
        for (size_t i = 0; i < b->count; i++) b->values[i] = b->arguments[i];
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def failing(box, kind, condition):
    test = f"echo $x >>{box.path}/calls; [ $(({condition})) = 0 ] && echo $x || exit 1"
    box.plugin("f", PLUGIN.replace("FAILS", condition))
    return box.grid(**LINE, **{
        "run": dict(run=f"x={{1}}; {test}"), "one-shot": dict(command=f"read x; {test}"),
        "loop": dict(command=f"while read x; do {test}; done"),
        "batch": dict(command=f"while read x; do {test}; done", batch="yes"),
        "recursive": dict(command=f"while read x; do {test}; done", recursive="yes"),
        "plugin": dict(plugin="f.so", block=1)}[kind])


@pytest.mark.parametrize("condition, failures", [("x % 13 == 5", 8), ("x < 20", 20)])
@pytest.mark.parametrize("kind", ["run", "one-shot", "loop", "batch", "recursive", "plugin"])
def test_a_build_goes_on_past_failures(box, kind, condition, failures):
    config = failing(box, kind, condition)
    for again in (False, True):
        said = box.run("build", config, "g", status=1).stderr
        assert f"{failures} entries failed, and the rest are stored" in said
        assert len(set(re.findall(r"at arguments (\d+)", said))) == 5
        assert box.info(config)["stored"] == 100 - failures
        if kind in ("run", "one-shot", "loop") and not again:
            assert sorted(map(int, (box.path / "calls").read_text().split())) == list(range(100))


@pytest.mark.parametrize("kind", ["run", "loop", "plugin"])
def test_a_build_gives_up_early_if_nothing_succeeds(box, kind):
    said = box.run("build", failing(box, kind, "1"), "g", "--threads", 1, status=1).stderr
    assert "12 entries failed, and none succeeded" in said


def test_a_mount_serves_what_can_be_run(box):
    with box.mount(failing(box, "run", "x == 5")) as mount:
        assert mount.number("g/at/6.5") == 6.5
        assert subprocess.run(["cat", mount / "g/at/5"], capture_output=True, timeout=60).returncode
        assert "rankfs-run-" in mount.status("g")["error"]
