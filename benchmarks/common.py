"""What the benchmarks share: finding instances, and printing tables."""

import argparse
import csv
import os
import random
import sys
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import stagger_pyomo as sp

GENERATED = [
    *("upto12_n20", "cycle360_n20", "cycle360_n200", "calendar_n500"),
    *("upto60_n100", "upto60_n1000", "upto100_n10000", "upto365_n100"),
]
ORTOOLS_PYTHON = os.environ.get("ORTOOLS_PYTHON") or (find_spec("ortools") and sys.executable)
"""A Python that has OR-Tools, if there is one."""


def generated(name, seed=0):
    """Return the instance of a name such as `upto60_n100`: 100 items of the family `upto60`."""
    family, _, items = name.rpartition("_n")
    return sp.generate(family, int(items), seed=seed)


def random_plan(instance, seed=0, grid=1):
    rng = random.Random(seed)
    return sp.Plan(instance, [Fraction(rng.randrange(t * grid), grid) for t in instance.intervals])


def parser_for(description):
    """Return a parser of the arguments that choose the instances and the time limit."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    add_instance_arguments(parser)
    parser.add_argument("--time-limit", type=float, default=10)
    return parser


def add_instance_arguments(parser):
    parser.add_argument("folder", nargs="?", type=Path, help="item tables to use instead (.csv)")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="as in upto60_n100")


def instances(arguments, default=GENERATED):
    """Return by name the tables in the folder or, with no folder, generated instances."""
    if arguments.folder is None:
        return {name: generated(name) for name in arguments.only or default}
    names = arguments.only or sorted(path.stem for path in arguments.folder.glob("*.csv"))
    return {name: sp.read(arguments.folder / f"{name}.csv") for name in names}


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
