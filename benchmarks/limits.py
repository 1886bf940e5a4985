"""How near a solve keeps to its time limit where setting up is heavy, or the worker is cold.

python -m benchmarks.limits
"""

import time

import stagger_pyomo as sp
from benchmarks.common import generated, print_header, print_row, warm_up
from stagger_pyomo.core.result import START_UP


def cases():
    yield "upto12_n5, continuous", generated("upto12_n5"), {"time_limit": 1, "continuous": True}
    primes = generated("sampling_n20000")
    yield "sampling_n20000", primes, {"time_limit": 2}
    yield "sampling_n20000, continuous", primes, {"time_limit": 2, "continuous": True}
    yield "upto20000_n20000", generated("upto20000_n20000"), {"time_limit": 2}
    yield "upto100_n1000000", generated("upto100_n1000000"), {"time_limit": 1}


def main():
    warm_up()
    print_header("instance", "limit", "seconds", "gap")
    for name, instance, options in cases():
        began = time.perf_counter()
        result = sp.solve(instance, **options)
        start_up = sum(stage.seconds for stage in result.trace if stage.stage in START_UP)
        seconds = time.perf_counter() - began - start_up
        print_row(name, options["time_limit"], f"{seconds:.2f}", f"{result.gap:.3%}")


if __name__ == "__main__":
    main()
