"""`solve(build_model(instance))` beside `solve(instance)`. Building the model is timed apart.

python -m benchmarks.changed_model [FOLDER] [--time-limit 10]
"""

import argparse
import time

import stagger_pyomo as sp
from benchmarks.common import add_instance_arguments, instances, print_header, print_row, warm_up


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_instance_arguments(parser)
    parser.add_argument("--time-limit", type=float, default=10)
    arguments = parser.parse_args()

    warm_up()
    print_header(
        "instance", "building", "solving", "from the model", "from the items", "difference"
    )
    for name, instance in instances(arguments).items():
        began = time.perf_counter()
        try:
            model = sp.build_model(instance)
        except sp.TooLargeError:
            continue
        built = time.perf_counter()
        peak = sp.solve(model, time_limit=arguments.time_limit).peak
        times = f"{built - began:.1f} s", f"{time.perf_counter() - built:.1f} s"
        del model
        plain = sp.solve(instance, time_limit=arguments.time_limit).peak
        print_row(name, *times, f"{peak:,.2f}", f"{plain:,.2f}", f"{peak / plain - 1:+.3%}")


if __name__ == "__main__":
    main()
