"""Solves the kinds of table on which a small gap is hardest to prove.

python -m benchmarks.regimes [--targets FILE] [--seeds 3] [--time-limit 10] [--only NAME...]

FILE has the columns family, items, setting and target_gap. A missed target makes the exit code 1.
"""

import argparse
import csv
from pathlib import Path
from statistics import median
from typing import NamedTuple

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up

WEEKDAYS = "shift mod 7 below 5"


class Regime(NamedTuple):
    family: str
    items: int
    setting: str = ""

    @property
    def name(self):
        return "_".join([self.family, f"n{self.items}", *self.setting.split()[:2]])

    def arguments(self):
        """The instance, and the keywords of `solve`."""
        instance = sp.generate(self.family, self.items, seed=5)
        if self.setting == WEEKDAYS:
            allowed = [[s for s in range(t) if s % 7 < 5] for t in instance.intervals]
            instance = sp.Instance(instance.intervals, instance.quantities, allowed_shifts=allowed)
        horizon = int(self.setting.split()[1]) if self.setting.startswith("horizon") else None
        return instance, {"horizon": horizon, "continuous": self.setting == "continuous"}


REGIMES = [
    Regime("calendar", 30),
    Regime("calendar", 100),
    Regime("calendar", 200, WEEKDAYS),
    Regime("upto180", 300),
    Regime("upto365", 500),
    Regime("upto365", 3000),
    Regime("upto730", 500),
    Regime("upto1000", 2000),
    Regime("nested_huge", 200),
    Regime("upto60", 100, "horizon 365"),
    Regime("upto365", 100, "horizon 365"),
    Regime("upto365", 500, "horizon 365"),
    Regime("upto365", 3000, "horizon 730"),
    Regime("cycle360", 20, "continuous"),
    Regime("upto60", 100, "continuous"),
]


def read_targets(path):
    with path.open(newline="") as file:
        return {
            Regime(row["family"], int(row["items"]), row["setting"]): float(row["target_gap"])
            for row in csv.DictReader(file)
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--targets", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="NAME", choices=[r.name for r in REGIMES])
    arguments = parser.parse_args()
    targets = read_targets(arguments.targets) if arguments.targets else {}

    warm_up()
    print(f"Medians of {arguments.seeds} seeds at {arguments.time_limit:g} s.\n")
    print_header("regime", "peak", "bound", "gap", "target", "longest run", "proven by")
    missed = 0
    for regime in REGIMES:
        if arguments.only and regime.name not in arguments.only:
            continue
        instance, keywords = regime.arguments()
        results = [
            sp.solve(instance, time_limit=arguments.time_limit, seed=seed + 1, **keywords)
            for seed in range(arguments.seeds)
        ]
        gap, target = median(r.gap for r in results), targets.get(regime)
        is_missed = target is not None and gap > target
        missed += is_missed
        print_row(
            regime.name,
            ("" if all(r.peak_is_exact for r in results) else "≤ ")
            + f"{median(r.peak for r in results):.2f}",
            f"{median(r.lower_bound for r in results):.2f}",
            f"{gap:.2%}",
            "" if target is None else f"{target:.2%}" + ", missed" * is_missed,
            f"{max(r.seconds for r in results):.1f} s",
            results[0].bound_source,
        )
    raise SystemExit(missed > 0)


if __name__ == "__main__":
    main()
