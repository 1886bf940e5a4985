"""The paper's schemes, helped and pure: what they prove, and how soon.

python -m benchmarks.schemes                 # six hard cases: helped on three seeds, pure on one
python -m benchmarks.schemes --ordinary      # five ordinary cases, which pure runs must prove
python -m benchmarks.schemes --chart         # draws docs/images/paper-epsilon.png
python -m benchmarks.schemes --equal-time 5  # the hard cases at ever smaller ε, and the time limit
python -m benchmarks.schemes --check 100     # that many small instances against brute force
"""

import argparse
import itertools
import random
import sys
import time
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from sympy import divisors, prime, primerange

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row, warm_up
from stagger_pyomo.plotting.style import BEFORE, PEAK, PLAN, prepared
from tests.paper.cases import EPSILONS, SCHEMES, case, check, solve_case, solved_models

LIMIT = 20
OVERRUN = 1.1
CHART = Path(__file__).resolve().parents[1] / "docs" / "images" / "paper-epsilon.png"
CHART_EPSILONS = (0.2, 0.1, 0.05, 0.02, 0.01)
NAMES = {"highs": "HiGHS", "scip": "SCIP"}


class Case(NamedTuple):
    """Quantities are uniform on 1 to 999, and the first `large` are then 100 times that."""

    scheme: str
    name: str
    epsilon: float
    pool: list[int]
    items: int | None
    """How many intervals are drawn from the pool. None takes each once."""
    large: int = 0

    def solve(self, seed, **options):
        """Return the result, and the seconds that the whole call took."""
        rng = random.Random(seed)
        intervals = self.pool if self.items is None else rng.choices(self.pool, k=self.items)
        sizes = [
            rng.randint(1, 999) * (100 if i < self.large else 1) for i in range(len(intervals))
        ]
        instance, started = sp.Instance(intervals, sizes), time.monotonic()
        own = {"method": self.scheme, "epsilon": self.epsilon, "time_limit": LIMIT}
        result = sp.solve(instance, continuous=self.scheme == "coprime", **own | options)
        return result, time.monotonic() - started


def powers(highest):
    return [2**k for k in range(1, highest + 1)]


def primes(count):
    return list(primerange(prime(count) + 1))


HARD = [
    Case("lp-rounding", "600 on the divisors of 5040", 0.02, divisors(5040), 600),
    Case("lp-rounding", "12 on the divisors of 120", 0.02, divisors(120), 12),
    Case("few-intervals", "10 on 101·103, 103·107, 107·101", 0.1, [10403, 11021, 10807], 10),
    Case("nested", "100 on 2¹ to 2⁴⁰", 0.1, powers(40), 100),
    Case("nested", "1,000 on 2¹ to 2²⁰, 5 large", 0.05, powers(20), 1000, 5),
    Case("coprime", "The first 10,000 primes", 0.01, primes(10_000), None),
]
ORDINARY = [
    Case("lp-rounding", "400 on the divisors of 120", 0.05, divisors(120), 400),
    Case("few-intervals", "150 on 400, 600, 1,000", 0.05, [400, 600, 1000], 150),
    Case("nested", "60 on 2 to 128", 0.05, powers(7), 60),
    Case("coprime", "The first 200 primes", 0.05, primes(200), None),
    Case("few-intervals", "40 on 400, 600, 1,000", 0.05, [400, 600, 1000], 40),
]


def proves(result, seconds):
    return result.guarantee is not None and seconds <= OVERRUN * LIMIT


def side_by_side(cases, solvers, seeds):
    """Print the helped runs beside a pure one of the first seed. Return the helped failures."""
    helped = "helped: proven", "helped: seconds", "helped: gap"
    print_header("scheme", "items", "ε", "back end", *helped, "pure: seconds", "pure: gap")
    failures = 0
    for each, solver in itertools.product(cases, solvers):
        runs = [each.solve(seed, solver=solver) for seed in seeds]
        proven = sum(itertools.starmap(proves, runs))
        failures += len(runs) - proven
        pair = runs[0], each.solve(seeds[0], solver=solver, pure=True)
        figures = (cell for result, took in pair for cell in (f"{took:.1f}", f"{result.gap:.2%}"))
        labels = f"`{each.scheme}`", each.name, each.epsilon, NAMES.get(solver, solver)
        print_row(*labels, f"{proven} of {len(runs)}", *figures)
    return failures


def pure_runs(cases, solvers, seeds):
    """Print the pure runs, with the models that they solved. Return how many proved too little."""
    print_header("scheme", "items", "ε", "back end", "proven", "seconds", "gaps", "models")
    failures = 0
    for each, solver in itertools.product(cases, solvers):
        runs = [each.solve(seed, solver=solver, pure=True) for seed in seeds]
        proven = sum(itertools.starmap(proves, runs))
        failures += len(runs) - proven
        print_row(
            *(f"`{each.scheme}`", each.name, each.epsilon, NAMES.get(solver, solver)),
            f"{proven} of {len(runs)}",
            ", ".join(f"{took:.1f}" for _, took in runs),
            ", ".join(f"{result.gap:.2%}" for result, _ in runs),
            ", ".join(sorted(set.intersection(*(solved_models(result) for result, _ in runs)))),
        )
    return failures


