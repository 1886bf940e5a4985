"""How far exact peaks reach, and how fast they are.

python -m benchmarks.evaluation [reach]            long intervals, many primes, many items
python -m benchmarks.evaluation numpy [PLAN...]    next to the same elimination in plain NumPy
python -m benchmarks.evaluation ip                 the peak IP on both back ends
"""

import argparse
import itertools
import math
import random
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
from sympy import factorint

import stagger_pyomo as sp
from benchmarks.common import generated, print_header, print_row, random_plan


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


def against_numpy(arguments):
    """Each in a process of its own, so that its memory can be told."""
    plans = {path.stem: sp.read_plan(path) for path in arguments.plans}
    plans = plans or {"upto365_n5000": random_plan(generated("upto365_n5000"))}
    print_header("plan", "peak", "evaluate", "plain NumPy", "times faster")
    for name, plan in plans.items():
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            rows = [pool.submit(measure, f, plan).result() for f in (ours, plain_numpy)]
        assert math.isclose(rows[0][0], rows[1][0], rel_tol=1e-12)
        costs = (f"{seconds:.2f} s, {size:,.0f} MiB" for _, seconds, size in rows)
        print_row(name, f"{rows[0][0]:.6f}", *costs, f"{rows[1][1] / rows[0][1]:.1f}")


def far_plans(search_seconds):
    for name in "upto365_n3000", "upto730_n500", "upto1000_n2000", "upto2000_n3000":
        yield name, random_plan(generated(name))
    search = {"method": "search", "time_limit": search_seconds}
    yield "upto1000_n2000, searched", sp.solve(generated("upto1000_n2000"), **search).plan
    yield "sampling_n20000", random_plan(generated("sampling_n20000"))
    yield "upto100_n1000000", random_plan(generated("upto100_n1000000"))


def reach(arguments):
    print_header("plan", "route", "range", "seconds")
    for name, plan in far_plans(arguments.search_seconds):
        found = sp.evaluate(plan, time_limit=arguments.time_limit)
        low, high = found.peak_range
        width = "exact" if found.peak_is_exact else f"{float(high / low - 1):.3%}"
        print_row(name, found.trace[0].details["route"], width, f"{found.seconds:.2f}")


def small_intervals(rng):
    return [rng.randint(2, 1000) for _ in range(rng.randint(2, 20))]


def huge_intervals(rng):
    return [rng.randint(10**12, 2 * 10**12) for _ in range(5)]


def entangled_intervals(rng):
    """Each two share a factor near 1,000, so that nothing folds."""
    shared = {pair: rng.randint(900, 1100) for pair in itertools.combinations(range(5), 2)}
    return [math.prod(f for pair, f in shared.items() if i in pair) for i in range(5)]


def peak_ip(_):
    """`confirmed` counts the plans on which the back end's own time was that of the peak."""
    print_header("plans", "back end", "same exact peak as auto", "confirmed", "median", "longest")
    for name, count, draw in [
        ("2 to 20 items, intervals up to 1,000", 100, small_intervals),
        ("5 items, intervals near 10¹²", 20, huge_intervals),
        ("5 items, intervals near 10¹² that share factors", 20, entangled_intervals),
    ]:
        rng = random.Random(0)
        drawn = [draw(rng) for _ in range(count)]
        items = [sp.Instance(each, [rng.randint(1, 999) for _ in each]) for each in drawn]
        plans = [random_plan(instance, seed) for seed, instance in enumerate(items)]
        truths = [sp.evaluate(plan).peak_range for plan in plans]
        for solver in ("highs", "scip"):
            found = [sp.evaluate(plan, method="ip", solver=solver) for plan in plans]
            same = sum(
                f.peak_is_exact and f.peak_range == t for f, t in zip(found, truths, strict=True)
            )
            confirmed = sum(f.trace[-1].details["verdict"] == "confirmed" for f in found)
            times = (f"{figure(f.seconds for f in found):.2f} s" for figure in (median, max))
            print_row(name, solver, f"{same}/{count}", f"{confirmed}/{count}", *times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = parser.add_subparsers()
    part = parts.add_parser("numpy")
    part.add_argument("plans", nargs="*", type=Path, help="by default, a generated one")
    part.set_defaults(run=against_numpy)
    part = parts.add_parser("reach")
    part.add_argument("--time-limit", type=float, default=10, help="for each evaluation")
    part.add_argument("--search-seconds", type=float, default=3, help="for the searched plan")
    part.set_defaults(run=reach)
    parts.add_parser("ip").set_defaults(run=peak_ip)
    arguments = parser.parse_args(sys.argv[1:] or ["reach"])
    arguments.run(arguments)


if __name__ == "__main__":
    main()
