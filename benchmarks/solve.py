"""How near the optimum a plan is proven to be.

python -m benchmarks.solve [FOLDER] [--only NAME...] [--time-limit 10] [--seeds 1]
"""

from pathlib import Path
from statistics import median

import stagger_pyomo as sp
from benchmarks import common
from benchmarks.common import print_header, print_row


def main():
    parser = common.parser_for(__doc__)
    parser.add_argument("--gap", type=float, default=0.0, help="stop at this proven gap")
    parser.add_argument("--seeds", type=int, default=1, help="show the medians of this many runs")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--continuous", action="store_true")
    parser.add_argument("--reference", type=Path, help="a table with a column `instance`")
    parser.add_argument("--against", nargs="+", default=[], help="its columns to show")
    arguments = parser.parse_args()
    reference = common.read_rows(arguments.reference, "instance") if arguments.reference else {}
    options = {
        key: getattr(arguments, key) for key in ("method", "time_limit", "gap", "continuous")
    }

    common.warm_up()
    titles = "digits of the cycle", "typical peak", "peak", "bound", "gap"
    print_header("instance", *titles, *arguments.against)
    for name, instance in common.instances(arguments).items():
        results = [sp.solve(instance, seed=seed, **options) for seed in range(arguments.seeds)]
        print_row(
            name,
            len(str(instance.cycle)),
            f"{results[0].typical_peak:,.1f}",
            f"{median(r.peak for r in results):,.1f}",
            f"{median(r.lower_bound for r in results):,.1f}",
            f"{median(r.gap for r in results):.3%}",
            *(reference.get(name, {}).get(column, "") for column in arguments.against),
        )


if __name__ == "__main__":
    main()
