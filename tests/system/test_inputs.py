"""What a command's inputs are, and so which store is its own."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import harness
import pythons
from projects import LANGUAGES, Project
from scripts import AXIS, LOOP, PYTHON, ask, put


def edit_each_input(project, ask_it):
    assert ask_it() == (22, True)
    for name in ("result.out", "main~", "data.txt~", ".main.swp", "other.py", "other.R"):
        put(project.box, name, "unrelated")
    os.utime(project.box.path / "data.txt")
    assert ask_it(UNRELATED="1", TERM="vt100", SLURM_JOB_ID="7") == (22, False)
    project.set_data(20)
    assert ask_it() == (42, True)
    project.set_code(2)
    assert ask_it() == (44, True)
    assert ask_it(RATE="100") == (244, True) and ask_it(RATE="200") == (444, True)
    assert ask_it(RATE="100") == (244, False)
    project.set_code(1)
    assert ask_it() == (42, False)
    project.set_data(10)
    assert ask_it() == (22, False)


@pytest.mark.parametrize("language", LANGUAGES)
def test_an_edit_gives_new_values_and_undoing_it_finds_the_old(box, language):
    project = Project(box, language)
    edit_each_input(project, project.ask)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_an_ordinary_user_gets_the_same(language):
    harness.need_root()
    with tempfile.TemporaryDirectory() as place:
        box = harness.Sandbox(Path(place))
        box.path.chmod(0o777)
        box.environment |= dict(HOME=place, PATH=f"/usr/bin:/bin:{place}")
        program = shutil.copy(harness.RANKFS, place)
        shutil.copy(shutil.which("node"), place) if language == "node" else None
        project = Project(box, language)
        nobody = ["setpriv", "--reuid", "nobody", "--regid", "nogroup", "--clear-groups"]
        edit_each_input(project, lambda **variables: project.ask(nobody, program, **variables))


HOST = """
    #include <rankfs_config.h>
    #include <stdio.h>
    int main(void) {
        struct rankfs_table *table = rankfs_open_config("grids.ini", "g", 0, NULL);
        double value;
        if (!table || rankfs_eval(table, 1, &(double){2}, 1, &value, 1, RANKFS_DEFAULT, NULL))
            return 1;
        printf("%g", value);
        rankfs_close(table);
    }
