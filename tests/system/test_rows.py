"""query and import, and the reader of rows beneath both."""

import io
import math
import os
import select
import signal
import subprocess
import time

import numpy
import pytest

import harness
from harness import csv, keys, luce

CLEAN = "0,-0.5,-1.25\n1065,-2\n3\n"


@pytest.fixture
def ask(box):
    """Queries a function that shows each argument: up to three, largest first, padded."""
    config = box.grid(command="awk '{ print }'", range="1e9 -1e9", columns=2, depth=3, outputs=3,
                      tail="pad", type="float64")

    def query(content, *options, status=0):
        done = box.run("query", config, "g", box.write("rows", content), "--method", "exact",
                       *options, status=status)
        rows = [[float(x) for x in line.split() if float(x) > -1e9]
                for line in done.stdout.splitlines()]
        return (rows, done.stderr) if status else rows
    return query


ROWS = [[0, -0.5, -1.25], [1065, -2], [3]]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-32": ("\U0001d465\n" + CLEAN).encode("utf-32"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": b"  0   -0.5 -1.25 \n1065 -2\n 3\n",
    "padded": "0 , -0.5,\t-1.25\n1065, -2\n3 \n",
    "title": "Scores for May 2024\n\nfirst,second,third\n" + CLEAN,
    "latin-1 header": "größe,b,c\n".encode("latin-1") + CLEAN.encode(),
    "comments": "# a, b\n0,-0.5,-1.25\n# 1,2\n1065,-2\n3\n",
    "quotes": '"a","b, c","d"\n"0","-0.5","-1.25"\n"1,065","-2",""\n"3"\n',
    "apostrophes": "'a','b','c'\n'0','-0.5','-1.25'\n'1065,-2\n3\n",
    "blank rows": "\n,,\n0,-0.5,-1.25\n\n1065,-2,\n \n,3,\n\n , ,\n",
    "spaced title": "Scores,,\n,,\na,b,c\n" + CLEAN,
    "spaced sentence": "Scores for May\n,,\n" + CLEAN,
    "lines of notes": "Name,Bob,\nDate,May,\na,b,c\n" + CLEAN,
    "title like a label": "Index of the scores\n" + CLEAN.replace(",", " "),
    "margin": ",a,b,c\n,0,-0.5,-1.25\n,1065,-2\n,3\n",
    "json lines": "[0,-0.5,-1.25]\n[1065, -2]\n[3]\n",
    "tuples": "(0, -0.5, -1.25),\n(1065, -2),\n(3,)\n",
    "notes": "0,-0.5,-1.25 # a; b\n1065,-2\t# 7\n3# last\n",
    "padded by R": '"a","b","c"\n0,-0.5,-1.25\n1065,-2,NA\n3,NA,NA\n',
    "padded by NumPy": "0 -0.5 -1.25\n1065 -2 nan\n3 nan nan\n",
    "names like labels": "bid,power_index,grid\n" + CLEAN,
    "only identifiers": "card1_id,card2_id,card3_id\n" + CLEAN,
    "semicolons": "0;-0,5;-1,25\n1.065;-2;\n3,0\n",
    "sep": "sep=;\n0;-0.5;-1.25\n1065;-2\n3\n",
    "quoted decimal commas": '0,"-0,5","-1,25"\n1065,-2\n"3,0"\n',
    "tabs and decimal commas": "0\t-0,5\t-1,25\n1065\t-2\n3,00\n",
    "typography": CLEAN.replace("-", "\u2212").replace(",", "\u00a0,\u200b"),
    "exponents": "+0,-5E-1,-.125e+1\n1.065e3,-2.\n3\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(ask, name):
    assert ask(SAVED[name]) == ROWS


