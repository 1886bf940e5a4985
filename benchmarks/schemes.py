"""The paper's schemes: time to a proven guarantee, or a check against the true optimum.

python -m benchmarks.schemes [FOLDER]     # FOLDER holds instances/ and plans/; else generated
python -m benchmarks.schemes --check 100  # that many small instances for each scheme
"""

import argparse
import itertools
import sys
import time
from pathlib import Path

from sympy import prime

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row
from tests.paper.cases import EPSILONS, SCHEMES, case, check, solve_case


def timed_cases(folder):
    def table(kind, family, items):
        name = f"{family}_n{items}"
        if folder is None:
            return name, sp.generate(family, items)
        path = folder / kind / f"{name}.csv"
        return name, sp.read_plan(path).instance if kind == "plans" else sp.read(path)

    sizes = sp.generate("cycle360", 1000).quantities
    billions = sp.Instance([(2, 3, 5)[i % 3] * 10**9 for i in range(1000)], sizes)
    primes = sp.Instance([prime(k) for k in range(1, 51)], sizes[:50])
    return [
        ("lp-rounding", *table("instances", "cycle360", 200), 0.05),
        ("lp-rounding", *table("instances", "cycle360", 2000), 0.02),
        ("few-intervals", "1,000 items, intervals 2, 3 and 5·10⁹", billions, 0.1),
        ("nested", *table("instances", "pow2", 100), 0.1),
        ("nested", *table("plans", "nested_huge", 200), 0.5),
        ("coprime", "the first 50 primes", primes, 0.1),
    ]


def count_models(result):
    return sum(stage.model is not None for stage in result.trace)


def time_schemes(folder, solvers):
    """Returns the number of runs that did not prove their guarantee within a minute."""
    print_header(
        "Scheme", "Instance", "ε", "Solver", "Guarantee", "Peak / bound", "Models", "Seconds"
    )
    failures = 0
    for scheme, name, instance, epsilon in timed_cases(folder):
        for solver in solvers:
            result = solve_case(scheme, instance, epsilon, solver)
            failures += result.guarantee is None
            proof = result.guarantee or "not proven", f"{1 + result.gap:.4f}"
            cost = count_models(result), f"{result.seconds:.1f}"
            print_row(f"`{scheme}`", name, epsilon, solver, *proof, *cost)
    return failures


def check_schemes(count, solvers):
    """Compare with brute force, or for `coprime` with the closed form. Returns the failures."""
    ratios = "Worst peak / optimum", "Highest bound / optimum"
    print_header("Scheme", "ε", "Solver", "Passed", *ratios, "Models", "Seconds")
    failures = runs = 0
    for scheme in SCHEMES:
        cases = [case(scheme, seed) for seed in range(count)]
        for epsilon, solver in itertools.product(EPSILONS, solvers):
            started, peaks, bounds, passed, models = time.monotonic(), [], [], 0, 0
            for seed, (instance, optimum) in enumerate(cases):
                result = solve_case(scheme, instance, epsilon, solver)
                peaks.append(result.peak / optimum)
                bounds.append(result.lower_bound / optimum)
                models += count_models(result)
                try:
                    check(result, optimum, epsilon)
                    passed += 1
                except AssertionError:
                    print(f"{scheme}, ε = {epsilon}, {solver}: seed {seed} fails", file=sys.stderr)
            failures, runs = failures + count - passed, runs + count
            figures = f"{passed} of {count}", f"{max(peaks):.4f}", f"{max(bounds):.6f}", models
            print_row(f"`{scheme}`", epsilon, solver, *figures, f"{time.monotonic() - started:.0f}")
    print(f"\n{runs - failures:,} of {runs:,} runs passed")
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    task = parser.add_mutually_exclusive_group()
    task.add_argument("folder", type=Path, nargs="?", help="holds instances/ and plans/")
    task.add_argument("--check", type=int, metavar="N", help="check N instances for each scheme")
    parser.add_argument("--solver", nargs="+", default=("highs", "scip"))
    arguments = parser.parse_args()
    if arguments.check:
        raise SystemExit(check_schemes(arguments.check, arguments.solver) > 0)
    raise SystemExit(time_schemes(arguments.folder, arguments.solver) > 0)


if __name__ == "__main__":
    main()