def draw_chart(solvers, seed):
    """Draw how far each pure scheme ends above the best known bound, and when, as ε falls."""
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey="row")
    print_header("Scheme", "Solver", "ε", "Peak / best bound", "Proven", "Seconds")
    for each, ratios, times in zip(ORDINARY, *axes, strict=False):
        runs = {
            solver: [each.solve(seed, solver=solver, epsilon=e, pure=True) for e in CHART_EPSILONS]
            for solver in solvers
        }
        by_auto = each.solve(seed, method="auto", epsilon=None, time_limit=2)
        bound = max(r.lower_bound for r, _ in [by_auto, *itertools.chain(*runs.values())])
        prepared(ratios, f"{each.scheme}\n{each.name.lower()}", "")
        prepared(times, "", "ε")
        promise = [1 + e for e in CHART_EPSILONS]
        ratios.plot(CHART_EPSILONS, promise, "--", color=BEFORE, label="The promise, 1 + ε")
        for (solver, own), colour, mark in zip(runs.items(), (PLAN, PEAK), "os", strict=False):
            points = [
                (e, r.peak / bound, took) for e, (r, took) in zip(CHART_EPSILONS, own, strict=True)
            ]
            faces = [colour if result.guarantee else "white" for result, _ in own]
            epsilons, *figures = zip(*points, strict=True)
            for axis, values in zip((ratios, times), figures, strict=True):
                axis.plot(epsilons, values, color=colour, label=NAMES.get(solver, solver))
                size = 60 if mark == "o" else 22
                axis.scatter(
                    epsilons, values, size, faces, marker=mark, edgecolors=colour, zorder=3
                )
            for (e, ratio, took), face in zip(points, faces, strict=True):
                print_row(each.scheme, solver, e, f"{ratio:.4f}", face != "white", f"{took:.1f}")
        times.set(xscale="log", yscale="log", xlim=(0.25, 0.008))
        times.set_xticks(CHART_EPSILONS, map(str, CHART_EPSILONS))
        times.yaxis.set_major_formatter("{x:g}")
        times.minorticks_off()
        for axis in (ratios, times):
            axis.grid(alpha=0.25)
    axes[0, 0].set(ylabel="Peak / best known bound", ylim=(0.995, 1.12))
    axes[1, 0].set(ylabel="Seconds")
    late = f"Not proven in {LIMIT} s"
    axes[0, 0].scatter([], [], 45, "white", edgecolors="black", label=late)
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(CHART, dpi=110)


def at_equal_time(cases, solver, seed, limit):
    """Print the peaks as ε shrinks, against the case's own. Return how many runs overran."""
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


def check_schemes(count, solvers, pure):
    """Compare with brute force, or for `coprime` with the closed form. Returns the failures."""
    ratios = "Worst peak / optimum", "Highest bound / optimum"
    print_header("Scheme", "ε", "Solver", "Passed", *ratios, "Models", "Seconds")
    failures = runs = 0
    for scheme in SCHEMES:
        cases = [case(scheme, seed) for seed in range(count)]
        for epsilon, solver in itertools.product(EPSILONS, solvers):
            started, peaks, bounds, passed, models = time.monotonic(), [], [], 0, 0
            for seed, (instance, optimum) in enumerate(cases):
                result = solve_case(scheme, instance, epsilon, solver, pure=pure)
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
    print(f"\n{runs - failures:,} of {runs:,} {'pure' if pure else 'helped'} runs passed\n")
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--equal-time", type=float, metavar="SECONDS", help="vary ε at this limit")
    task.add_argument("--check", type=int, metavar="N", help="check N instances for each scheme")
    task.add_argument("--ordinary", action="store_true", help="the cases that pure runs must prove")
    task.add_argument("--chart", action="store_true", help="draw the pure schemes as ε falls")
    parser.add_argument("--solver", nargs="+", default=("highs", "scip"))
    parser.add_argument("--seed", nargs="+", type=int, default=(0, 1, 2))
    parser.add_argument("--row", nargs="+", type=int, choices=range(1, 7), help="just these cases")
    arguments = parser.parse_args()
    solvers, seeds = arguments.solver, arguments.seed
    if arguments.check:
        failures = [check_schemes(arguments.check, solvers, pure) for pure in (False, True)]
        raise SystemExit(any(failures))
    cases, report = (ORDINARY, pure_runs) if arguments.ordinary else (HARD, side_by_side)
    cases = [each for row, each in enumerate(cases, 1) if row in (arguments.row or [row])]
    warm_up()
    for solver in solvers:  # No measured run is to import Pyomo or start the back end.
        sp.solve(sp.example(), method="few-intervals", solver=solver, epsilon=1)
    if arguments.chart:
        draw_chart(solvers, seeds[0])
    elif arguments.equal_time:
        raise SystemExit(at_equal_time(cases, solvers[0], seeds[0], arguments.equal_time) > 0)
    else:
        raise SystemExit(report(cases, solvers, seeds) > 0)


if __name__ == "__main__":
    main()