@pytest.mark.parametrize("content, answered, says", [
    ("1,2\n3,x\n5,6\n", 1, "rows:2: `x` in column 2"),
    ("1,2\na,b\n", 1, "rows:2: `a`"),
    ("1,2\nnan,1\n3\n", 1, "rows:2: an argument is NaN"),
    ("1,2\n#N/A,1\n", 1, "rows:2: `#N/A`"),
    ("1,2\n2e9\n", 1, "rows:2: the argument 2000000000 is outside the range"),
    ("1,oops,3\n", 0, "rows:1: `oops`"),
    ("O.5,1\n", 0, "rows:1: `O.5`"),
    ("NA,NA\n", 0, "rows:1: `NA`"),
    ("1,065;2\n", 0, "`1,065` is ambiguous"),
    ("1.065;2\n", 0, "`1.065` is ambiguous"),
    ("0,5;1\n0.5;1\n", 1, "rows:2: `0.5` does not have the decimal comma"),
    ("0,5 0,7\n", 0, "--decimal comma"),
    ("0,5\n0,5;0,7\n", 1, "--decimal comma"),
    (",a,b\n0,1,2\n", 0, "row numbers"),
    ('"a" "b"\n"1" 5 6\n', 0, "row numbers"),
    ('1,"2\n', 0, "quote"),
    (b"1,2\n3\0\n", 1, "rows:2: this is not text"),
    (b"PK\3\4....", 0, "workbook"),
    ("0;0,5\n#¡DIV/0!;0,1\n", 1, "rows:2: `#¡DIV/0!`"),
    ("1,2\n#Error,2,3\n", 1, "rows:2: `#Error`"),
    ("   a    b\n0  0.1  0.2\n", 0, "row numbers"),
    ("a\tb\n1\t5\t6\n", 0, "row numbers"),
    (",0,1\n0,0.1,0.2\n", 0, "row numbers"),
    ("1 2\n1\u00a0500\n", 1, "rows:2: a no-break space"),
    (CLEAN.encode("utf-16-be"), 0, "byte-order mark"),
    (b"\xff\xfe1\0\n\0\0\xdc1\0", 0, "byte-order mark"),
    ("1 2\n3,4\n", 1, "The first row has another delimiter"),
    ("1\n\n2\n", 1, "rows:2: a blank line"),
    ("a,b\n1,5,2,5\n", 0, "rows:2: this row has more numbers"),
    ("0,1,2\n30.0,20.0,45.0\n", 1, "rows:1: this may be the header that pandas"),
    ("0\n0.5\n1e-05\n", 3, "rows:1: this may be the header that pandas"),
    ("0\n0.0\n0.5\n", 3, "--skip 1 if it is"),
    ("'id','x'\n1,2\n", 0, "`id`"),
    ("[0.1 0.2\n 0.3]\n", 0, "rows:1: `[0.1`"),
    ("(5)\n", 0, "rows:1: `(5)`"),
    ("[1,2;3,4]\n", 0, "rows:1: `[1,2`"),
    ("[[1,2],[3,4]]\n", 0, "jq -c '.[]'"),
    ("[\n 1,\n 2\n]\n", 0, "jq -c '.[]'"),
    ("1,2\n,\n3,4\n", 1, "rows:2: a row of empty cells"),
    (b"1\t2\n\t\n3\t4\n", 1, "rows:2: a row of empty cells"),
    ('1\n""\n3\n', 1, "rows:2: a row of empty cells"),
    ("[1]\n[]\n[3]\n", 1, "rows:2: a row of empty cells"),
    ("a,b\n,\n3,4\n", 0, "rows:2: a row of empty cells"),
    ("1,NA,2\n", 0, "--empty NA"),
    ("1,2\nnan,nan\n", 1, "rows:2: an argument is NaN"),
    ("1;1 500\n", 0, "a space between thousands"),
    ("1,NULL\n", 0, "--empty"),
    ("30,20 #note\n", 0, "A comment starts with `# `"),
    (",a,b\n,1,2\n3,4,5\n", 1, "rows:3: column 1 has no name"),
    ("€1,€2\n", 0, "rows:1: `€1`"),
])
def test_a_bad_row_is_never_skipped(ask, content, answered, says):
    rows, message = ask(content, status=1)
    assert len(rows) == answered and says in message


@pytest.mark.parametrize("header, cure", [
    ("id,a,b", "2-"), ("index,a,b", "2-"), ("Unnamed: 0,a,b", "2-"), ("race_id,a,b", "2-"),
    ('"Race ID","a","b"', "2-"), ("#,a,b", "2-"), ("# id,a,b", "2-"), ("id,0,1", "2-"),
    ("id,a,b\n,kg,kg", "2-"), ("a,raceId,b", "1,3-"), ("a,b,ID", "1-2"), ("idx,a,game_no", "2"),
])
def test_a_label_is_no_argument_and_the_cure_works(ask, header, cure):
    table = f"{header}\n101,30,20\n"
    rows, message = ask(table, status=1)
    assert not rows and f"--columns {cure} " in message
    kept = {"2-": [30, 20], "1,3-": [101, 20], "1-2": [101, 30], "2": [30]}[cure]
    assert ask(table, "--columns", cure) == [kept]
    assert ask(table, "--columns", "1-") == [[101, 30, 20]]


