"""A seeded test of change: whatever is edited, a memoized function answers as the plain one does.

Each case picks a function, something that it uses, and a series of edits. Some are made within a
run and some between runs. Every result is compared with the undecorated function's, and then so is
every stored entry. The tests run a few cases, and `known-faults` runs them on 05a0d7c.
"""

import os
import random
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Used(NamedTuple):
    """Something that a function uses. K stands for its number."""

    fault: str  # the kind that 05a0d7c had with it, if any
    making: str
    reading: str
    editing: str | None  # within a run; None if it can change only between runs
    domain: str = ""
    keys: str = ""


USED = {
    "a number": Used("", "k = K", "k", "k = K"),
    "a file": Used("inputs", "save('k', K)", "int(numpy.loadtxt('k'))", "save('k', K)"),
    "a variable": Used("inputs", "os.environ['RATE'] = 'K'", "int(os.environ['RATE'])",
                       "os.environ['RATE'] = 'K'"),
    "a program": Used("inputs", "save('k', K)", "int(subprocess.check_output('cat k', shell=True))",
                      "save('k', K)"),
    "a long list": Used("size", "k = [0] * 99 + [K]", "k[99]", "k[99] = K"),
    "a large dict": Used("size", "k = dict.fromkeys(range(500), K)", "k[7]", "k[7] = K"),
    "nested lists": Used("size", "k = [[K] for _ in range(200)]", "k[150][0]", "k[150][0] = K"),
    "a large array": Used("size", "k = numpy.full(9000, K)", "int(k[5])", "k[5] = K"),
    "a domain of one value": Used("domains", "k = decimal.Decimal(K)", "int(rate)", None, "[k]"),
    "an attribute named as a log": Used("ignore", "cfg = types.SimpleNamespace(log=K)", "cfg.log",
                                        "cfg.log = K", keys="ignore='log'"),
    "a window": Used("hidden", "base = numpy.full(9, K); k = sliding_window_view(base, 3)",
                     "int(k[2, 1])", "base[3] = K"),
    "a frozen array": Used(
        "hidden", "k = numpy.full(9, K); view = k[::2]; k.flags.writeable = False", "int(k[2])",
        "view[1] = K"),
    "a field's metadata": Used(
        "hidden", "A = dataclasses.make_dataclass('A', [('a', int, dataclasses.field(metadata="
        "{'k': K}))])", "dataclasses.fields(A)[0].metadata['k']", None),
    "numba's njit": Used("", "import numba; k = K; g = numba.njit(lambda: k)", "g()", "k = K"),
    "numba's vectorize": Used("hidden", "import numba; k = K\n"
                              "g = numba.vectorize(['i8(i8)'])(lambda n: k)", "int(g(0))", None),
}
# A domain for n, other keywords, and how the function builds on what it uses.
FUNCTIONS = [("range(6)", "", "{} * (n + 1)"),
             ("range(6)", "", "{} + (f(n - 1, rate) if n else 0)"),
             ("range(6)", "", "{} * n if n % 2 else {} / 4"),
             ("range(6)", "converge=0,", "{} + (f(n - 1, rate) if n else 0)"),
             ("rankfs.between(0, 5, 6)", "method='linear',", "{} * (n + 1)")]

SCRIPT = """\
import dataclasses, decimal, os, subprocess, types
import numpy, rankfs
from numpy.lib.stride_tricks import sliding_window_view

def save(name, k):
    with open(name, "w") as file:
        file.write(str(k))

log = []
{making}

def f(n, rate):
    log.append(n)
    return {body}

def plain(n, rate):
    return {plain_body}

rates = {domain}
f = rankfs.memoize({n}, rates, {keys})(f)
for edit, calls in {steps}:
    exec(edit)
    for n in calls:
        assert f(n, *rates) == plain(n, *rates), ("the call", n, "after", edit)
    stored = rankfs.open(f.store)
    for n in range(6):
        if f.stored(n, *rates):
            assert stored(n, *stored.domains["rate"]) == plain(n, *rates), ("the entry", n)
"""


def find_fault(seed: int, name: str, place: Path, environment: dict[str, str]) -> str | None:
    """Runs one case in an empty directory. Returns what went wrong, if anything did."""
    chance, used = random.Random(seed), USED[name]
    domain, keys, body = chance.choice(FUNCTIONS)
    body = body.replace("{}", used.reading)
    for k in chance.sample([2, 3], 2) + [chance.choice([2, 3, 4])]:
        edits = ["", *(used.editing.replace("K", str(each)) for each in chance.sample([2, 3, 4], 3)
                       if used.editing)]
        # The same call comes first, so that an edit is met by a call that is stored.
        steps = [(edit, [1, *chance.choices(range(6), k=2)]) for edit in edits]
        script = SCRIPT.format(making=used.making.replace("K", str(k)), body=body, n=domain,
                               plain_body=body.replace("f(n", "plain(n"), keys=keys + used.keys,
                               domain=used.domain or "[0]", steps=steps)
        (place / "case.py").write_text(script)
        done = subprocess.run([sys.executable, "-B", "case.py"], cwd=place, text=True, timeout=300,
                              env={**os.environ, **environment, "RANKFS_CACHE": f"{place}/cache"},
                              capture_output=True)
        if done.returncode:
            return done.stderr
    return None
