"""How near a solve keeps to its time limit where setting up is heavy, or the worker is cold.

python -m benchmarks.limits
"""

import time

from sympy import primerange

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up
from stagger_pyomo.core.result import START_UP


def cases():
    primes = list(primerange(230_000))
    five = sp.Instance([1, 1, 1, 3, 3], [500, 200, 150, 150, 120])
    yield "5 items, real shifts, a cold worker", five, {"time_limit": 1, "continuous": True}
    ten_thousand = sp.Instance(primes[:10_000], [1 + k * 37 % 999 for k in range(10_000)])
    yield "10,000 primes", ten_thousand, {"time_limit": 2}
    yield "10,000 primes, real shifts", ten_thousand, {"time_limit": 2, "continuous": True}
    yield "20,000 primes", sp.Instance(primes[:20_000], [10] * 20_000), {"time_limit": 2}
    yield "upto20000, 20,000 items", sp.generate("upto20000", 20_000), {"time_limit": 2}
    yield "upto100, a million items", sp.generate("upto100", 1_000_000), {"time_limit": 1}


def main():
    warm_up()
    print_header("instance", "limit", "seconds", "start-up", "peak", "gap")
    for name, instance, options in cases():
        began = time.perf_counter()
        result = sp.solve(instance, **options)
        start_up = sum(stage.seconds for stage in result.trace if stage.stage in START_UP)
        times = (f"{seconds:.2f}" for seconds in (time.perf_counter() - began - start_up, start_up))
        print_row(name, options["time_limit"], *times, f"{result.peak:,.2f}", f"{result.gap:.3%}")


if __name__ == "__main__":
    main()