@pytest.mark.parametrize("line", ['{"a":1,"b":2}', "a=1 b=2", "ace,king", "Red Rum 30 20"])
@pytest.mark.parametrize("count", [2, 100000])
def test_a_file_with_no_rows_of_numbers_is_one_error(ask, line, count):
    rows, message = ask(f"{line}\n" * count, status=1)
    assert not rows and message.count("\n") == 1 and "rows:1: " in message


def test_a_header_alone_is_no_error_unless_it_holds_data(ask):
    assert ask("a,b\n") == ask("") == ask("a=1,b=2\n", status=1)[0] == []


@pytest.mark.parametrize("content, answers, says", [
    ("0,1,2\n30,20,45\n", 2, "input:1: read as a row of numbers"),
    ("0\n0.5\n", 2, ""), ("0\n-0.1\n-0.2\n", 3, ""), ("0\n0.5\n0.25\n1\n", 4, ""),
    ("0\n2\n1\n", 3, ""), ("x\n0\n0.5\n0.25\n", 3, ""),
    ("1,2\n,\n", 1, "input:2: a row of empty cells"),
    ("1,nan\n" * 3, 3, "input:1: NA or NaN"),
    ("0,1,2\n", 1, ""), ("0.0,1.0\n3,4\n", 2, ""), ("1,2\n\n3,4\n", 2, ""),
])
def test_a_doubt_is_said_once(box, content, answers, says):
    config = box.grid(function="thurstone", columns=2, depth=2)
    done = box.run("query", config, "g", input=content)
    doubts = [line for line in done.stderr.splitlines() if "title or header" not in line]
    assert done.stdout.count("\n") == answers
    assert len(doubts) == bool(says) and says in done.stderr


def test_a_header_of_numbers_that_is_off_the_grid_names_its_cure(box):
    done = box.run("query", box.grid(**LUCE | {"tail": "strict", "depth": 3}), "g", status=1,
                   input="0,1,2\n0.0,0.5,0.7\n")
    assert "--skip 1" in done.stderr


def test_empty_names_what_stands_for_an_empty_cell(ask):
    assert ask("NULL,1\n2,null,3\n", "--empty", "NULL") == [[1], [3, 2]]
    assert ask("1,2\n-999.0,1\n2,-999,3\n", "--empty", -999) == [[2, 1], [1], [3, 2]]
    assert ask(npy(numpy.array([[math.nan, 1]])), "--empty", "nan") == [[1]]
    assert ask(npy(numpy.array([[-9.9, 1]], "f4")), "--empty", -9.9) == [[1]]
    assert ask(npy(numpy.array([[1, 2], [3, math.nan]]))) == [[2, 1], [3]]


@pytest.mark.parametrize("dtype", ["f4", "f2"])
@pytest.mark.parametrize("settings, row, seen", [
    (dict(range="0 0.1"), [0.1, 0], [0, 0.1]),
    (dict(range="0.7 0.1", lead="pinned"), [0.1, 0.7], [0.7, 0.1]),
    (dict(range="0 -0.1", lead="subtract"), [0.2, 0.3], [0, -0.1]),
    (dict(range="1 0.1", lead="divide"), [0.03, 0.3], [1, 0.1]),
    (dict(range="0 1", method="ongrid"), [1 / 3, 2 / 3], [1 / 3, 2 / 3]),
])
def test_a_narrow_float_means_the_point_that_rounds_to_it(box, dtype, settings, row, seen):
    config = box.grid(command="cat", columns=4, depth=2, outputs=2, type="float64", **settings)
    answer = box.run("query", config, "g", input=npy(numpy.array([row], dtype))).stdout
    assert [float(x) for x in answer.split()] == pytest.approx(seen, abs=1e-14)


def test_a_narrow_float_that_is_past_far_is_still_refused(box):
    past = numpy.float32(0.100001)  # by more than the rounding of six digits
    config = box.grid(command="cat", columns=4, depth=1, range="0 0.1")
    assert b"outside" in box.run("query", config, "g", input=npy(numpy.array([past])),
                                 status=1).stderr


