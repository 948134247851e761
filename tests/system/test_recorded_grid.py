"""A store records its grid, so a grid with no function cannot misread its values."""

import json
import shutil

import numpy
import pytest

import packs
from harness import SOURCE
from packable import EACH, STAKES, SUM


def test_an_older_store_gains_its_grid_when_opened_for_writing(box):
    shutil.copytree(SOURCE / "tests/stores/1-8971e40", box.path, dirs_exist_ok=True)
    box.shell("chmod", "-R", "go-w", ".")
    box.run("verify", "grids.ini", "groups")
    assert "rankfs build" in box.run("info", "groups", status=1).stderr
    assert "; 0 were computed" in box.run("build", "grids.ini", "groups").stderr
    assert box.run("query", "groups", input="3 1 6 5").stdout == "1365\n"
    text = (box.path / "groups/layout.json").read_text()
    assert json.loads(packs.resealed(text, len)) == json.loads(text)
    box.write("groups/layout.json", text.replace('"ordered": true', '"ordered": false'))
    assert "damaged" in box.run("info", "groups", status=1).stderr
    box.run("build", "grids.ini", "groups")
    assert (box.path / "groups/layout.json").read_text() == text


@pytest.mark.parametrize("made, remembered, says", [
    (SUM + STAKES + "restore = yes", STAKES, "restore = yes"),
    (SUM + STAKES, STAKES + "restore = yes", "restore = no"),
    (SUM + STAKES, STAKES.replace("divide", "pinned"), "lead = divide"),
    (EACH + STAKES, STAKES + "outputs = 3", "outputs = each"),
])
def test_a_grid_from_memory_cannot_change_what_values_mean(box, made, remembered, says):
    box.run("build", box.write("own.ini", f"[g]\nstore = store\n{made}\n"), "g")
    box.run("pack", "store")
    record = (box.path / "store/layout.json").read_bytes()
    for table in ("store", "g.rankfs"):
        config = box.write("copy.ini", f"[g]\nstore = {table}\n{remembered}\n")
        assert says in box.run("query", config, "g", input="1 1 1", status=1).stderr
        config = box.write("copy.ini", f"[g]\nstore = new\n{remembered}\n")
        assert says in box.run("merge", config, "g", table, status=1).stderr
    assert (box.path / "store/layout.json").read_bytes() == record

    config = box.write("copy.ini", f"[g]\nstore = store\n{remembered}\n")
    box.run("merge", config, "g", "store", "--adopt")
    assert (box.path / "store/layout.json").read_bytes() != record
    assert (box.run("query", config, "g", input="1 1 1").stdout
            == box.run("query", "store", input="1 1 1").stdout != "")


def test_a_grid_from_memory_is_refused_before_the_store_has_values(box):
    with box.mount(box.write("own.ini", f"[g]\nstore = s\n{SUM}{STAKES}restore = yes\n")):
        config = box.write("copy.ini", f"[g]\nstore = s\n{STAKES}")
        assert "restore = yes" in box.run("query", config, "g", input="", status=1).stderr


def test_an_import_cannot_change_what_values_mean_unasked(box):
    numpy.save(box.path / "v.npy", numpy.full(28, 5.0))
    box.run("import", box.write("grids.ini", f"[g]\nstore = s\n{STAKES}"), "g", "v.npy")
    config = box.write("grids.ini", f"[g]\nstore = s\n{STAKES}restore = yes\n")
    assert "--adopt" in box.run("import", config, "g", "v.npy", status=1).stderr
    box.run("import", config, "g", box.write("few", "1 1 1 7"), "--replace", status=1)
    assert box.run("query", "s", input="30 30 30").stdout == "5\n"
    numpy.save(box.path / "v.npy", numpy.full(28, 7.0))
    box.run("import", config, "g", "v.npy", "--replace")
    for table in (["s"], [config, "g"]):
        assert box.run("query", *table, input="30 30 30").stdout == "210\n"


def test_a_faithful_grid_with_no_function_reads_a_copy_and_leaves_its_record(box):
    box.run("build", box.write("own.ini", f"[g]\nstore = s\n{SUM}{STAKES}restore = yes\n"), "g")
    config = box.write("copy.ini", f"[mine]\nstore = s\n{STAKES}restore = yes\nmethod = nearest\n")
    assert box.run("query", config, "mine", input="30 30 30").stdout == "180\n"
    assert float(box.run("query", "s", "-", input="60 31 0").stdout) == pytest.approx(122, 1e-5)
    assert box.info("s")["name"] == "g"
