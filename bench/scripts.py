"""Building from your own code: a quick script, and a recursive plugin beside gnubg."""

import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy

from commands import build_afresh, compare
from workshop import Row, Workshop, agree

SOURCE = Path(__file__).resolve().parents[1]
SUMMING = """\
import sys
for line in sys.stdin:
    print(sum(map(float, line.split())))
"""


def measure_script(shop: Workshop) -> Iterator[Row]:
    keys = list(itertools.combinations_with_replacement(range(12), 4 if shop.small else 8))
    (shop.path / "sum.py").write_text(SUMMING)
    numpy.savetxt(shop.path / "rows", keys, fmt="%d")
    # Alone, the script writes in large pieces unless told not to. For rankfs it writes each line.
    for case, command in (("", "/usr/bin/python3 -E sum.py"),
                          (", unbuffered", "/usr/bin/python3 -Eu sum.py")):
        config = shop.grid("sum", command=command, range="0 11", columns=12, depth=len(keys[0]))
        times = [(shop.timed("sh", "-c", f"{command} <rows >sums"), build_afresh(shop, config))
                 for _ in range(1 if shop.small else 9)]
        agree("the sums", numpy.load(shop.path / "sum/values.npy").tolist(),
              numpy.loadtxt(shop.path / "sums").tolist(), [sum(key) for key in keys])
        yield compare(f"build {len(keys):,} entries from a Python script{case}",
                      "the script on a file", times)


def gnubg_order(checkers: int) -> list[int]:
    """One side's ranks in gnubg's order, which is that of its bits: 0 a checker, 1 a point."""
    keys = list(itertools.combinations_with_replacement(range(7), checkers))

    def bits(rank: int) -> int:
        ends = itertools.accumulate(keys[rank].count(point) + 1 for point in range(6, 0, -1))
        return sum(1 << end for end in ends)

    return sorted(range(len(keys)), key=bits)


def measure_recursion(shop: Workshop) -> Iterator[Row]:
    checkers, examples = 3 if shop.small else 6, SOURCE / "examples/functions"
    shop.run("cc", "-O2", "-shared", "-fPIC", f"-I{SOURCE}/lib/include", examples / "bearoff.c",
             "-o", "bearoff.so")
    config = shop.path / "bearoff.ini"
    config.write_text((examples / "bearoff.ini").read_text().replace("[bearoff", "[g")
                      .replace("depth  = 6", f"depth  = {checkers}"))
    peer = shutil.which("makebearoff") or "/usr/games/makebearoff"
    times = [(shop.timed(peer, "-t", f"6x{checkers}", "--no-cubeful", "-f", "theirs"),
              build_afresh(shop, config, "--store", "bearoff"))]

    order = gnubg_order(checkers)
    theirs = numpy.fromfile(shop.path / "theirs", "<u2", offset=40).reshape(len(order), -1)
    ours = numpy.load(shop.path / "bearoff/values.npy").reshape(len(order), -1, 2)[order][:, order]
    # gnubg cuts to 16 bits at every turn, so its last two are not its own.
    agree("the chances", abs(65535 * ours[..., 0] - theirs).max() < 4, True)
    yield compare(f"solve {theirs.size:,} bear-off positions", "makebearoff", times)
    yield from shop.rows("questions")