def test_options_settle_what_is_ambiguous(ask):
    assert ask("1,065;2\n", "--decimal", "comma") == ask("1,065;2\n0,5\n")[:1] == [[2, 1.065]]
    assert ask("1,065;2\n", "--decimal", "point") == [[1065, 2]]
    assert ask("0,5 0,7\n0,1\n", "--decimal", "comma") == [[0.7, 0.5], [0.1]]
    assert ask("0,1\n5,6\n", "--skip", 1) == [[6, 5]]
    assert ask("0,1\n5.5,6.5\n", "--skip", 0) == [[1, 0], [6.5, 5.5]]
    assert ask("0\n0.5\n0.25\n", "--skip", 0) == [[0], [0.5], [0.25]]
    assert ask("a,b\n1,2,3\n", "--columns", "1-") == [[3, 2, 1]]


def test_columns_are_picked_by_name_or_number(ask):
    table = 'Results\nid,Name,a,b,c\n7,"Red, Rum",1,2,3\n8,Arkle,4,5\n'
    assert ask(table, "--columns", "A,c") == ask(table, "--columns", "3,5") == [[3, 1], [4]]
    assert ask(table, "--columns", "3-") == [[3, 2, 1], [5, 4]]
    assert ask("# a b\n1 2\n3 4\n", "--columns", "b") == [[2], [4]]
    assert ask("n,a\nLot 7 # 2,5\n", "--columns", "a") == [[5]]
    assert "no header" in ask(table, "--columns", "z", status=1)[1]
    assert "nothing in the columns" in ask(table, "--columns", "5", status=1)[1]


def test_labels_never_move_or_hide_the_columns_picked(ask):
    assert ask("id,a,b\n#1,5,1\nx;y,7,2\n", "--columns", "a,b") == [[5, 1], [7, 2]]
    assert ask("# run 7\n# a b\n1 2\n", "--columns", "b") == [[2]]
    assert ask(",0,1\n0,4,5\n", "--columns", "2-") == [[5, 4]]
    assert "rows:2: " in ask("n,a,b\nAnn,,\nBob,1,2\n", "--columns", "2-", status=1)[1]
    for rows, says in [("a\tb\n1\t5\t6\n", "fewer cells"),
                       ("n,b\nx,1\nSmith, J,2\n", "fewer cells"),
                       ("a\tb\nx\t1\nRace 5 6\t\n", "nothing in"), ("a,b\nfoo,\n", "nothing in")]:
        assert says in ask(rows, "--columns", "b", status=1)[1]


def test_a_long_run_of_blanks_is_read_in_one_pass(ask):
    assert ask("2" + " " * 8_000_000 + "1\n") == [[2, 1]]


def npy(array, version=None):
    out = io.BytesIO()
    numpy.lib.format.write_array(out, array, version)
    return out.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">f4", "<f2", "i1", ">i2", "<i4", "<i8"])
def test_arrays_of_any_type_order_and_version(ask, dtype):
    rows = [[3, 2, -1], [100, -5, -7]]
    assert ask(npy(numpy.array(rows, dtype))) == rows
    assert ask(npy(numpy.array(rows, dtype, order="F"), (3, 0)), "--columns", "2-") == [
        [2, -1], [-5, -7]]


