"""usage: plot.py RESULTS.json DIRECTORY. Draws the plots of docs/performance.md."""

import json
import math
import sys
from collections.abc import Callable, Container
from pathlib import Path

Lines = dict[str, list[tuple[float, float]]]

LEFT, RIGHT, TOP, BOTTOM = 70, 480, 40, 320
COLOURS = ["#1f5fa8", "#c4401f", "#2c8450", "#8a5bb0", "#b8860b", "#555555", "#d02f8f",
           "#00838f", "#6d4c41"]


def log_axis(numbers: list[float], start: int, end: int) -> tuple[Callable[[float], float], range]:
    """Where a number goes, and the powers of ten to mark."""
    low, high = math.floor(math.log10(min(numbers))), math.ceil(math.log10(max(numbers)))
    return (lambda number: start + (end - start) * (math.log10(number) - low) / (high - low),
            range(low, high + 1))


def text(x: float, y: float, words: str, style: str = "text-anchor='middle'") -> str:
    return f"<text x='{x:.0f}' y='{y:.0f}' {style}>{words}</text>"


def draw(title: str, across: str, lines: Lines, dashed: Container[str] = ()) -> str:
    """A line that is `dashed` lets another that lies under it show through."""
    points = [point for line in lines.values() for point in line]
    x, x_powers = log_axis([point[0] for point in points], LEFT, RIGHT)
    y, y_powers = log_axis([point[1] for point in points], BOTTOM, TOP)
    parts = [text(LEFT, 22, title, "font-size='14'"), text((LEFT + RIGHT) / 2, BOTTOM + 38, across)]
    for mark in (10.0 ** power for power in x_powers):
        parts += [f"<path d='M{x(mark):.0f} {TOP}V{BOTTOM}' stroke='#ddd'/>",
                  text(x(mark), BOTTOM + 18, f"{mark:,.9g}")]
    for mark in (10.0 ** power for power in y_powers):
        parts += [f"<path d='M{LEFT} {y(mark):.0f}H{RIGHT}' stroke='#ddd'/>",
                  text(LEFT - 6, y(mark) + 4, f"{mark:g}", "text-anchor='end'")]
    for place, (colour, (name, line)) in enumerate(zip(COLOURS, lines.items())):
        spots = [(round(x(a)), round(y(b))) for a, b in sorted(line)]
        path = " ".join(f"{a},{b}" for a, b in spots)
        stroke = f"stroke='{colour}' stroke-width='2'"
        if name in dashed:
            stroke += " stroke-dasharray='6'"
        parts += [f"<polyline points='{path}' fill='none' {stroke}/>",
                  *(f"<circle cx='{a}' cy='{b}' r='3' fill='{colour}'/>" for a, b in spots),
                  text(RIGHT + 14, TOP + 10 + 20 * place, name, f"fill='{colour}'")]
    return "\n".join([
        "<svg xmlns='http://www.w3.org/2000/svg' width='700' height='370' font-size='12' "
        "font-family='sans-serif'>", "<rect width='100%' height='100%' fill='white'/>", *parts,
        "</svg>\n"])


def main() -> None:
    results, directory = json.loads(Path(sys.argv[1]).read_text()), Path(sys.argv[2])
    errors: Lines = {}
    times: Lines = {}
    rows = results["functions"]["plackett-luce"]
    for row in rows:
        if row["path"] == rows[0]["path"] and (row["spacing"] == "uniform"
                                               or row["method"] == "nearest"):
            name = f"uniform, {row['method']}" if row["spacing"] == "uniform" else "the paper's"
            errors.setdefault(name, []).append((row["MB"], row["mean error"]))
    for row in results["tables"]["sweep"]:
        times.setdefault(row["contender"], []).append((row["entries"], row["batch ns"]))
    methods: Lines = {}
    for row in results["calls"]["Error against calls"]:
        methods.setdefault(row["contender"], []).append((row["calls"], row["mean error"]))
    for row in results["calls"]["Calls for a tolerance"]:
        if row["job"].startswith("wing"):
            methods.setdefault("wing weight: 10 arguments, largest error", []).append(
                (row["calls"], row["largest error"]))
    (directory / "calls.svg").write_text(
        draw("Mean error on a smooth function of three arguments", "calls of the function",
             methods, dashed=["SciPy linear", "SciPy cubic"]))
    (directory / "error.svg").write_text(
        draw("Mean error on the paper's workload", "size of the table in MB", errors))
    (directory / "time.svg").write_text(
        draw("Nanoseconds for each random key in a batch, at depth 10", "entries", times))


if __name__ == "__main__":
    main()
