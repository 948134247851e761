"""Games and puzzles, each written as its rules are, against published figures."""

import numpy
import pytest

from harness import SOURCE


def set_up(box, path):
    """Compiles a game's plugin, and returns its configuration."""
    source = SOURCE / path
    box.plugin(source.name, source.with_suffix(".c").read_text())
    return box.write(f"{source.name}.ini", source.with_suffix(".ini").read_text()
                     .replace(f"[{source.name}]", f"[{source.name}]\nstore = store"))


def value(box, config, grid, row):
    return float(box.run("query", config, grid, input=row + "\n").stdout)


def test_the_first_player_of_pig_wins_as_neller_and_presser_found(box):
    config = set_up(box, "examples/functions/pig")
    assert box.info(config, "pig")["entries"] == 505000
    assert value(box, config, "pig", "0 0 0") == pytest.approx(0.530592725, abs=5e-10)


@pytest.mark.slow
def test_the_cube_has_the_known_count_at_each_distance(box):
    config = set_up(box, "examples/functions/cube")
    assert box.info(config, "cube")["entries"] == 3674160
    box.run("build", config, "cube", timeout=900)
    assert numpy.bincount(numpy.load(box.path / "store/values.npy")).tolist() == [
        1, 9, 54, 321, 1847, 9992, 50136, 227536, 870072, 1887748, 623800, 2644]


@pytest.mark.slow
def test_yatzy_has_the_known_expected_score(box):
    config = set_up(box, "bench/yatzy")
    assert value(box, config, "yatzy", "0 0") == pytest.approx(248.44, abs=0.005)


def test_the_first_player_of_ur_has_the_known_chance_with_two_pieces(box):
    config = set_up(box, "bench/ur")
    assert value(box, config, "ur", "0 0 0 0") == pytest.approx(0.5185729, abs=5e-8)
