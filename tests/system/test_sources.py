"""Which files make up a command's function, and so which store is its own."""

import os
import shutil

import pytest

import harness
import pythons
from scripts import AXIS, PYTHON, ask, put, scaled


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


def test_a_copied_project_keeps_its_store(box):
    scaled(box, "", "pkg/inner.py")
    config = box.grid(command=f"{PYTHON} run.py", **AXIS)
    ask(box, config)
    shutil.copytree(box.path, box.path / "copy", ignore=shutil.ignore_patterns("cache", "copy"))
    assert box.info("copy/grids.ini")["stored"] == 1


def test_a_missing_script_is_not_called_a_change(box):
    put(box, "prog", "{ print 1 }")
    config = box.grid(command="awk -f prog", store="s", **AXIS)
    ask(box, config)
    (box.path / "prog").unlink()
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    assert "prog, which is not in" in said and "changed" not in said


def test_another_tables_file_is_not_read_to_hash_it(box):
    with box.mount(box.grid(file="other.ini", command="cat", points="1 2", depth=1)) as mount:
        config = box.grid(command="awk '{ print $1 }' - mnt/g/values", **AXIS)
        assert box.info(config)["sources"] == [] and mount.status("g")["computed"] == "0"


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
