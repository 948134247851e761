"""Columns that are named for groups, and numbers that lose digits on their way into a table."""

import itertools

import numpy
import pytest

from pythons import run

DIGITS = "mawk -W interactive '{ print 100 * $1 + 10 * $2 + $3 }'"


def groups(box, top=f"command = {DIGITS}"):
    return box.write("grids.ini", f"[g]\n{top}\n[g/a]\npoints = 1 2 3\ndepth = 2\nordered = yes\n"
                                  "[g/b]\npoints = 1 2 3\n")


@pytest.mark.parametrize("text, options", [
    ("a1,a2,b\n1,2,3", []), ("b,a1,a2\n3,1,2", []), ("a_2;B;a_1\n2;3;1", []),
    ("b a a\n3 1 2", []), ("b,a,a.1\n3,1,2", []), ("# b,a1,a2\n3,1,2", []),
    ("A title\nb,a1,a2\nkg,m,m\n3,1,2", []), (",b,a1,a2,\n,3,1,2,", []),
    (",b,a1,a2\n0,3,1,2", ["--columns", "2-"]),
    ("b,a1,a2\n1,3,1,2", ["--columns", "2-"]), ("a1,a2,b\n1,1,2,3", ["--columns", "2-"]),
    ("# b\n1,2,3", []), ("# b a1 a2\n3,1,2", []), ("b,a1,a2\n3 1 2", []),
    ("B (kg),a1,a2\n3,1,2", []), ("b_kg,a1,a2\n3,1,2", []),
    ("b,a1,a2\n1,2,3", ["--columns", "1,2,3"]),
])
def test_query_follows_a_header_that_names_only_groups(box, text, options):
    text += "\n" + text.splitlines()[-1] + "\n"
    assert box.run("query", groups(box), "g", *options, input=text).stdout == "123\n123\n"


@pytest.mark.parametrize("text, top, words", [
    ("a1,b,b\n1,2,3", "", "the group `a` takes 2"),
    ("b,a1,a2\n3,2,1,1", "", "fewer cells"),
    (",b,a1,a2\n0,1,2,3", "", "has no name"),
    ("b,a1,a2\n1,2,3", "outputs = each", "in doubt"),
])
def test_names_that_cannot_be_followed_are_refused(box, text, top, words):
    config = groups(box, f"command = {DIGITS}\n{top}")
    assert words in box.run("query", config, "g", input=text + "\n", status=1).stderr


@pytest.mark.parametrize("text, advice", [
    ("b,id,a1,a2\n3,7,1,2", "3-4,1"), ("a2,b,id,a1\n2,3,7,1", "4,1-2"),
    ("# b,id,a1,a2\n3,7,1,2", "3-4,1"), ("b,id,a,a\n3,7,1,2", "3-4,1"),
    ("id,b,a1,a2\n7,3,1,2", "3-4,2"), ("a1,id,a2,b\n1,7,2,3", "1,3-"),
])
def test_the_advice_for_a_label_has_the_order_of_the_groups(box, text, advice):
    refusal = box.run("query", groups(box), "g", input=text + "\n", status=1).stderr
    assert f"give --columns {advice} to leave it out" in refusal
    followed = box.run("query", groups(box), "g", "--columns", advice, input=text + "\n")
    assert followed.stdout == "123\n" and "is named for" not in followed.stderr


def test_the_advice_for_an_import_leaves_the_values_last(box):
    config = groups(box, "store = s")
    rows = "b,id,a2,a1,the value\n" + "".join(
        f"{b},7,{y},{x},{x}{y}{b}\n" for x, y, b in itertools.product("123", repeat=3))
    said = box.run("import", config, "g", "-", input=rows, status=1).stderr
    assert "--columns 4,3,1,5 " in said
    box.run("import", config, "g", "-", "--columns", "4,3,1,5", input=rows)
    assert box.run("query", config, "g", input="1,2,3\n").stdout == "123\n"


@pytest.mark.parametrize("text, options, refusal", [
    ("b,a1_kg,a2_kg\n1,2,3", [], "`b` is named for the group `b`, but would be read as `a`"),
    ("b,x,y\n1,2,3", [], "`b` is named for the group `b`"),
    ("x,y,a1\n1,2,3", [], "`a1` is named for the group `a`, but would be read as `b`"),
    ("b,id,a1,a2\n1,7,2,3", ["--columns", "1,3-"], None),
    ("a1,a2,b\n2,3,1", ["--columns", "b,a1,a2"], None),
    ("x,y,b\n1,2,3", [], None), (",x,a2,y\n,1,2,3", [], None), ("b,a1,a2\n3,1,2", [], None),
    ("x,a2,y\n7,1,2,3", ["--columns", "2-"], None),
    ("b,x,y\n3,1,2", ["--columns", "x,y,b"], None),
])
def test_a_column_that_feeds_another_group_must_be_chosen(box, text, options, refusal):
    text += "\n" + text.splitlines()[-1] + "\n"
    done = box.run("query", groups(box), "g", *options, input=text, status=int(bool(refusal)))
    assert done.stdout == ("" if refusal else "123\n123\n")
    assert not refusal or (refusal in done.stderr and "--columns" in done.stderr)


