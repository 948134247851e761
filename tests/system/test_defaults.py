"""With default settings, what would be a wrong value or a loss is refused or set right."""

import stat

import pytest

import harness
from scripts import PYTHON, put


def configure(box, expression, keys="points = 1 2 3 4\ndepth = 2\n"):
    put(box, "f.py", "import sys\nfor line in sys.stdin:\n    x = list(map(float, line.split()))\n"
                     f"    print({expression})\n")
    return box.write("g.ini", f"[g]\ncommand = {PYTHON} f.py\nstore = store\n{keys}")


@pytest.mark.parametrize("keys, row", [
    ("points = 1 2 3 4\ndepth = 2\n", "3 2"), ("points = 2 3\ndepth = 2\npreload = yes\n", "3 2"),
    ("[g/k]\npoints = 1 2\n[g/pair]\npoints = 0 1 2 3 4 5\ndepth = 2\n", "1 3 2")])
def test_a_function_that_minds_the_order_is_refused_until_the_grid_says_which(box, keys, row):
    config = configure(box, "x[-2] ** x[-1]", keys)
    said = box.run("query", config, "g", input=row, status=1).stderr
    assert "`ordered = yes`" in said and "`ordered = no`" in said
    config = configure(box, "x[-2] ** x[-1]", keys + "ordered = yes\n")
    assert box.run("query", config, "g", input=row).stdout == "9\n"
    config = configure(box, "x[-2] ** x[-1]", keys + "ordered = no\n")
    config = box.write("g.ini", config.read_text().replace("store = store", "store = none"))
    assert box.run("query", config, "g", input=row).stdout == "8\n"


@pytest.mark.parametrize("expression", ["sum(x)", "0.1 * x[0] + 0.1 * x[1] + 0.1 * x[2]", "'nan'"])
def test_a_symmetric_function_is_tried_only_before_its_first_entry(box, expression):
    config = configure(box, f"print(file=open('calls', 'a')) or {expression}",
                       "points = 1 2 3 4\ndepth = 3\n")
    for row, calls in ("3 1 2", 3), ("1 1 1", 4):
        box.run("query", config, "g", input=row)
        assert (box.path / "calls").read_text() == "\n" * calls


@pytest.mark.parametrize("result, rounded", [("16777217", "16777216"), ("2e-60", "0")])
def test_with_no_type_a_result_that_float32_would_spoil_is_an_error(box, result, rounded):
    keys = "points = 1 2\ndepth = 1\n"
    config = configure(box, result, keys)
    assert "`type = float64`" in box.run("query", config, "g", input="1", status=1).stderr
    assert box.info(config)["stored"] == 0
    done = box.run("query", configure(box, result, keys + "type = float32\n"), "g", input="1")
    assert float(done.stdout) == float(rounded) and not done.stderr
    config = box.write("bare.ini", f"[g]\nstore = bare\n{keys}")
    said = box.run("import", config, "g", "-", input=f"1,{result}\n2,1\n", status=1).stderr
    assert "`type = float64`" in said


@pytest.mark.parametrize("axis, point, beside", [
    ("points = 1000000 2000000 3000000", "2000000", "1000001"), ("points = 1 1000000", "1", "1.5"),
    ("points = 1 1000000", "1", "0.5"), ("points = 0.5 1000000 2000000", "0.5", "1000000.1"),
    ("range = 0 1e11\ncolumns = 100001", "1000000", "1000001"),
    ("range = 0 1\ncolumns = 4", "0.333333", "0.3333")])
def test_ongrid_takes_only_a_point(box, axis, point, beside):
    config = configure(box, "7", f"{axis}\ndepth = 1\nmethod = ongrid\n")
    assert box.run("query", config, "g", input=point).stdout == "7\n"
    box.run("query", config, "g", input=beside, status=1)


