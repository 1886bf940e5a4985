"""Solves under rules, given as flags and as plain Pyomo rows, beside solvers on the same model.

python -m benchmarks.rules [FOLDER] [--time-limit 10] [--ways flags rows HiGHS SCIP CP-SAT]

FOLDER replaces the generated cases. It has `targets.csv` (instance, horizon, rule, limit) and a
plan for each instance, with the columns `supplier` and `rival`. HiGHS and SCIP run side by side.
"""

import argparse
import csv
import itertools
import math
import random
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

import stagger_pyomo as sp
from benchmarks.common import (
    ORTOOLS_PYTHON,
    generated,
    print_header,
    print_row,
    random_plan,
    warm_up,
)

WAYS = ["flags", "rows", "HiGHS", "SCIP", "CP-SAT"]
COLUMNS = {"together": "supplier", "apart": "rival"}
CP_SAT_SCALE = 360
"""CP-SAT needs whole levels, so demand rates are multiplied by this, and rounded."""
CP_SAT = """
import sys
from ortools.linear_solver.python import model_builder
model, solver = model_builder.Model(), model_builder.Solver("sat")
model.import_from_mps_file(sys.argv[1])
solver.set_solver_specific_parameters("mip_max_bound:1e10,num_workers:2")
solver.set_time_limit_in_seconds(float(sys.argv[2]))
if solver.solve(model).name in ("OPTIMAL", "FEASIBLE"):
    for variable in model.get_variables():
        print(variable.name, solver.value(variable))
"""


def generated_cases(name="cycle360_n200"):
    """Yield (case, today's plan). That plan and the 50 suppliers are drawn, and limits tight."""
    items, rng = generated(name), random.Random(0)
    suppliers = {"supplier": [f"S{rng.randrange(50)}" for _ in items.intervals]}
    items = sp.Instance(items.intervals, items.quantities, items.items, extra_columns=suppliers)
    rows = zip(items.quantities, items.intervals, strict=True)
    limits = {
        "max-deliveries": math.ceil(1.05 * sum(1 / interval for interval in items.intervals)),
        "max-arrival": math.ceil(1.05 * sum(quantity / interval for quantity, interval in rows)),
        "together": "",
        "max-moves": len(items) // 10,
    }
    for rule, limit in limits.items():
        yield {"instance": name, "horizon": "", "rule": rule, "limit": limit}, random_plan(items)


def read_cases(folder):
    with (folder / "targets.csv").open(newline="") as file:
        return [(c, sp.read_plan(folder / f"{c['instance']}.csv")) for c in csv.DictReader(file)]


def rule_of(case, today):
    if case["rule"] in COLUMNS:
        return (sp.Together if case["rule"] == "together" else sp.Apart)(COLUMNS[case["rule"]])
    if case["rule"] == "max-moves":
        return sp.MaxMoves(int(case["limit"]), today)
    return (sp.MaxArrival if case["rule"] == "max-arrival" else sp.MaxDeliveries)(
        int(case["limit"])
    )


def model_of(case, today, horizon, stocked=None):
    """The rule as a user would write it."""
    instance = today.instance
    model, intervals = sp.build_model(stocked or instance, horizon=horizon), instance.intervals
    x, model.mine = model.x, pyo.ConstraintList()
    if case["rule"] == "max-moves":
        model.mine.add(
            sum(1 - x[choice] for choice in enumerate(today.shifts)) <= int(case["limit"])
        )
    elif case["rule"] in COLUMNS:
        groups = defaultdict(list)
        for i, cell in enumerate(dict(instance.extra_columns)[COLUMNS[case["rule"]]]):
            groups[cell or i].append(i)
        for pair in (p for group in groups.values() for p in itertools.combinations(group, 2)):
            gcd = math.gcd(*(intervals[i] for i in pair))
            for r in range(gcd):
                a, b = (sum(x[i, s] for s in range(r, intervals[i], gcd)) for i in pair)
                model.mine.add(a == b if case["rule"] == "together" else a + b <= 1)
    else:
        is_count = case["rule"] == "max-deliveries"
        weights = [1 if is_count else float(h) for h in instance.quantities]
        for t in range(horizon or instance.cycle):
            load = sum(weights[i] * x[i, t % interval] for i, interval in enumerate(intervals))
            model.mine.add(load <= int(case["limit"]))
    return model


def by_cp_sat(model, instance, seconds):
    """In a process of its own, since OR-Tools and HiGHS cannot share one."""
    with tempfile.TemporaryDirectory() as folder:
        path = sp.export(model, Path(folder, "model.mps"))[0]
        command = [ORTOOLS_PYTHON, "-c", CP_SAT, path, str(seconds)]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    values = {name: float(value) for name, value in map(str.split, lines.splitlines())}
    return sp.read_solution(instance, values) if values else None


def cell(way, case, today, arguments):
    horizon, rule = int(case["horizon"] or 0) or None, rule_of(case, today)
    options = {"time_limit": arguments.time_limit, "seed": arguments.seed}
    start, gap = today if case["rule"] == "max-moves" else None, ""
    try:
        if way == "flags":
            result = sp.solve(today.instance, rules=rule, horizon=horizon, start=start, **options)
        elif way == "rows":
            result = sp.solve(model_of(case, today, horizon), **options)
        elif way != "CP-SAT":
            result = sp.solve_model(model_of(case, today, horizon), solver=way.lower(), **options)
    except (sp.NoPlanError, sp.SolverError):
        return "none"
    if way == "CP-SAT":
        rows = list(zip(today.instance.intervals, today.instance.quantities, strict=True))
        whole = [max(1, round(h / t * CP_SAT_SCALE)) * t for t, h in rows]
        model = model_of(case, today, horizon, sp.Instance(today.instance.intervals, whole))
        plan = by_cp_sat(model, today.instance, arguments.time_limit)
    else:
        plan, gap = result.plan, f" ({result.gap:.2%})" * (way in WAYS[:2])
    if plan is None:
        return "none"
    checked = sp.evaluate(plan, horizon=horizon, rules=rule)
    return f"{checked.peak:,.1f}{gap}" if checked.keeps_rules else "broken"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS[:4])
    parser.add_argument("--only", nargs="+", type=int, metavar="ROW", help="counted from 0")
    arguments = parser.parse_args()
    if "CP-SAT" in arguments.ways and not ORTOOLS_PYTHON:
        parser.error("CP-SAT needs OR-Tools, here or in the Python that ORTOOLS_PYTHON names")
    cases = read_cases(arguments.folder) if arguments.folder else list(generated_cases())

    warm_up()
    sp.solve(sp.example(), rules=sp.MaxDeliveries(9), iterations=1)
    print_header("instance", "rule", *arguments.ways)
    for case, today in (cases[k] for k in arguments.only or range(len(cases))):
        measure = partial(cell, case=case, today=today, arguments=arguments)
        paired = [way for way in arguments.ways if way in ("HiGHS", "SCIP")]
        cells = {way: measure(way) for way in arguments.ways if way not in paired}
        with ThreadPoolExecutor() as pool:
            cells |= zip(paired, pool.map(measure, paired), strict=True)
        rule = f"{case['rule']} {case['limit']}".strip()
        print_row(case["instance"], rule, *map(cells.get, arguments.ways))


if __name__ == "__main__":
    main()
