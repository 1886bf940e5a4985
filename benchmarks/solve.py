"""Solves a folder of instances, or the generated families, over several seeds.

python -m benchmarks.solve [FOLDER] --time-limit 10 --seeds 3 [--reference FILE --against COLUMN...]
"""

import argparse
from pathlib import Path
from statistics import median

import stagger_pyomo as sp
from benchmarks.common import (
    add_instance_arguments,
    instances,
    print_header,
    print_row,
    read_rows,
    warm_up,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_instance_arguments(parser)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--gap", type=float, default=0.0, help="stop at this proven gap")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--continuous", action="store_true")
    parser.add_argument("--reference", type=Path, help="a table with a column `instance`")
    parser.add_argument("--against", nargs="+", default=[], help="its columns to show")
    arguments = parser.parse_args()
    reference = read_rows(arguments.reference, "instance") if arguments.reference else {}

    warm_up()
    print(f"Medians of {arguments.seeds} seeds at {arguments.time_limit:g} s.\n")
    print_header("instance", "peak", "bound", "gap", "optimal", "longest run", *arguments.against)
    for name, instance in instances(arguments).items():
        results = [
            sp.solve(
                instance,
                method=arguments.method,
                time_limit=arguments.time_limit,
                gap=arguments.gap,
                continuous=arguments.continuous,
                seed=seed,
            )
            for seed in range(arguments.seeds)
        ]
        print_row(
            name,
            f"{median(r.peak for r in results):.2f}",
            f"{median(r.lower_bound for r in results):.2f}",
            f"{median(r.gap for r in results):.3%}",
            f"{sum(r.status == 'optimal' for r in results)}/{len(results)}",
            f"{max(r.seconds for r in results):.2f} s",
            *(reference.get(name, {}).get(column, "") for column in arguments.against),
        )


if __name__ == "__main__":
    main()
