"""Building from your own code: a script beside itself, and a recursive plugin beside gnubg."""

import itertools
import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy

from commands import build_afresh, compare
from workshop import Row, Workshop, agree

SOURCE = Path(__file__).resolve().parents[1]
# It spins, since a sleep would overshoot and would leave the processor to rankfs.
SCRIPT = """\
import sys, time
seconds = float(sys.argv[1])
for line in sys.stdin:
    until = time.perf_counter() + seconds
    while time.perf_counter() < until:
        pass
    print(sum(map(float, line.split())))
"""


def time_script(shop: Workshop, microseconds: int, columns: int, target: float,
                **settings: object) -> Row:
    """One worker's build, beside the same script reading the same rows from a file."""
    keys = list(itertools.combinations_with_replacement(range(columns), 3))
    numpy.savetxt(shop.path / "rows", keys, fmt="%d")
    command = f"/usr/bin/python3 -E sum.py {microseconds / 1e6}"
    config = shop.grid("sum", command=command, range=f"0 {columns - 1}", columns=columns, depth=3,
                       workers=1, **settings)
    times = [(shop.timed("sh", "-c", f"{command} <rows >sums"),
              build_afresh(shop, config, "--threads", 1)) for _ in range(1 if shop.small else 5)]
    agree("the sums", numpy.load(shop.path / "sum/values.npy").tolist(),
          numpy.loadtxt(shop.path / "sums").tolist(), [sum(key) for key in keys])
    return {"table": "building from a script", "us a row": microseconds,
            "batch": str(settings.get("batch", "no")), "entries": len(keys),
            "alone s": statistics.median(alone for alone, _ in times),
            "build s": statistics.median(built for _, built in times),
            "ratio": statistics.median(built / alone for alone, built in times), "target": target}


def measure_script(shop: Workshop) -> Iterator[Row]:
    (shop.path / "sum.py").write_text(SCRIPT)
    yield time_script(shop, 1000, 5 if shop.small else 22, 1.2)
    yield time_script(shop, 100, 10 if shop.small else 48, 1.3, batch="yes")


def gnubg_order(checkers: int) -> list[int]:
    """One side's ranks in gnubg's order, which is that of its bits: 0 a checker, 1 a point."""
    keys = list(itertools.combinations_with_replacement(range(7), checkers))

    def bits(rank: int) -> int:
        ends = itertools.accumulate(keys[rank].count(point) + 1 for point in range(6, 0, -1))
        return sum(1 << end for end in ends)

    return sorted(range(len(keys)), key=bits)


def bearoff_checkers(shop: Workshop) -> int:
    return 3 if shop.small else 6


def plugin_grid(shop: Workshop, game: Path, changes: dict[str, str],
                headers: Path = SOURCE) -> Path:
    """Compiles GAME.c against a source tree's headers, and copies GAME.ini as the grid `g`."""
    shop.run("cc", "-O2", "-shared", "-fPIC", f"-I{headers}/lib/include", game.with_suffix(".c"),
             "-o", f"{game.name}.so")
    text = game.with_suffix(".ini").read_text()
    for old, new in {f"[{game.name}": "[g", "[g]": f"[g]\nstore = {game.name}", **changes}.items():
        text = text.replace(old, new)
    config = shop.path / f"{game.name}.ini"
    config.write_text(text)
    return config


def bearoff_grid(shop: Workshop, headers: Path = SOURCE) -> Path:
    return plugin_grid(shop, SOURCE / "examples/functions/bearoff",
                       {"depth  = 6": f"depth  = {bearoff_checkers(shop)}"}, headers)


def measure_recursion(shop: Workshop) -> Iterator[Row]:
    config, checkers = bearoff_grid(shop), bearoff_checkers(shop)
    peer = shutil.which("makebearoff") or "/usr/games/makebearoff"
    times = [(shop.timed(peer, "-t", f"6x{checkers}", "--no-cubeful", "-f", "theirs"),
              build_afresh(shop, config))]

    order = gnubg_order(checkers)
    theirs = numpy.fromfile(shop.path / "theirs", "<u2", offset=40).reshape(len(order), -1)
    ours = numpy.load(shop.path / "bearoff/values.npy").reshape(len(order), -1, 2)[order][:, order]
    # gnubg cuts to 16 bits at every turn, so its last two are not its own.
    agree("the chances", abs(65535 * ours[..., 0] - theirs).max() < 4, True)
    yield compare(f"solve {theirs.size:,} bear-off positions", "makebearoff", times)
    yield from shop.rows("questions")
