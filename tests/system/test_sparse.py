"""Sparse grids: their ranks against brute force, and the polynomials that they reproduce."""

import errno
import itertools
import json
import shutil
from fractions import Fraction

import numpy
import pytest
from numpy.testing import assert_allclose

import harness
import pythons
from smooth import forms, formula_grid, query, random_rows

EXACT = {"points": "1 2 3", "method": "ongrid"}
GRIDS = {
    "three axes": {"a": {"columns": 7}, "b": {"columns": 4}, "c": {"columns": 2}},
    "sorted": {"a": {"columns": 7, "depth": 4}},
    "ordered, and running downward": {"a": {"columns": 5, "depth": 3, "ordered": "yes",
                                            "range": "1 -1"}},
    "exact groups all round": {"k": EXACT, "a": {"columns": 5, "depth": 2},
                               "l": EXACT | {"depth": 2}, "b": {"columns": 3}, "m": EXACT},
    "a lead, and a sum": {"a": {"columns": 5, "depth": 3, "lead": "pinned"},
                          "k": EXACT | {"depth": 2, "sum": "3 4", "ordered": "yes"},
                          "b": {"columns": 4, "range": "1 9", "log_axis": "yes"}},
}
each_grid = pytest.mark.parametrize("groups", GRIDS.values(), ids=GRIDS)


def keys_of(groups):
    """Every key in order, as the columns of each group."""
    def parts(group):
        columns = range(group.get("columns", 3))
        found = itertools.product(columns, repeat=group.get("depth", 1))
        return [part for part in found if ("ordered" in group or part == tuple(sorted(part)))
                and not ("lead" in group and part[0])
                and not ("sum" in group and sum(part) not in (1, 2))]

    return [key for key in itertools.product(*map(parts, groups.values()))
            if sum(Fraction(sum(part), group["columns"] - 1)
                   for part, group in zip(key, groups.values()) if "columns" in group) <= 1]


def spell(key):
    return ":".join(map(harness.csv, key))


def sparse_grid(box, groups):
    depth = sum(group.get("depth", 1) for group in groups.values())
    formula = " + ".join(f"{i + 1} * exp(x[{i}] / 4)" for i in range(depth))
    groups = {name: {"ordered": "no"} | group for name, group in groups.items()}
    return formula_grid(box, formula, groups, method="chebyshev", sparse="yes")


