"""A few episodes of tests/store_model.py, in which processes share a store amid trouble."""

import collections
import sys

import pytest

import harness
import pythons

sys.path.append(str(harness.SOURCE / "tests"))
import store_model  # noqa: E402


def play(path, seeds, **options):
    harness.need_fuse()
    counts = collections.Counter()
    for seed in seeds:
        counts += store_model.Episode(harness.BUILD, path / str(seed), seed,
                                      python_environment=pythons.environment(), **options).run()
    assert counts["values checked"] >= len(seeds) * store_model.ENTRIES
    return counts


@pytest.mark.parametrize("trouble, sign", [
    ("stray", "reads refused"), ("stray and missing", "stray lines"),
    ("edit in a build", "edits at a gate"), ("edit in a call", "edits at a gate"),
    ("unnamed file", "unnamed files edited"), ("new file", "files added or removed"),
    ("variable", "variables changed"), ("scratch file", "scratch files shared"),
    ("live mount", "edits followed"),
])
def test_one_kind_of_trouble_gives_no_wrong_value(tmp_path, trouble, sign):
    assert play(tmp_path, range(5 if "stray" in trouble or "edit" in trouble else 2),
                troubles=[trouble])[sign]


def test_all_kinds_of_trouble_together_give_no_wrong_value(tmp_path):
    counts = play(tmp_path, range(12))
    for sign in ("edits", "kills", "files damaged", "stray lines", "python readers",
                 "query readers", "mount readers"):
        assert counts[sign], sign


def test_trouble_in_batches_gives_no_wrong_value(tmp_path):
    assert play(tmp_path, range(5), troubles=store_model.TROUBLES_IN_BATCHES, batch=True)["edits"]
