"""The kinds of table on which a small gap is hardest to prove.

python -m benchmarks.regimes [--time-limit 10] [--seeds 1] [--targets FILE]

FILE replaces the rows. It has the columns family, items, setting and target_gap, for the instances
of seed 5. A gap above its target makes the exit code 1.
"""

import argparse
import csv
from pathlib import Path
from statistics import median

import stagger_pyomo as sp
from benchmarks.common import generated, print_header, print_row, warm_up

WEEKDAYS = "shift mod 7 below 5"
REGIMES = [
    ("calendar_n30", ""),
    ("upto365_n500", ""),
    ("upto1000_n2000", ""),
    ("nested_huge_n200", ""),
    ("upto365_n500", "horizon 365"),
    ("cycle360_n20", "continuous"),
]


def solve(instance, setting, **options):
    if setting == WEEKDAYS:
        allowed = [[s for s in range(t) if s % 7 < 5] for t in instance.intervals]
        instance = sp.Instance(instance.intervals, instance.quantities, allowed_shifts=allowed)
    horizon = int(setting.split()[1]) if setting.startswith("horizon") else None
    return sp.solve(instance, horizon=horizon, continuous=setting == "continuous", **options)


def read_targets(path):
    with path.open(newline="") as file:
        return {
            (f"{row['family']}_n{row['items']}", row["setting"]): float(row["target_gap"])
            for row in csv.DictReader(file)
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=1, help="show the medians of this many runs")
    parser.add_argument("--targets", type=Path)
    arguments = parser.parse_args()
    targets = read_targets(arguments.targets) if arguments.targets else {}

    warm_up()
    print_header("instance", "peak", "bound", "gap", *["target"] * bool(targets))
    missed = False
    for name, setting in targets or REGIMES:
        instance = generated(name, seed=5 if targets else 0)
        results = [
            solve(instance, setting, time_limit=arguments.time_limit, seed=seed)
            for seed in range(arguments.seeds)
        ]
        gap = median(r.gap for r in results)
        missed |= gap > targets.get((name, setting), gap)
        at_most = "" if all(r.peak_is_exact for r in results) else "≤ "
        print_row(
            ", ".join(filter(None, (name, setting))),
            f"{at_most}{median(r.peak for r in results):,.1f}",
            f"{median(r.lower_bound for r in results):,.1f}",
            f"{gap:.2%}",
            *([f"{targets[name, setting]:.2%}"] if targets else []),
        )
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
