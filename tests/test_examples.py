"""Each example runs from any folder, and prints answers that are checked apart from it."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

EXAMPLES = sorted((Path(__file__).resolve().parents[1] / "examples").glob("*.py"))


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text, re.MULTILINE)]


def least_peak(intervals, quantities, dock=np.inf):
    """By brute force, among the plans in which at most `dock` arrives in a period."""
    plans = np.array(list(itertools.product([0], *map(range, intervals[1:]))))
    times = np.arange(np.lcm.reduce(intervals))
    ages = (times[:, None, None] - plans) % intervals
    peaks = ((1 - ages / intervals) @ quantities).max(axis=0)
    return peaks[((ages == 0) @ quantities).max(axis=0) <= dock].min()


def compare_formulations(text, folder):
    rows = re.findall(r"^ *(\w+) +(highs|scip) +(\d+) +(\d+) ", text, re.MULTILINE)
    assert rows == list(itertools.product(["staggering", "dense"], ["highs", "scip"], "3", "3"))


def export_and_solve_elsewhere(text, folder):
    assert numbers(r"(?:optimum|exact peak): (\S+)", text) == [786, 786]


def paper_claims(text, folder):
    schemes = re.findall(r"peak / optimum by ε\n(.*)", text)
    promises = re.findall(r"([\d.]+): ([\d.]+)", " ".join(schemes))
    assert len(promises) == 20
    assert all(1 <= float(ratio) <= 1 + float(epsilon) for epsilon, ratio in promises)
    assert (folder / "paper_claims.png").stat().st_size


def receiving_dock(text, folder):
    items = [4, 4, 6, 6, 12, 12], [90, 140, 30, 110, 60, 150]
    optima = [least_peak(*items), least_peak(*items, dock=150)]
    assert numbers(r"peak ([\d.]+),", text) == pytest.approx(optima, abs=1e-3)
    assert numbers(r"up to (\d+)", text)[1] <= 150


def swap_back_ends(text, folder):
    peaks = numbers(r"peak ([\d.]+), optimal", text)
    optimum = least_peak([4, 6, 6, 8, 12, 12], [80, 90, 60, 150, 120, 45])
    assert len(peaks) >= 3 and peaks == pytest.approx([optimum] * len(text.splitlines()))


def sweep_and_duals(text, folder):
    """The same LP in dense rows, on the shifts ⌊k·T/4⌋ and with the last item at 0."""
    intervals, times = [4, 6, 6, 12], np.arange(12)
    columns = [(i, k * t // 4) for i, t in enumerate(intervals[:3]) for k in range(4)] + [(3, 0)]
    shares = np.array([1 - (times - s) % intervals[i] / intervals[i] for i, s in columns]).T
    owns = np.array([[i == own for i, _ in columns] + [0] for own in range(4)])
    optima = []
    for quantity in (30, 120, 480):
        stocks = np.c_[shares * ([80, 90, 60, quantity] @ owns[:, :-1]), -np.ones(12)]
        optima.append(linprog([0] * len(columns) + [1], stocks, [0] * 12, owns, [1] * 4).fun)
    assert numbers(r"the peak is ([\d.]+),", text) == pytest.approx(optima, abs=0.01)
    assert (folder / "duals.png").stat().st_size


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_it_runs_from_any_folder_and_prints_the_right_answer(example, tmp_path):
    done = subprocess.run(
        [sys.executable, example],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    globals()[example.stem](done.stdout, tmp_path)
