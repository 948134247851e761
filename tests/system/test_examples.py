"""The example of groups, against published values and brute force."""

import itertools
import random
import shutil

import pytest

from harness import SOURCE


def banzhaf(quota, weights):
    swings = [sum(sum(chosen) >= quota > sum(chosen) - chosen[i]
                  for chosen in itertools.product(*((0, weight) for weight in weights)))
              for i in range(len(weights))]
    return [swing / max(sum(swings), 1) for swing in swings]


def test_voting_power_comes_in_the_voters_order(box):
    for name in ("banzhaf.ini", "banzhaf.py"):
        shutil.copyfile(SOURCE / "examples/functions" / name, box.path / name)
    chance = random.Random(1)
    rows = [[12, 2, 4, 1, 4, 2, 4]] + [
        [chance.randint(1, 30)] + chance.choices(range(1, 11), k=chance.randint(1, 8))
        for _ in range(30)]
    printed = box.run("query", "banzhaf.ini", "power",
                      input="".join(" ".join(map(str, row)) + "\n" for row in rows)).stdout
    answers = [list(map(float, line.split())) for line in printed.splitlines()]
    assert answers[0] == pytest.approx([14 / 64, 1 / 7, 5 / 21, 0, 5 / 21, 1 / 7, 5 / 21])
    assert [answer[1:] for answer in answers] == [
        pytest.approx(banzhaf(row[0], row[1:])) for row in rows]