def test_import_follows_the_header(box):
    config = groups(box, "store = s")
    rows = "".join(f"{b},{y},{x},{x}{y}{b}\n" for x, y, b in itertools.product("123", repeat=3))
    refusal = box.run("import", config, "g", "-", input="value,a2,a1,b\n" + rows, status=1)
    assert "is named for the group" in refusal.stderr
    box.run("import", config, "g", "-", input="b,a2,a1,value\n" + rows)
    assert box.run("query", config, "g", input="1,2,3\n").stdout == "123\n"


def test_design_follows_the_header_and_prints_the_keys_of_a_command(box):
    config = box.write("grids.ini", f"[g]\ncommand = {DIGITS}\nlogs =\nbatch = yes\n"
                                    "[g/a]\nrange = 0 1\n[g/b]\nrange = 10 20\n")
    rows = box.write("rows", "b,a\n" + "".join(f"{10 + i / 10},{i * 7 % 100 / 100}\n"
                                               for i in range(100)))
    section = box.run("design", config, "g", "--sample", rows, "--error", 0.1, "--calls", 2000)
    assert "logs     =" in section.stdout and "batch    = yes" in section.stdout
    box.write("new.ini", section.stdout)
    assert box.run("query", "new.ini", "g", input="1,10\n").stdout == "200\n"


def test_python_matches_frames_and_structured_arrays_by_name(box):
    run(box, """
        import numpy

        class Frame:
            def __init__(self, columns, rows):
                self.rows, self.ndim, self.iloc = rows, numpy.ndim(rows), None
                setattr(self, "columns" if self.ndim == 2 else "index", columns)

            def __len__(self):
                return len(self.rows)

            def __array__(self, *_, **__):
                return numpy.array(self.rows)

        @rankfs.memoize(a=rankfs.sequence(range(4), 2), b=range(4))
        def function(a, b):
            return 100 * a[0] + 10 * a[1] + b

        digits = function.table
        assert digits(Frame(["b", "a2", "a1"], [[3, 2, 1], [0, 1, 2]])).tolist() == [123, 210]
        assert digits(Frame(["b", "a", "a"], [3, 1, 2])) == 123
        for unnamed in [2, 1, 0], ["x", "y", "b"]:
            assert digits(Frame(unnamed, [[1, 2, 3]])).tolist() == [123]
        with raises(ValueError, "would be read as `a`"):
            digits(Frame(["b", "x", "y"], [[1, 2, 3]]))
        records = numpy.array([(3, 1, 2)], [("b", "i4"), ("a_1", "f8"), ("a_2", "u1")])
        assert digits(records).tolist() == [123] and digits(records[0]) == 123
        with raises(ValueError, "the group `a` takes 2"):
            digits(Frame(["a", "b", "b"], [[1, 2, 3]]))
    """)


@pytest.mark.parametrize("whole, warnings", [(2**53 + 1, 1), (-2**62 - 1, 1), (2**60, 0), (7, 0)])
def test_a_whole_number_that_is_rounded_gets_one_warning_or_a_refusal(box, whole, warnings):
    config = box.grid(points="0 1", depth=1, type="float64", store="s")
    box.write("rows.csv", f"0,1\n1,{whole}\n1,{whole}\n")
    numpy.save(box.path / "values.npy", numpy.array([whole, whole]))
    numpy.save(box.path / "rows.npy", numpy.array([[0, 1], [whole, 1]], ">i8").T)
    for name in "rows.csv", "values.npy", "rows.npy":
        said = box.run("import", config, "g", name, "--replace").stderr
        assert said.count("`type = int64`") == warnings, name
    printed = run(box, f"""
        import numpy

        for keys, function in [(dict(converge=0), lambda x: {whole}),
                               (dict(converge=0), lambda x: numpy.int64({whole})),
                               (dict(vectorized=True), lambda x: x * 0 + {whole}),
                               (dict(vectorized=True), lambda x: [0.5] + [{whole}] * (len(x) - 1))]:
            try:
                rankfs.memoize(range(20), type="float64", **keys)(function).build()
                print(0)
            except ValueError as refusal:
                print(str(refusal).count('type="int64"'))
    """)
    assert printed.split() == [str(warnings)] * 4


@pytest.mark.parametrize("kind, value, warnings",
                         [("float32", 1e-48, 1), ("float32", 0, 0), ("float64", 1e-48, 0)])
def test_import_warns_of_a_value_that_is_stored_as_zero(box, kind, value, warnings):
    config = box.grid(points="0 1", depth=1, type=kind, store="s")
    box.write("rows.csv", f"0,{value}\n1,{-value}\n")
    numpy.save(box.path / "values.npy", numpy.array([value, 0]))
    for name in "rows.csv", "values.npy":
        said = box.run("import", config, "g", name, "--replace").stderr
        assert said.count("`type = float64`") == warnings


def test_a_long_group_name_is_blamed_on_its_length(box):
    config = box.write("grids.ini", f"[g]\nstore = s\n[g/{'n' * 129}]\npoints = 0 1\n")
    assert "1 to 128 bytes" in box.run("info", config, status=1).stderr
