"""Merging stores and packs that describe themselves, with no configuration."""

import numpy
import pytest

import harness
import pythons

FIXTURES = harness.SOURCE / "tests/stores/pack-1"

# Saves one part of a table, in a cache of its own.
URN = """
    os.environ["RANKFS_CACHE"] = sys.argv[1] + "-cache"

    @rankfs.memoize(counts=rankfs.multiset(range(7), 3, sum=6), side=["low", "high"])
    def spread(counts, side="low"):
        print("computed")
        return min(counts) if side == "low" else 10 * max(counts)

    for side in sys.argv[2:]:
        assert spread((1, 3, 2), side) == {"low": 1, "high": 30}[side]
    spread.save(sys.argv[1] + ".rankfs", partial=True)
    print(spread.store)
"""
USES_BOTH = """
    table = rankfs.open(sys.argv[1])
    assert table((3, 2, 1)) == 1 and table(side="high", counts=(2, 1, 3)) == 30
    with raises(OSError, "(arguments "):
        table((2, 2, 2))
"""


@pytest.fixture
def stores(box):
    return [pythons.run(box, URN, side, side).split()[-1] for side in ("low", "high")]


def test_packs_merge_into_a_new_store_that_keeps_their_parameters(box, stores):
    done = box.run("merge", "low.rankfs", "high.rankfs", "--store", "both")
    assert "has 2 of its 14 entries" in done.stderr
    box.run("pack", "both", "--partial", "--output", "both.rankfs")
    for table in ("both", "both.rankfs"):
        pythons.run(box, USES_BOTH, table)


def test_a_memoized_function_finds_what_is_merged_into_its_store(box, stores):
    box.run("merge", "high.rankfs", "--store", stores[0])
    assert "computed" not in pythons.run(box, URN, "low", "low", "high")


def test_a_configuration_with_no_function_keeps_the_parameters_too(box, stores):
    config = box.write("bare.ini", "[g]\nstore = both\ntype = int64\nmethod = ongrid\nblock = 1\n"
                       "[g/counts]\nrange = 0 6\ncolumns = 7\ndepth = 3\nsum = 6\n"
                       "[g/side]\nrange = 0 1\ncolumns = 2\n")
    box.run("merge", config, "g", "low.rankfs", "high.rankfs")
    box.run("pack", config, "g", "--partial")
    for table in ("both", "g.rankfs"):
        pythons.run(box, USES_BOTH, table)


def test_a_store_from_a_pack_answers_as_the_built_in_did(box):
    """A built-in adds to its grid: it takes rows that are longer than the depth."""
    config = box.grid(function="plackett-luce", columns=6, depth=3, store="built")
    box.run("build", config, "g")
    box.run("pack", "built")
    box.run("merge", "g.rankfs", "--store", "copy")
    row = "0 0.1 0.3 0.5 0.6 0.7\n"
    assert box.run("query", "copy", input=row).stdout == box.run("query", config, "g",
                                                                 input=row).stdout
    for name in ("layout.json", "values.npy"):
        assert (box.path / "copy" / name).read_bytes() == (box.path / "built" / name).read_bytes()


def test_tables_of_two_functions_are_not_merged(box):
    for name, scale in (("one", 1), ("two", 2)):
        config = box.grid(command=f"awk '{{print {scale} * $1}}'", range="0 3", columns=4, depth=1,
                          store=name)
        box.run("build", config, "g")
    assert "unlike the others" in box.run("merge", "one", "two", "--store", "new", status=1).stderr
    assert not (box.path / "new").exists()
    box.run("merge", "one", "--store", "two", status=1)
    assert list(numpy.load(box.path / "two/values.npy").flat) == [0, 2, 4, 6]


@pytest.mark.parametrize("spoil", [lambda data: data[:-1], lambda data: data[:-1] + b"?"])
def test_a_damaged_pack_fails_the_merge_until_another_supplies_the_rest(box, spoil):
    box.write("bad.rankfs", spoil((FIXTURES / "whole.rankfs").read_bytes()))
    done = box.run("merge", "bad.rankfs", "--store", "new", status=1)
    assert "954 entries are damaged" in done.stderr and "has 4,096 of" in done.stderr
    done = box.run("merge", "bad.rankfs", FIXTURES / "whole.rankfs", "--store", "new")
    assert "has all its 5,050" in done.stderr
