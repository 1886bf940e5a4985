"""Lets the intervals give, beside the same run with the given ones.

python -m benchmarks.intervals [FOLDER] [--only NAME...] [--tolerance 0.1] [--time-limit 10]
"""

import stagger_pyomo as sp
from benchmarks.common import instances, parser_for, print_header, print_row, warm_up

GENERATED = ["calendar_n500", "upto60_n100", "upto365_n100"]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--tolerance", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    warm_up()
    sp.solve(sp.example(), interval_tolerance=0.2, iterations=1)
    print_header("instance", "given intervals", "peak", "change", "bound", "gap", "orders")
    for name, instance in instances(arguments, GENERATED).items():
        options = {"time_limit": arguments.time_limit, "seed": arguments.seed}
        result = sp.solve(instance, interval_tolerance=arguments.tolerance, **options)
        change = result.interval_change
        print_row(
            name,
            f"{change.peak_before:,.1f}",
            f"{result.peak:,.1f}",
            f"{result.peak / change.peak_before - 1:+.1%}",
            f"{result.lower_bound:,.1f}",
            f"{result.gap:.2%}",
            f"{change.orders_after / change.orders_before - 1:+.2%}",
        )


if __name__ == "__main__":
    main()
