"""How much sooner more workers finish a grid of single-threaded runs.

python -m benchmarks.workers [--workers 1 2] [--seeds 16] [--iterations 4000]

Each run does a fixed number of sweeps, so a worker that is slowed down cannot hide behind a time
limit. The time is that of the whole call, with the start of the workers.
"""

import argparse
import time

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--iterations", type=int, default=4000)
    arguments = parser.parse_args()
    warm_up()
    instance = sp.generate("upto60", 1000)
    print_header("workers", "runs", "time", "times faster", "same rows")
    first = None
    for workers in arguments.workers:
        began = time.perf_counter()
        runs = sp.compare(
            instance,
            methods="search",
            seeds=range(arguments.seeds),
            iterations=arguments.iterations,
            time_limit=3600,
            workers=workers,
        )
        seconds = time.perf_counter() - began
        assert set(runs["stop_reason"]) == {"iteration_limit"}, runs["reason"]
        rows = runs.drop(columns="seconds")
        first = first or (seconds, rows)
        same = "yes" if rows.equals(first[1]) else "no"
        print_row(workers, len(runs), f"{seconds:.1f} s", f"{first[0] / seconds:.2f}", same)


if __name__ == "__main__":
    main()
