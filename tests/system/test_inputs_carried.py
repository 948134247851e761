"""A record of inputs goes along with its values, to other stores and to packs."""

import pytest

from scripts import AXIS, ask, put

BY_ROW = "while read a b; do cat k$a; done"


def test_shards_that_read_different_files_merge(box):
    for a in "123":
        put(box, f"k{a}", f"{a}0\n")
    config = box.grid(command=BY_ROW, **AXIS)
    for shard in range(2):
        box.run("build", config, "g", "--shard", f"{shard}/2", "--store", f"s{shard}")
    box.run("merge", config, "g", "s0", "s1")
    box.run("merge", "s0", "s1", "--store", "all")
    named = box.grid(file="named.ini", command=BY_ROW, store="all", **AXIS)
    assert box.info(config)["complete"] and box.info(named)["complete"]
    for a in "13":
        put(box, f"k{a}", "7\n")
        assert box.info(config)["stored"] == 0
        assert f"k{a} has changed" in box.run("info", named, status=1).stderr
        put(box, f"k{a}", f"{a}0\n")


@pytest.mark.parametrize("function", [dict(command="sh f.sh"), {}])
@pytest.mark.parametrize("differing", ["k", "RATE"])
def test_shards_of_two_versions_are_not_merged(box, function, differing):
    put(box, "f.sh", "while read a b; do echo $((a + b + $(cat k) + RATE)); done")
    config = box.grid(command="sh f.sh", **AXIS)
    for is_odd, shard, store in ((True, "1/2", "old"), (False, "0/2", "a"), (False, "1/2", "b")):
        put(box, "k", str(int(is_odd and differing == "k")))
        box.run("build", config, "g", "--shard", shard, "--store", store,
                env={"RATE": "1"} if is_odd and differing == "RATE" else {})
    config = box.grid(store="all", **function, **AXIS)
    says = "k " if differing == "k" else "variable"
    assert says in box.run("merge", config, "g", "a", "old", status=1).stderr
    box.run("merge", config, "g", "a", "b")
    assert says in box.run("merge", config, "g", "old", status=1).stderr
    assert ask(box, config, "1 1\n3 3") == ["2", "6"]


@pytest.mark.parametrize("store", [dict(store="s"), {}])
def test_adopted_values_belong_to_what_the_function_now_reads(box, store):
    put(box, "f.sh", "while read a b; do echo 1; done")
    config = box.grid(command="sh f.sh", **store, **AXIS)
    box.run("build", config, "g")
    old = box.info(config)["store"]
    put(box, "f.sh", "while read a b; do cat k; done")
    put(box, "k", "1\n")
    if store:
        said = box.run("query", config, "g", input="1 1", status=1).stderr
        assert "f.sh has changed" in said and "--adopt" in said
    box.run("merge", config, "g", old, "--adopt")
    assert "; 0 were computed" in box.run("build", config, "g").stderr
    put(box, "k", "2\n")
    answer = box.run("query", config, "g", input="1 1", status=None).stdout
    assert answer == ("" if store else "2\n")


def test_imported_values_belong_to_the_script(box):
    put(box, "f.sh", "while read a b; do echo >>calls; echo 1; done")
    put(box, "rows", "1 1 5\n")
    config = box.grid(command="sh f.sh", **AXIS)
    box.run("import", config, "g", "rows", "--fill", "5")
    assert ask(box, config) == ["5"] and not (box.path / "calls").exists()
    put(box, "f.sh", "while read a b; do echo 2; done")
    assert ask(box, config) == ["2"]


def test_a_pack_names_nothing_outside_the_project_and_still_knows_it(box):
    put(box, "private/k", "1\n")
    put(box, "project/f.sh", "while read a b; do cat ../private/k; done")
    config = box.grid(file="project/grids.ini", command="sh f.sh", **AXIS)
    box.run("build", config, "g")
    box.run("pack", config, "g", "-o", "g.rankfs")
    packed = (box.path / "g.rankfs").read_bytes()
    assert b"f.sh" in packed and b"private" not in packed and bytes(box.path) not in packed
    box.environment["RANKFS_CACHE"] = str(box.path / "elsewhere")
    box.run("merge", config, "g", "g.rankfs")
    assert "; 0 were computed" in box.run("build", config, "g").stderr
    put(box, "private/k", "2\n")
    assert ask(box, config) == ["2"]
    box.environment["RANKFS_CACHE"] = str(box.path / "third")
    box.run("merge", config, "g", "g.rankfs")
    assert ask(box, config) == ["2"]


@pytest.mark.parametrize("damage", [lambda text: b"", lambda text: text[:-30], None,
                                    lambda text: text.replace(b" k1", b" k9")])
def test_a_damaged_record_vouches_for_nothing(box, damage):
    put(box, "k1", "1\n")
    config = box.grid(command=BY_ROW, store="s", **AXIS)
    ask(box, config)
    record = box.path / "s/inputs"
    record.write_bytes(damage(record.read_bytes())) if damage else record.unlink()
    assert "record of inputs is" in box.run("info", config, status=1).stderr
    box.run("merge", config, "g", "s", "--adopt")
    assert box.info(config)["stored"] == 1


def test_a_file_for_each_entry_costs_no_more_than_the_entries(box):
    count = 300
    for x in range(count):
        put(box, f"data/odd\\ name{x}", f"{x}\n")
    config = box.grid(command='while read x; do read y <"data/odd\\\\ name$x"; echo $y; done',
                      range=f"0 {count - 1}", columns=count, depth=1, store="s")
    box.run("build", config, "g")
    assert len(box.info(config)["sources"]) == count
    assert (box.path / "s/inputs").stat().st_size < 200 * count
