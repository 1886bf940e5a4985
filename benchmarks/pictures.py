"""Draws the pictures of docs/benchmarks.md, each from the table above it.

python -m benchmarks.pictures
"""

import math
import re
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from stagger_pyomo.plotting.style import BEFORE, BOUND, PEAK, PLAN, prepared

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
TABLE_AND_PICTURE = re.compile(r"((?:^\|.*\n)+)\n!\[(.*)\]\(images/(.*)\.png\)", re.MULTILINE)
NUMBER = re.compile(r"\d[\d,]*\.?\d*")
MARKS = [
    ("o", PLAN),
    ("x", PEAK),
    ("+", BOUND),
    ("s", BEFORE),
    ("^", "#7a4fa3"),
    ("D", "#b08900"),
    ("v", "black"),
]
SMALLEST = 1e-3


class Picture(NamedTuple):
    """A row of dots for each row of a table, one for each column that it names."""

    axis: str
    columns: tuple[str, ...]
    label_columns: int = 1
    scale: str = "log"


PICTURES = {
    "gaps": Picture("Proven gap, % (0.001 stands for less)", ("gap",)),
    "peers": Picture(
        "Peak above the best proven bound, % (0.001 stands for less)",
        ("stagger", "annealer", "greedy", "compact HiGHS", "compact CP-SAT", "HiGHS", "SCIP"),
    ),
}


def rows_of(table):
    header, _, *rows = (line.strip("|").split("|") for line in table.splitlines())
    return [{h.strip(): c.strip(" `") for h, c in zip(header, row, strict=True)} for row in rows]


def value(row, column, picture):
    """The first number in a cell. A cell with none gets no dot."""
    if (found := NUMBER.search(row[column])) is None:
        return math.nan
    number = float(found[0].replace(",", ""))
    return max(number, SMALLEST) if picture.scale == "log" else number


def draw(rows, title, picture):
    figure = Figure(figsize=(8, 1.5 + 0.24 * len(rows)), layout="constrained")
    axis = prepared(figure.subplots(), title, picture.axis)
    labels = [", ".join(list(row.values())[: picture.label_columns]) for row in rows]
    for column, (marker, colour) in zip(filter(rows[0].get, picture.columns), cycle(MARKS)):
        values = [value(row, column, picture) for row in rows]
        axis.plot(values, range(len(rows)), marker, color=colour, label=column, markersize=5.5)
    axis.set_yticks(range(len(rows)), labels, fontsize=9)
    axis.set_ylim(len(rows) - 0.5, -0.5)
    axis.set_xscale(picture.scale)
    if picture.scale == "linear":
        axis.set_xlim(left=0)
    axis.xaxis.set_major_formatter("{x:g}")
    axis.grid(alpha=0.3)
    if len(picture.columns) > 1:
        figure.legend(loc="outside lower center", ncols=min(len(picture.columns), 5), frameon=False)
    return figure


def main():
    for table, title, name in TABLE_AND_PICTURE.findall(PAGE.read_text(encoding="utf-8")):
        figure = draw(rows_of(table), title, PICTURES[name.removeprefix("benchmark-")])
        figure.savefig(PAGE.parent / "images" / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
