"""What the tests of smooth tables share: SciPy, functions as plugins, and a table's three forms."""

import shutil
import sys

import numpy

import harness

sys.path.insert(0, str(harness.SOURCE / "bench"))
from debian_scipy import provide_scipy  # noqa: E402

provide_scipy(harness.BUILD)

FORMULA = """
    #include <math.h>
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        for (size_t r = 0; r < b->count; r++) {
            const double *x = b->arguments + r * b->depth;
            b->values[r] = FORMULA;
        }
        return 0;
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, 0);
"""


def formula_grid(box, formula, groups=None, **settings):
    """grids.ini, with a grid `g` whose function is a C expression in x[0], x[1] and so on."""
    box.plugin("formula", FORMULA.replace("FORMULA", formula))
    lines = ["[g]", "plugin = formula.so", "store = store"]
    lines += [f"{key} = {value}" for key, value in settings.items()]
    for name, keys in (groups or {}).items():
        lines += [f"[g/{name}]"] + [f"{key} = {value}" for key, value in keys.items()]
    return box.write("grids.ini", "\n".join(lines) + "\n")


def option_grid(box):
    """The example of Black-Scholes, as option.ini."""
    examples = harness.SOURCE / "examples" / "functions"
    box.plugin("option", (examples / "option.c").read_text())
    shutil.copy(examples / "option.ini", box.path)


def design(box, config, tolerance, *options, grid="g"):
    """Returns the configuration that `design --tolerance` prints, and its report."""
    done = box.run("design", config, grid, "--tolerance", tolerance, *options)
    return box.write("designed.ini", done.stdout), done.stderr


def query(box, table, rows, *options):
    """The answers for an array of rows, with nothing said on standard error."""
    numpy.save(box.path / "X.npy", rows)
    done = box.run("query", *table, "X.npy", "-o", "Y.npy", *options)
    assert done.stderr == ""
    return numpy.load(box.path / "Y.npy").reshape(len(rows), -1)


def forms(box, config, grid="g"):
    """A table's operands for `query`: through its configuration, as a store, and as a pack."""
    box.run("build", config, grid)
    box.run("pack", config, grid, "-o", "table.rankfs")
    return [(config, grid), (box.info(config, grid)["store"],), ("table.rankfs",)]


def random_rows(low, high, count):
    return numpy.random.default_rng(7).uniform(low, high, (count, len(low)))
