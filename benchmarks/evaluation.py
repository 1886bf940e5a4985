"""Times `evaluate` against the same elimination in plain NumPy, each in a process of its own.

python -m benchmarks.evaluation [PLAN...]
"""

import argparse
import math
import random
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sympy import factorint

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row


def plain_numpy(plan):
    """Add the tables that hold a prime's top digit, take the maximum over it, and repeat."""
    tables = {}
    for interval, quantity, shift in zip(
        plan.instance.intervals, plan.instance.quantities, plan.shifts, strict=True
    ):
        stock = float(quantity) * (1 - (np.arange(interval) - shift) % interval / interval)
        tables[interval] = tables.get(interval, 0) + stock
    while set(tables) != {1}:
        top = {}
        for modulus in tables:
            for prime, power in factorint(modulus).items():
                top[prime] = max(top.get(prime, 1), prime**power)
        joint, prime = min((math.lcm(*(m for m in tables if m % top[p] == 0)), p) for p in top)
        total = np.zeros(joint)
        for modulus in [m for m in tables if m % top[prime] == 0]:
            total.reshape(-1, modulus)[:] += tables.pop(modulus)
        highest = total.reshape(prime, -1).max(axis=0)
        tables[joint // prime] = tables.get(joint // prime, 0) + highest
    return float(tables[1][0])


def ours(plan):
    return sp.evaluate(plan).peak


def measure(function, plan):
    """The peak, the best of three times, and the process's largest size in MiB."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        peak = function(plan)
        times.append(time.perf_counter() - began)
    return peak, min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plans", nargs="*", type=Path, help="by default, a generated one")
    plans = {path.stem: sp.read_plan(path) for path in parser.parse_args().plans}
    if not plans:
        instance, rng = sp.generate("upto365", 5000), random.Random(0)
        plans = {"upto365_n5000": sp.Plan(instance, map(rng.randrange, instance.intervals))}
    print_header("plan", "peak", "evaluate", "plain NumPy", "times faster")
    for name, plan in plans.items():
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            rows = [pool.submit(measure, f, plan).result() for f in (ours, plain_numpy)]
        assert math.isclose(rows[0][0], rows[1][0], rel_tol=1e-12)
        costs = (f"{seconds:.2f} s, {size:,.0f} MiB" for _, seconds, size in rows)
        print_row(name, f"{rows[0][0]:.6f}", *costs, f"{rows[1][1] / rows[0][1]:.1f}")


if __name__ == "__main__":
    main()