def test_a_column_that_may_number_padded_rows_is_refused(box):
    rows = "".join(f"{n},5\n" for n in range(1, 7))
    keys = "range = 9 0\ncolumns = 10\ndepth = 2\n"
    config = configure(box, "sum(x)", keys + "tail = pad\n")
    assert "--columns 2-" in box.run("query", config, "g", input=rows, status=1).stderr
    assert box.run("query", config, "g", "--columns", "2-", input=rows).stdout == "5\n" * 6
    done = box.run("query", configure(box, "sum(x)", keys), "g", input=rows)
    assert done.stdout.split() == [str(n + 5) for n in range(1, 7)] and not done.stderr


def test_half_a_pack_is_refused_and_can_be_salvaged(box):
    config, _ = harness.digits_grid(box, depth=9, type="float64")
    box.run("build", config, "g")
    box.run("pack", "store")
    whole = (box.path / "g.rankfs").read_bytes()
    box.write("half.rankfs", whole[:len(whole) // 2])
    (box.path / "mnt").mkdir()
    for words in ["query", "half.rankfs"], ["mount", "half.rankfs", "mnt"]:
        assert "cut short" in box.run(*words, input="0 " * 9, status=1).stderr
    box.run("pack", "half.rankfs", "--partial", "-o", "saved.rankfs")
    box.run("merge", "half.rankfs", "--store", "again", status=1)
    assert 0 < box.info("saved.rankfs")["stored"] == box.info("again")["stored"]


def test_a_file_that_is_replaced_keeps_its_mode(box):
    config = configure(box, "sum(x)")
    box.run("build", config, "g")
    for name, words in ("a.txt", ["query", config, "g"]), ("a.rankfs", ["pack", config, "g"]):
        box.write(name, "old").chmod(0o600)
        box.run(*words, "-o", name, input="1 2")
        assert (box.path / name).read_bytes() != b"old"
        assert stat.S_IMODE((box.path / name).stat().st_mode) == 0o600


def test_names_and_commands_stay_text(box):
    config = box.write("g.ini", "[g]\ncommand = while read x; do echo 1; done;: \x1b[2J\n"
                                "[g/=1+1]\npoints = 1 2\n[g/b]\npoints = 1 2\n")
    assert "\x1b" not in box.run("info", config).stdout
    with box.mount(config) as mount:
        assert "\x1b" not in mount.text("g/README")
        assert mount.text("g/table.tsv").startswith("'=1+1_1\tb_1\t")
    for section in "[a\u202eb]\n", "[g]\n[g/a\u202eb]\n":
        assert "control" in box.run("info", box.write("bad.ini", section), status=1).stderr


@pytest.mark.parametrize("expression, depth", [
    ("x[0] * x[2] + x[1] * x[3]", 4), ("x[0] * x[1] + x[2] * x[3]", 4),
    ("(x[0] - x[2]) ** 2 + (x[1] - x[3]) ** 2", 4), ("sum(x[i] * x[i + 3] for i in range(3))", 6),
    ("(x[0] + x[1]) * x[2]", 3), ("x[0] * (x[1] + x[2])", 3)])
def test_a_function_with_some_symmetry_is_still_caught(box, expression, depth):
    config = configure(box, expression, f"range = 0 10\ncolumns = 11\ndepth = {depth}\n")
    assert "`ordered = yes`" in box.run("query", config, "g", input="1 " * depth, status=1).stderr


@pytest.mark.parametrize("text, words", [
    ("x\n1,5\n2,5", "--decimal comma"), ('"1" 1 2\n"2" 3 4', "--columns 2-"),
    ("     0    1\n0  1.5  1.5\n1  1.5  1.5", "--skip"), ('x\n""\n2\n3', "empty cells"),
    ("x\n<0.1\n3", "not a number")])
def test_rows_of_any_length_that_could_be_misread_are_refused(box, text, words):
    config = configure(box, "sum(x)", "range = 9 0\ncolumns = 10\ndepth = 3\ntail = pad\n")
    assert words in box.run("query", config, "g", input=text + "\n", status=1).stderr