@each_grid
def test_keys_rank_in_their_order_and_the_readers_agree(box, groups):
    keys = keys_of(groups)
    shutil.copytree(harness.SOURCE / "examples/readers", box.path, dirs_exist_ok=True)
    box.shell("cc", "-Wall", "-Werror", "read.c", "-ljansson", "-o", "read")
    with box.mount(sparse_grid(box, groups)) as mount:
        described = json.loads(mount.text("g/grid.json"))
        values = numpy.load(mount / "g/values.npy").ravel()
        assert described["format"] == 4 and described["entries"] == len(keys) == len(values)
        for rank, key in enumerate(keys):
            assert mount.number(f"g/rank/{spell(key)}") == rank
            assert mount.text(f"g/unrank/{rank}").strip() == spell(key).replace(":", ",")
            row = [point for part, group in zip(key, described["groups"]) for point in
                   (list if group["ordered"] else sorted)(group["points"][c] for c in part)]
            assert values[rank] == pytest.approx(numpy.exp(numpy.divide(row, 4))
                                                 @ range(1, len(row) + 1))
        for reader, step in (["./read"], len(keys) // 12), (["/usr/bin/python3", "read.py"], -1):
            for rank in range(0, len(keys), step) if step > 0 else (len(keys) // 3, len(keys) - 2):
                said = box.shell(*reader, mount / "g", *itertools.chain(*keys[rank])).stdout
                assert float(said) == values[rank]
        for first in {key[0] for key in keys}:
            under = [rank for rank, key in enumerate(keys) if key[0] == first]
            part = numpy.fromfile(mount / f"g/slice/{harness.csv(first)}")
            assert list(part) == list(values[under])
        dearest = [max(part for part in parts) for parts in zip(*keys)]
        if tuple(dearest) not in keys:
            assert mount.errno(f"g/rank/{spell(dearest)}") == errno.EDOM
        assert mount.errno(f"g/at/linear/{harness.csv(row)}") == errno.EINVAL


@each_grid
def test_shards_and_rows_fill_the_same_store(box, groups):
    config = sparse_grid(box, groups)
    with box.mount(config) as mount:
        rows, whole = mount.text("g/table.tsv"), (mount / "g/values").read_bytes()
    for store, words in ("shards", None), ("rows", "plugin = formula.so\n"):
        text = config.read_text().replace("store = store", f"store = {store}")
        other = box.write("other.ini", text.replace(words or "#", ""))
        if words:
            box.run("import", other, "g", "-", input=rows.partition("\n")[2])
        else:
            for shard in "0/2", "1/2":
                box.run("build", other, "g", "--shard", shard)
        assert numpy.load(box.path / store / "values.npy").tobytes() == whole


def test_a_larger_table_contains_a_smaller_one(box):
    def rows(*columns):
        groups = {name: {"columns": count} for name, count in zip("abc", columns)}
        shutil.rmtree(box.path / "store", ignore_errors=True)
        with box.mount(sparse_grid(box, groups)) as mount:
            return {tuple(line.split()[1:]) for line in mount.text("g/table.tsv").splitlines()}

    assert rows(2, 3, 5) < rows(4, 3, 6) < rows(9, 8, 7)


def test_any_polynomial_in_its_keys_is_reproduced_with_its_derivatives(box):
    pythons.run(box, """
        import itertools, numpy
        from numpy.testing import assert_allclose

        random = numpy.random.default_rng(3)
        powers = [key for key in itertools.product(range(9), range(7), range(7), range(7))
                  if key[0] * 3 + sum(key[1:]) * 4 <= 24]
        factors = {key: random.normal(size=2) for key in powers}
        table = numpy.array([factors[key[0], *sorted(key[1:])] for key in powers])
        powers = numpy.array(powers)

        def derivative(row, *by):
            left, scale = powers.copy(), 1
            for axis in by:
                scale, left[:, axis] = scale * left[:, axis], (left[:, axis] - 1).clip(0)
            return scale * (numpy.array(row) ** left).prod(axis=1) @ table

        @rankfs.memoize(rankfs.between(2, -1, 9), [1, 2],
                        rankfs.multiset(rankfs.between(-1, 1.5, 7), 3), sparse=True)
        def polynomial(a, k, b):
            return tuple(k * derivative([a, *b]))

        assert polynomial.entries == 2 * len({(key[0], *sorted(key[1:])) for key in powers})
        for a, *b in random.uniform(-1, 1.5, (20, 4)):
            axes, row = [0, 2, 3, 4], [a, *b]
            assert_allclose(polynomial(a, 2, b), 2 * derivative(row), atol=1e-10)
            assert_allclose(polynomial.table.gradient(a, 1, *b)[:, axes].T,
                            [derivative(row, i) for i in range(4)], atol=1e-9)
            assert_allclose(polynomial.table.hessian(a, 1, *b)[:, axes][:, :, axes].T,
                            [[derivative(row, i, j) for i in range(4)] for j in range(4)],
                            atol=1e-8)
    """)


def test_twenty_arguments_cost_only_their_terms_in_any_form(box):
    formula = "exp(" + " + ".join(f"log(x[{i}]) * log(x[{19 - i}])" for i in range(10)) + ")"
    config = formula_grid(box, formula, method="chebyshev", sparse="yes", log_values="yes",
                          log_axis="yes", range="1 2", columns=3, depth=20, ordered="yes",
                          tolerance=1e-11)
    rows = random_rows([1] * 20, [2] * 20, 100)
    truth = numpy.exp((numpy.log(rows) * numpy.log(rows[:, ::-1])).sum(axis=1) / 2)
    assert box.info(config)["entries"] == 231
    for table in forms(box, config):
        assert_allclose(query(box, table, rows)[:, 0], truth, rtol=1e-11)
    assert "packed exactly" in box.run("pack", config, "g", "--error", 1e-3, status=1).stderr


@pytest.mark.parametrize("settings, words", [
    ({"method": "cubic"}, "needs `method = chebyshev`"), ({"spacing": "uniform"}, "points itself"),
    ({"columns": 513}, "at most 512"), ({"halve_at": 2}, "halve_at"),
    ({"columns": 500, "depth": 200, "ordered": "yes"}, "too many")])
def test_what_cannot_be_sparse_is_refused(box, settings, words):
    usual = {"method": "chebyshev", "sparse": "yes", "columns": 5, "depth": 2}
    assert words in box.run("info", formula_grid(box, "1", **usual | settings), status=1).stderr
