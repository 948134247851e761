"""A few cases of bench/edits.py. Those with numba are in current_packages.py."""

import sys

import pytest

import harness
import pythons

sys.path.append(str(harness.SOURCE / "bench"))
import edits  # noqa: E402


@pytest.mark.parametrize("seed, name",
                         [pair for pair in enumerate(edits.USED) if "numba" not in pair[1]])
def test_a_function_answers_as_the_plain_one_whatever_is_edited(box, seed, name):
    assert edits.find_fault(seed, name, box.path, pythons.environment()) is None