@pytest.mark.parametrize("content, says", [
    (npy(numpy.zeros((2, 3)))[:-1], "cut short"), (npy(numpy.zeros(3)), "one dimension"),
    (npy(numpy.zeros((2, 2, 2))), "3 dimensions"), (npy(numpy.zeros((2, 3), complex)), "'<c16'"),
    (npy(numpy.zeros((2, 3), order="F")) * 2, "goes on past"),
    (npy(numpy.zeros((2, 3))) * 2, "goes on past"), (npy(numpy.zeros((2, 3)))[:40], "header"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_bad_arrays_are_refused(ask, content, says):
    assert says in ask(content, status=1)[1]


@pytest.mark.parametrize("columns", ["1,3", "2-3", "3-"])
def test_a_column_that_an_array_lacks_is_refused(ask, columns):
    assert "only 2 columns" in ask(npy(numpy.zeros((2, 2))), "--columns", columns, status=1)[1]


LUCE = dict(function="plackett-luce", columns=8, depth=16, lead="pinned")


def test_query_answers_each_line_at_once(box):
    query = box.start("query", box.grid(**LUCE), "g", stdin=subprocess.PIPE,
                      stdout=subprocess.PIPE, bufsize=0)
    for n in range(1, 30):
        query.stdin.write(b"0 " * (n - 1) + b"0\n")
        harness.wait_for(lambda: select.select([query.stdout], [], [], 0)[0])
        assert float(query.stdout.readline()) == pytest.approx(1 / min(n, 16))
    assert query.communicate(timeout=20) == (b"", None) and query.returncode == 0


@pytest.mark.parametrize("size", [4096, 10 ** 6])
def test_a_co_process_survives_damage_to_its_store(box, size):
    config = box.grid(**LUCE, store="store")
    box.run("build", config, "g")
    query = box.start("query", config, "g", stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                      bufsize=0)
    for _ in range(2):
        query.stdin.write(b"0 0\n")
        assert query.stdout.readline() == b"0.5\n"
        time.sleep(0.02)  # a file's times may be this coarse
        os.truncate(box.path / "store/values.npy", 4096)
        os.truncate(box.path / "store/values.npy", size)


def test_query_writes_npy_and_checks_against_the_function(box):
    chance = numpy.random.default_rng(1)
    rows = [[0, *chance.random(n)] for n in chance.integers(1, 25, 3000)]
    box.write("rows.csv", "".join(csv(row) + "\n" for row in rows))
    report = box.run("query", box.grid(**LUCE), "g", "rows.csv", "--check", "-o", "out.npy").stderr
    figures = dict(line.split(": ") for line in report.splitlines())
    miss = numpy.load(box.path / "out.npy") - [luce(row) for row in rows]
    for name, value in (("mean error", abs(miss).mean()), ("largest error", abs(miss).max()),
                        ("bias", miss.mean())):
        assert float(figures[name].split()[0]) == pytest.approx(value, rel=1e-4)
    assert f"line {abs(miss).argmax() + 1}" in figures["largest error"]
    assert "a row" in figures["table"] and "a row" in figures["function"]

    kept = (box.path / "out.npy").read_bytes()
    box.run("query", "grids.ini", "g", "-o", "out.npy", input="0,1\n5\n", status=1)
    assert (box.path / "out.npy").read_bytes() == kept


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft_and_spares_the_old_file(box, number):
    box.write("out.npy", "old")
    query = box.start("query", box.grid(**LUCE), "g", "-o", "out.npy", stdin=subprocess.PIPE,
                      preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    query.stdin.write(b"0,0.5\n")
    query.stdin.flush()
    harness.wait_for(lambda: list(box.path.glob("*.part")))
    query.send_signal(number)
    assert query.wait(20) == -number
    assert not list(box.path.glob("*.part")) and (box.path / "out.npy").read_text() == "old"


def test_a_row_of_100000_arguments(box):
    row = "0.5," * 99999 + "0"
    found = float(box.run("query", box.grid(**LUCE), "g", "--method", "exact", input=row).stdout)
    assert found == pytest.approx((math.sqrt(1 + 4 * 99999) - 1) / (2 * 99999), rel=1e-10)


@pytest.mark.skipif(harness.SANITIZED, reason="a sanitizer's own memory would be counted")
def test_ten_times_the_rows_take_no_more_memory(box):
    config = box.grid(**LUCE)
    few, many = (box.peak_memory("query", config, "g", input="0,0.3,0.5\n" * n)
                 for n in (200000, 2000000))
    assert many < few + 1e6


MEMO = dict(points="1 2 4", depth=2, type="int32", outputs=2, store="store")
MEMO_ROWS = ["4,1,14,-1", "1,1,11,-1", "2,2,22,-1", "1,2,12,-1", "4,4,44,-1", "2,4,24,-1"]
MEMO_TABLE = [[v, -1] for v in (11, 12, 14, 22, 24, 44)]


def import_rows(box, rows, *options, status=0):
    box.write("memo", rows if isinstance(rows, bytes) else "\n".join(rows))
    return box.run("import", box.grid(**MEMO), "g", "memo", *options, status=status).stderr


def imported(box):
    return numpy.load(box.path / "store/values.npy").tolist()


@pytest.mark.parametrize("rows", [
    ["a,b,value,other", *MEMO_ROWS, "2,1,12,-1"], npy(numpy.array(MEMO_TABLE, ">i8")),
    npy(numpy.array([row.split(",") for row in MEMO_ROWS], float)),
], ids=["text", "values", "rows"])
def test_import_takes_rows_in_any_order_or_an_array(box, rows):
    import_rows(box, rows)
    assert imported(box) == MEMO_TABLE
    with box.mount("grids.ini") as mount:
        assert mount.text("g/at/4,2") == "24 -1\n" and (mount / "g/stored.npy").exists()
        assert "in use" in import_rows(box, rows, status=1)
        table = (mount / "g/table.tsv").read_bytes()
    import_rows(box, table)


def test_import_names_every_kind_of_fault_and_leaves_nothing(box):
    rows = [*MEMO_ROWS[:4], "3,4,34,-1", "1,4,15,-1", "2,4,0.5,-1", "4,4,44"]
    message = import_rows(box, rows, status=1)
    for says in ("memo:5: the argument 3 is off the grid", "memo:6: a conflicting duplicate",
                 "memo:7: `type = int32` cannot hold 0.5", "memo:8: 3 numbers", "arguments 2,4",
                 "arguments 4,4", "--fill"):
        assert says in message
    assert not (box.path / "store").exists()
    assert "5 rows of 2" in import_rows(box, npy(numpy.zeros((5, 2))), status=1)


@pytest.mark.parametrize("rows, says", [
    (["0,1,,21"], "value 1, in cell 3, is empty"), (["0,1,20,"], "value 2, in cell 4, is empty"),
    (["0,1,NA,21"], "is `NA`"), (["0,,21"], "is empty"), ([",0,1,20,"], "ambiguous"),
    (["a,b,v,w", "0,1,21"], "fewer cells than the header"), (["id,a,v,w", "0,1,2,3"], "--columns"),
])
def test_import_never_takes_an_argument_for_a_value(box, rows, says):
    config = box.grid(points="0 1 2", depth=2, outputs=2, tail="pad", store="store")
    done = box.run("import", config, "g", "-", "--fill", 0, input="\n".join(rows), status=1)
    assert says in done.stderr and not (box.path / "store").exists()


def test_import_takes_short_rows_however_they_are_padded(box):
    config = box.grid(points="0 1 2", depth=2, outputs=2, tail="pad", store="store")
    rows = "0,0,1,2,\n0,1,,3,4\n,,,\n0,,5,6\n1,1,7,nan\n1,9,10\n2,NA,11,12\n"
    box.run("import", config, "g", "-", input=rows)
    numpy.testing.assert_equal(imported(box),
                               [[1, 2], [3, 4], [5, 6], [7, math.nan], [9, 10], [11, 12]])


def test_an_argument_may_be_named_like_a_label_where_the_rows_fit(box):
    config = box.grid(points="0 1 2 3 4", depth=1, store="store")
    rows = "index,value\n" + "".join(f"{n},{n * n}\n" for n in range(5))
    assert "--columns" not in box.run("import", config, "g", "-", input=rows).stderr
    assert imported(box) == [0, 1, 4, 9, 16]


def test_fill_stands_in_and_only_replace_overwrites(box):
    import_rows(box, MEMO_ROWS[:5], "--fill", "-9")
    filled = MEMO_TABLE[:4] + [[-9, -9]] + MEMO_TABLE[5:]
    assert "--replace" in import_rows(box, MEMO_ROWS, status=1) and imported(box) == filled
    import_rows(box, MEMO_ROWS[:2], "--replace", status=1)
    assert "cannot hold nan" in import_rows(box, MEMO_ROWS, "--fill", "nan", status=1)
    assert imported(box) == filled
    import_rows(box, MEMO_ROWS, "--replace")
    assert imported(box) == MEMO_TABLE


def test_the_bingham_table_imports_and_reads_back(box, shared_data):
    table = numpy.loadtxt(shared_data / "bingham.tsv", skiprows=1)
    points = sorted(set(table[:, 2]), reverse=True)
    config = box.grid(points=" ".join(map(str, points)), depth=3, type="float64", store="store")
    box.run("import", config, "g", shared_data / "bingham.tsv")
    truth = {tuple(row[:3]): row[3] for row in table}
    with box.mount(config) as mount:
        assert list(numpy.fromfile(mount / "g/values")) == [
            truth[tuple(points[c] for c in key)] for key in keys(62, 3)]
        assert mount.text("g/at/-0.04,-0.01,-0.01") == "19.446057\n"
