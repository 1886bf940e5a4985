"""What the benchmarks share: finding instances, and printing tables."""

import csv
from pathlib import Path

import stagger_pyomo as sp

GENERATED = [
    ("cycle360", 20),
    ("cycle360", 200),
    ("pow2", 100),
    ("calendar", 500),
    ("upto12", 200),
    ("upto60", 100),
    ("upto60", 1000),
    ("upto100", 10_000),
    ("upto365", 100),
]


def add_instance_arguments(parser):
    parser.add_argument(
        "folder", nargs="?", type=Path, help="item tables (.csv); by default, generated families"
    )
    parser.add_argument("--only", nargs="+", metavar="NAME", help="just these instances")


def instances(arguments):
    """By name: the tables in the folder, or one instance of each generated family."""
    if arguments.folder is None:
        found = {f"{family}_n{n}": sp.generate(family, n) for family, n in GENERATED}
    else:
        found = {path.stem: sp.read(path) for path in sorted(arguments.folder.glob("*.csv"))}
    return {name: found[name] for name in arguments.only or found}


def read_rows(path, key):
    with path.open(newline="") as file:
        return {row[key]: row for row in csv.DictReader(file)}


def warm_up():
    """Load the kernels, so that no measured run includes that."""
    sp.solve(sp.Instance([4, 6, 12], [3, 4, 5]))


def print_header(*titles):
    print_row(*titles)
    print_row("---", *["---:"] * (len(titles) - 1))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
