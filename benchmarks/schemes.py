"""The paper's schemes: time to a proven guarantee, or a check against the true optimum.

python benchmarks/schemes.py REFERENCE    # the folder that holds instances/ and plans/
python benchmarks/schemes.py --check 100  # that many small instances for each scheme
"""

import argparse
import itertools
import sys
import time
from pathlib import Path

from sympy import prime

import stagger_pyomo as sp

SOLVERS = ("highs", "scip")


def timed_cases(folder: Path) -> list[tuple[str, str, sp.Instance, float]]:
    def read(name: str) -> sp.Instance:
        return sp.read(folder / "instances" / f"{name}.csv")

    sizes = sp.generate("cycle360", 1000).quantities
    billions = sp.Instance([(2, 3, 5)[i % 3] * 10**9 for i in range(1000)], sizes)
    primes = sp.Instance([prime(k) for k in range(1, 51)], sizes[:50])
    huge = sp.read_plan(folder / "plans" / "nested_huge_n200.csv").instance
    return [
        ("lp-rounding", "cycle360_n200", read("cycle360_n200"), 0.05),
        ("lp-rounding", "cycle360_n2000", read("cycle360_n2000"), 0.02),
        ("few-intervals", "1,000 items, intervals 2, 3 and 5·10⁹", billions, 0.1),
        ("nested", "pow2_n100", read("pow2_n100"), 0.1),
        ("nested", "nested_huge_n200", huge, 0.5),
        ("coprime", "the first 50 primes", primes, 0.1),
    ]


def time_schemes(folder: Path, solvers: list[str]) -> None:
    print("| Scheme | Instance | ε | Solver | Guarantee | Peak / bound | Models | Seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for (scheme, name, instance, epsilon), solver in itertools.product(
        timed_cases(folder), solvers
    ):
        options = {"epsilon": epsilon, "continuous": scheme == "coprime", "time_limit": 60}
        result = sp.solve(instance, method=scheme, solver=solver, **options)
        models = sum(stage.model is not None for stage in result.trace)
        print(
            f"| `{scheme}` | {name} | {epsilon} | {solver} | {result.guarantee or 'not proven'} "
            f"| {1 + result.gap:.4f} | {models} | {result.seconds:.1f} |",
            flush=True,
        )


def check_schemes(count: int, solvers: list[str]) -> int:
    """Compare with brute force, or for `coprime` with the closed form. Returns the failures."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from tests.methods.paper.cases import EPSILONS, SCHEMES, case, check

    print(
        "| Scheme | ε | Solver | Passed | Worst peak / optimum | Best bound / optimum | Seconds |"
    )
    print("|---|---|---|---|---|---|---|")
    failures = 0
    for scheme in SCHEMES:
        cases = [case(scheme, seed) for seed in range(count)]
        for epsilon, solver in itertools.product(EPSILONS, solvers):
            options = {"epsilon": epsilon, "continuous": scheme == "coprime", "time_limit": 60}
            started, peaks, bounds, passed = time.monotonic(), [], [], 0
            for seed, (instance, optimum) in enumerate(cases):
                result = sp.solve(instance, method=scheme, solver=solver, **options)
                peaks.append(result.peak / optimum)
                bounds.append(result.lower_bound / optimum)
                try:
                    check(result, optimum, epsilon)
                    passed += 1
                except AssertionError:
                    print(f"{scheme}, ε = {epsilon}, {solver}: seed {seed} fails", file=sys.stderr)
            failures += count - passed
            print(
                f"| `{scheme}` | {epsilon} | {solver} | {passed} of {count} | {max(peaks):.4f} "
                f"| {max(bounds):.6f} | {time.monotonic() - started:.0f} |",
                flush=True,
            )
    return failures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time or check the paper's schemes.")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("reference", type=Path, nargs="?", help="holds instances/ and plans/")
    task.add_argument("--check", type=int, metavar="N", help="check N instances for each scheme")
    parser.add_argument("--solver", nargs="+", default=SOLVERS)
    arguments = parser.parse_args()
    if arguments.check:
        sys.exit(1 if check_schemes(arguments.check, arguments.solver) else 0)
    time_schemes(arguments.reference, arguments.solver)