"""


def compile_host(box, source):
    box.shell("cc", f"-I{harness.HEADERS}", box.write("host.c", source), "-o", "host",
              f"-L{harness.BUILD}", f"-Wl,-rpath,{harness.BUILD}", "-lrankfs")


@pytest.mark.parametrize("language", ["python", "plugin"])
@pytest.mark.parametrize("host", ["c", "python"])
def test_a_program_that_opens_the_grid_gets_the_same(box, host, language):
    if harness.SANITIZED:
        pytest.skip("the host would have to be sanitized, and its command must not be")
    project = Project(box, language)
    compile_host(box, HOST)
    words = ["./host"] if host == "c" else [
        sys.executable, "-c", "import rankfs; print(int(rankfs.open('grids.ini')(2)))"]
    edit_each_input(project, lambda **variables: (
        int(box.shell(*words, env=pythons.environment() | variables).stdout),
        project.take_calls() > 0))


def test_a_plugin_that_holds_old_data_is_not_used_again(box):
    project = Project(box, "plugin")
    pythons.run(box, """
        for d in (10, 20, 10):
            open("data.txt", "w").write(str(d))
            with rankfs.open("grids.ini") as table:
                assert table(2) == 2 * (1 + d)
    """)
    assert project.take_calls() == 2


def test_a_plugins_own_library_is_an_input(box):
    for k in (1, 2):
        box.plugin("libhelper", f"int helper(void) {{ return {k}; }}")
        if k == 1:
            source = harness.DIGITS.replace("SPIN", "0").replace("OFFSET", "helper()")
            box.shell("cc", "-shared", "-fPIC", f"-I{harness.HEADERS}", "-o", "f.so",
                      box.write("f.c", "int helper(void);" + source), "-L.", "-lhelper",
                      f"-Wl,-rpath,{box.path}")
        assert ask(box, box.grid(plugin="f.so", **AXIS)) == [str(12 + k)]


def copy_project(box, source, target):
    shutil.copytree(box.path / source, box.path / target, symlinks=True)
    return f"{target}/code/grids.ini"


@pytest.mark.parametrize("path", [
    "'data'", "'../data'", "os.path.dirname(os.getcwd()) + '/data'", "'HERE/data'", "'link/data'",
])
def test_a_copy_shares_a_store_only_while_it_would_give_the_same(box, path):
    here = str(box.path / "a/code")
    for name in ("a/data", "a/code/data", "a/code/real/data"):
        put(box, name, "2")
    (box.path / "a/code/link").symlink_to("real")
    put(box, "a/code/f.py",
        f"import os\nK = int(open({path.replace('HERE', here)}).read())\n{LOOP}")
    config = box.grid(file="a/code/grids.ini", command=f"{PYTHON} f.py", **AXIS)
    assert ask(box, config) == ["6"]
    copy = copy_project(box, "a", "b")
    assert box.info(copy)["stored"] == (0 if "HERE" in path else 1)
    for name in ("b/data", "b/code/data", "b/code/real/data"):
        put(box, name, "100")
    assert ask(box, copy) == ["6" if "HERE" in path else "300"] and ask(box, config) == ["6"]
    if "HERE" not in path:
        (box.path / "a").rename(box.path / "c")
        assert box.info("c/code/grids.ini")["stored"] == 1


def test_a_file_in_the_home_directory_is_each_users_own(box):
    config = box.grid(command="while read x; do cat ~/k; done", **AXIS)
    for k in "12":
        put(box, f"../{box.path.name}-{k}/k", f"{k}\n")
        assert ask(box, config, env={"HOME": f"{box.path}-{k}"}) == [k]


def test_two_projects_that_begin_at_once_never_share_values(box):
    put(box, "f.sh", "while read a b; do sleep 0.05; echo $((RATE * (a + b))); done")
    config = box.grid(command="sh f.sh", **AXIS)
    builds = []
    for rate in "123":
        box.environment["RATE"] = rate
        builds.append(box.start("build", config, "g"))
    assert [build.wait(60) for build in builds] == [0] * 3
    for rate in (1, 2, 3):
        box.environment["RATE"] = str(rate)
        assert box.info(config)["stored"] == 6
        assert ask(box, config, "1 1\n2 3") == [str(2 * rate), str(5 * rate)]


def test_a_package_in_a_virtual_environment_is_an_input(box):
    for name in ("one", "two"):
        box.shell(PYTHON, "-m", "venv", "--without-pip", name)
    package = "{}/lib/python3.11/site-packages/model/__init__.py".format
    put(box, package("two"), "K = 7")
    put(box, "f.py", "from model import K\n" + LOOP)
    config = box.grid(command="python3 f.py", **AXIS)
    path = f"{box.path}/{{}}/bin:/usr/bin:/bin".format
    for k in (1, 2):
        put(box, package("one"), f"K = {k} # EDITED")
        with_bytecode = {"PATH": path("one"), "PYTHONDONTWRITEBYTECODE": ""}
        assert ask(box, config, env=with_bytecode) == [str(3 * k)]
    assert ask(box, config, env={"PATH": path("two")}) == ["21"]
    box.environment |= {"PATH": f"/nowhere:{path('one')}", "EDITED": "a package's word"}
    assert box.info(config)["stored"] == 1
    assert "site-packages/model/\n" in box.run("info", config).stdout


@pytest.mark.parametrize("variable, command, name, text", [
    ("PATH", "sum", "sum", "#!/bin/sh\nwhile read x; do echo {}; done"),
    ("PYTHONPATH", f"{PYTHON} -c 'import colorsys'", "colorsys.py", "while input(): print({})"),
    ("PERL5LIB", "perl -MMy::Sum -lne 'print $K'", "My/Sum.pm", "$K = {};"),
])
def test_a_search_path_counts_by_what_it_led_to(box, variable, command, name, text):
    for k in "12":
        put(box, f"v{k}/{name}", text.format(k), 0o755)
    put(box, "empty/other", "")
    config = box.grid(command=command, **AXIS)

    def search(*directories):
        box.environment[variable] = ":".join([*(f"{box.path}/{d}" for d in directories), "/bin"])

    search("v1")
    assert ask(box, config) == ["1"]
    search("empty", "v1", "v2")
    assert box.info(config)["stored"] == 1
    search("v2", "v1")
    assert ask(box, config) == ["2"]
    search("empty", "v1")
    put(box, f"empty/{name}", text.format(3), 0o755)
    assert ask(box, config) == ["3"]


def test_a_program_that_comes_to_hide_the_systems_is_a_change(box):
    config = box.grid(command="awk '{ print 1 }'", **AXIS)
    assert ask(box, config, env={"PATH": "/usr/bin"}) == ["1"]
    put(box, "bin/awk", "#!/bin/sh\nwhile read x; do echo 2; done", 0o755)
    assert ask(box, config, env={"PATH": f"{box.path}/bin:/usr/bin"}) == ["2"]


OPTIONAL_MODULE = "K = 1\ntry:\n    from extra import K\nexcept ImportError:\n    pass\n"


@pytest.mark.parametrize("script, name, before, after", [
    ("K = 1 + os.path.exists('extra')", "extra", "3", "6"),
    ("K = len(os.listdir('data'))", "data/new", "3", "6"),
    ("K = len([open(name) for name in glob.glob('*.csv')])", "new.csv", "3", "6"),
    ("K = len([open(name) for name in glob.glob('run?')])", "run2", "3", "6"),
    ("K = len([open(name) for name in glob.glob('run.*')])", "run.002", "3", "6"),
    ("K = os.path.getsize('a.csv')", "a.csv", "3", "18"),
    (OPTIONAL_MODULE, "extra.py", "3", "6"),
])
def test_a_file_that_appears_is_a_change(box, script, name, before, after):
    put(box, "data/old", "")
    for data in "a.csv", "run1", "run.001":
        put(box, data, "1")
    put(box, "f.py", f"import glob, os\n{script}\n{LOOP}")
    config = box.grid(command=f"{PYTHON} f.py", **AXIS)
    assert ask(box, config) == [before]
    put(box, "notes.txt", "")
    assert box.info(config)["stored"] == 1
    put(box, name, "K = 2\n")
    assert ask(box, config) == [after]


@pytest.mark.parametrize("command", [
    "sh link/f.sh", "cd link && sh f.sh",
    "ln -sf $PWD/link/f.sh /tmp/$$.sh; sh /tmp/$$.sh; rm /tmp/$$.sh",
])
def test_pointing_a_link_elsewhere_is_an_edit(box, command):
    for k in "12":
        put(box, f"v{k}/f.sh", f"while read a b; do echo {k}; done")
        (box.path / "link").unlink(missing_ok=True)
        (box.path / "link").symlink_to(f"v{k}")
        assert ask(box, box.grid(command=command, **AXIS)) == [k]


def test_commands_that_differ_in_any_word_have_two_stores(box):
    put(box, "play.sh", "while read x; do case $0$1 in *white*) echo 1;; *) echo 2;; esac; done")
    put(box, "a.py", "")
    for name in ("white", "black"):
        (box.path / name).symlink_to("play.sh")
    commands = ["sh play.sh --white=a.py", "sh play.sh --black=a.py", "sh white", "sh black"]
    assert [ask(box, box.grid(command=command, **AXIS))[0] for command in commands] == list("1212")


def test_every_line_of_a_command_counts(box):
    if harness.SANITIZED:
        pytest.skip("the host would have to be sanitized too")
    opening = ('rankfs_open(&(struct rankfs_grid){sizeof(struct rankfs_grid), '
               '.command = getenv("C"), ')
    source = HOST.replace('rankfs_open_config("grids.ini", "g",',
                          opening + ".columns = 2, .depth = 1, .range = {1, 2}},")
    compile_host(box, "#include <stdlib.h>" + source)
    for k in "12":
        command = f"# mine\nwhile read x; do echo {k}; done"
        assert box.shell("./host", env={"C": command}).stdout == k


def test_environment_replaces_the_rule_and_no_value_is_written_down(box):
    put(box, "f.sh",
        "while read x; do echo $((${#SECRET} + $(printenv $(echo hidden | tr a-z A-Z))))"
        "; done")
    config = box.grid(command="sh f.sh", environment="HIDDEN", **AXIS)
    assert ask(box, config, env={"HIDDEN": "1", "SECRET": "swordfish"}) == ["10"]
    assert ask(box, config, env={"HIDDEN": "1", "SECRET": ""}) == ["10"]
    assert ask(box, config, env={"HIDDEN": "2", "SECRET": ""}) == ["2"]
    box.environment |= {"HIDDEN": "1", "SECRET": "swordfish!"}
    assert ask(box, box.grid(command="sh f.sh", environment="", revision=2, **AXIS)) == ["11"]
    assert ask(box, box.grid(command="sh f.sh", **AXIS)) == ["11"]
    assert not any(b"swordfish" in path.read_bytes() for path in box.cache.glob("*/*"))


@pytest.mark.parametrize("depends, edited", [
    ("data", "data/deep/a"), ("data", "data/new"), ("data/*/a", "data/more/a"), ("*.csv", "b.csv"),
])
def test_depends_takes_directories_and_patterns(box, depends, edited):
    for name in ("data/deep/a", "a.csv"):
        put(box, name, "1")
    config = box.grid(command="awk '{ print 1 }'", depends=depends, **AXIS)
    ask(box, config)
    put(box, "unrelated", "1")
    assert box.info(config)["stored"] == 1
    put(box, edited, "2")
    assert box.info(config)["stored"] == 0


def test_what_changes_a_store_and_what_does_not(box):
    def store(**settings):
        config = box.grid(**AXIS | dict(command="sh f.sh") | settings)
        ask(box, config)
        return box.info(config)["store"]

    box.write("f.sh", "while read a b; do echo $a; done")
    box.write("data", "1")
    first, depending = store(), store(depends="data")
    assert store(method="nearest", timeout=3, workers=2, logs="x") in (first, depending)
    box.write("data", "2")
    others = [store(revision=2), store(command="sh f.sh 1"), store(type="float64"), depending,
              store(depends="data"), store(points="1 2 4")]
    assert len({first, *others}) == 7


def test_info_lists_the_inputs_and_what_differs(box):
    project = Project(box, "shell")
    project.ask()
    project.set_data(20)
    box.environment["RATE"] = "1"
    project.ask()
    about = box.info(project.config)
    assert sorted(about["sources"]) == [str(box.path / f) for f in ("data.txt", "helper", "main")]
    assert sorted(about["earlier"][0]["differs"]) == [f"{box.path}/data.txt", "the variable RATE"]
    shown = box.run("info", project.config).stdout
    assert "input     the variable RATE" in shown and f"differs {box.path}/data.txt" in shown


def test_a_full_store_opens_with_no_process(box):
    config = box.grid(command="echo >>starts; awk '{ print $1 }'", **AXIS)
    box.run("build", config, "g")
    (box.path / "starts").unlink()
    box.run("build", config, "g")
    assert ask(box, config) == ["1"] and not (box.path / "starts").exists()


def test_a_failure_for_want_of_a_file_does_not_cost_the_store(box):
    config = box.grid(command="while read a b; do [ $a = 1 ] && echo 0 || cat late || exit; done",
                      **AXIS)
    assert "3 entries failed" in box.run("build", config, "g", status=1).stderr
    put(box, "late", "5\n")
    assert "; 3 were computed" in box.run("build", config, "g").stderr


def test_a_missing_script_is_not_called_a_change(box):
    put(box, "prog", "{ print 1 }")
    config = box.grid(command="awk -f prog", store="s", **AXIS)
    ask(box, config)
    (box.path / "prog").unlink()
    said = box.run("query", config, "g", input="1 2", status=1).stderr
    assert "prog, which is not in" in said and "changed" not in said


def test_another_tables_file_is_not_read_to_hash_it(box):
    with box.mount(box.grid(file="other.ini", command="cat", points="1 2", depth=1)) as mount:
        config = box.grid(command="exec 3<mnt/g/values; awk '{ print $1 }'", **AXIS)
        assert ask(box, config) == ["1"]
        assert box.info(config)["sources"] == [] and mount.status("g")["computed"] == "0"


@pytest.mark.parametrize("command", [f"{PYTHON} f.py", f"{PYTHON} -m rankfs f.py:f"])
@pytest.mark.parametrize("goal", [["--tolerance", "1e-6"], ["--sample", "rows", "--error", "0.01"]])
def test_design_takes_a_script_that_has_a_module_and_data(box, command, goal):
    put(box, "helper.py", "K = float(open('data').read())")
    put(box, "data", "2")
    put(box, "f.py", "import sys\nfrom helper import K\ndef f(x):\n    return K * x * x\n"
        "if __name__ == '__main__':\n    for x in sys.stdin:\n        print(f(float(x)))\n")
    put(box, "rows", "".join(f"{x / 200}\n" for x in range(200)))
    config = box.grid(command=command, range="0 1", depth=1)
    assert "[g]" in box.run("design", config, "g", *goal, env=pythons.environment()).stdout


def test_root_runs_no_module_that_others_can_write(box):
    harness.need_root()
    project = Project(box, "python")
    box.shell("chown", "nobody", "pkg/helper.py")
    said = box.run("query", project.config, "g", input="1", status=1).stderr
    assert "helper.py can run code" in said and not project.take_calls()


def test_make_follows_an_edit_that_keeps_the_size(box):
    put(box, "Makefile", "k: k.source\n\tcp k.source k\n")
    config = box.grid(command="make -s && while read x y; do cat k; done", workers=1, **AXIS)
    for k in "35":
        put(box, "k.source", k + "\n")
        assert ask(box, config) == [k]


def test_a_link_to_a_script_counts_by_where_it_leads(box):
    config = box.grid(command=f"{PYTHON} f.py", **AXIS)
    for k in 3, 5:
        put(box, f"v{k}/f.py", f"from helper import K\n{LOOP}")
        put(box, f"v{k}/helper.py", f"K = {k}\n")
        box.shell("ln", "-sfn", f"v{k}/f.py", "f.py")
        assert ask(box, config) == [str(3 * k)]


@pytest.mark.parametrize("keys", [dict(run="cat {here}/*.dat | wc -l"),
                                  dict(command=f"{PYTHON} f.py")])
def test_a_pattern_with_the_whole_path_sees_a_new_file(box, keys):
    put(box, "f.py", "import pathlib\nK = sum(int(path.read_text()) for path in "
                     f"pathlib.Path(__file__).parent.glob('*.dat'))\n{LOOP}")
    config = box.grid(**keys, **AXIS)
    answers = []
    for name in "ab":
        put(box, f"{name}.dat", "1\n")
        answers += map(int, ask(box, config))
    assert answers[1] == 2 * answers[0] > 0


@pytest.mark.parametrize("work", [
    "echo $x >>t; sleep .1; awk '{s += $1} END {print s}' t; rm t",
    "mkdir -p w; echo $x >w/in.$$; sleep .1; cat w/in.* | head -1; rm -f w/in.$$"])
def test_scratch_files_that_are_appended_to_or_listed_give_no_wrong_value(box, work):
    config = box.grid(command=f"while read x; do {work}; done", points="1 2 3 4", depth=1,
                      timeout=2, store="store")
    box.run("build", config, "g", status=None)
    for x in "1234":
        assert box.run("query", "store", input=x, status=None).stdout in ("", x + "\n")
