"""The paper's schemes: time to a proven guarantee, or a check against the true optimum.

python -m benchmarks.schemes               # six hard cases, within 20 s on three seeds
python -m benchmarks.schemes --equal-time 5  # the same at ever smaller ε, and the time limit
python -m benchmarks.schemes --check 100   # that many small instances for each scheme
"""

import argparse
import itertools
import random
import sys
import time
from typing import NamedTuple

from sympy import divisors, prime, primerange

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up
from tests.paper.cases import EPSILONS, SCHEMES, case, check, solve_case

LIMIT = 20
OVERRUN = 1.1


class Hard(NamedTuple):
    """Quantities are uniform on 1 to 999, and the first `large` are then 100 times that."""

    scheme: str
    name: str
    epsilon: float
    pool: list[int]
    items: int | None
    """How many intervals are drawn from the pool. None takes each once."""
    large: int = 0

    def solve(self, seed, **options):
        """The result, and the seconds that the whole call took."""
        rng = random.Random(seed)
        intervals = self.pool if self.items is None else rng.choices(self.pool, k=self.items)
        sizes = [
            rng.randint(1, 999) * (100 if i < self.large else 1) for i in range(len(intervals))
        ]
        instance, started = sp.Instance(intervals, sizes), time.monotonic()
        options = {"epsilon": self.epsilon, "continuous": self.scheme == "coprime"} | options
        return sp.solve(instance, method=self.scheme, **options), time.monotonic() - started


HARD = [
    Hard("lp-rounding", "600 on the divisors of 5040", 0.02, divisors(5040), 600),
    Hard("lp-rounding", "12 on the divisors of 120", 0.02, divisors(120), 12),
    Hard("few-intervals", "10 on 101·103, 103·107, 107·101", 0.1, [10403, 11021, 10807], 10),
    Hard("nested", "100 on 2¹ to 2⁴⁰", 0.1, [2**k for k in range(1, 41)], 100),
    Hard("nested", "1,000 on 2¹ to 2²⁰, 5 large", 0.05, [2**k for k in range(1, 21)], 1000, 5),
    Hard("coprime", "The first 10,000 primes", 0.01, list(primerange(prime(10_000) + 1)), None),
]


def time_schemes(cases, solvers, seeds):
    """Returns the number of runs that did not prove their guarantee in time."""
    print_header("Scheme", "Items", "ε", "Solver", "Proven", "Worst gap", "Seconds", "Bounds")
    failures = 0
    for hard, solver in itertools.product(cases, solvers):
        runs = [hard.solve(seed, solver=solver, time_limit=LIMIT) for seed in seeds]
        proven = sum(r.guarantee is not None and took <= OVERRUN * LIMIT for r, took in runs)
        failures += len(runs) - proven
        print_row(
            f"`{hard.scheme}`",
            hard.name,
            hard.epsilon,
            solver,
            f"{proven} of {len(runs)}",
            f"{max(result.gap for result, _ in runs):.2%}",
            ", ".join(f"{took:.1f}" for _, took in runs),
            "; ".join(sorted({result.bound_source for result, _ in runs})),
        )
    return failures


def at_equal_time(cases, solver, seed, limit):
    """Peaks as ε shrinks, against the case's own. Returns the number of runs that overran."""
    print_header("Scheme", "Items", "ε", "Peak at ε/5", "Peak at ε/1000", "Longest run / limit")
    failures = 0
    for hard in cases:
        options = {"solver": solver, "time_limit": limit}
        runs = [hard.solve(seed, epsilon=hard.epsilon / k, **options) for k in (1, 5, 1000)]
        longest = max(took for _, took in runs) / limit
        failures += longest > OVERRUN
        ratios = (f"{result.peak / runs[0][0].peak:.4f}" for result, _ in runs[1:])
        print_row(f"`{hard.scheme}`", hard.name, hard.epsilon, *ratios, f"{longest:.2f}")
    return failures


def count_models(result):
    return sum(stage.model is not None for stage in result.trace)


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
    task.add_argument("--equal-time", type=float, metavar="SECONDS", help="vary ε at this limit")
    task.add_argument("--check", type=int, metavar="N", help="check N instances for each scheme")
    parser.add_argument("--solver", nargs="+", default=("highs", "scip"))
    parser.add_argument("--seed", nargs="+", type=int, default=(0, 1, 2))
    parser.add_argument("--row", nargs="+", type=int, choices=range(1, 7), help="just these cases")
    arguments = parser.parse_args()
    if arguments.check:
        raise SystemExit(check_schemes(arguments.check, arguments.solver) > 0)
    cases = [HARD[row - 1] for row in arguments.row] if arguments.row else HARD
    warm_up()
    if arguments.equal_time:
        solver, seed = arguments.solver[0], arguments.seed[0]
        raise SystemExit(at_equal_time(cases, solver, seed, arguments.equal_time) > 0)
    raise SystemExit(time_schemes(cases, arguments.solver, arguments.seed) > 0)


if __name__ == "__main__":
    main()
