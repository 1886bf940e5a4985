"""How a sweep, a whole solve and its memory grow with ten times the items.

python -m benchmarks.growth [--items 1000 10000 100000] [--family upto100]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up
from stagger_pyomo.search.annealing.annealer import Annealer
from stagger_pyomo.search.annealing.layout import Layout
from stagger_pyomo.support.deadline import Deadline

SWEEPS = 100


def measure(family, items, time_limit):
    warm_up()
    instance = sp.generate(family, items)
    (chain,) = Annealer(Layout(instance, None, 10**7), seed=0).equal_chains(SWEEPS)
    chain.advance(Deadline())
    began = time.perf_counter()
    result = sp.solve(instance, time_limit=time_limit)
    seconds = time.perf_counter() - began
    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return chain.seconds / chain.swept, seconds, result.gap, size


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--items", nargs="+", type=int, default=[1000, 10_000, 100_000])
    parser.add_argument("--family", default="upto100")
    parser.add_argument("--time-limit", type=float, default=10)
    arguments = parser.parse_args()
    print_header("items", "a sweep", "times the row above", "solve", "gap", "memory")
    before = None
    for items in arguments.items:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            job = pool.submit(measure, arguments.family, items, arguments.time_limit)
            sweep, seconds, gap, size = job.result()
        ratio = f"{sweep / before:.1f}" if before else ""
        figures = f"{seconds:.1f} s", f"{gap:.3%}", f"{size:,.0f} MiB"
        print_row(f"{items:,}", f"{sweep * 1000:.2f} ms", ratio, *figures)
        before = sweep


if __name__ == "__main__":
    main()
