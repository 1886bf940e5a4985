"""Seven objectives in plain Pyomo, solved by `solve(model)` and by a solver on the same model.

python -m benchmarks.objectives [FOLDER] [--time-limit 10] [--ways variables expressions highs scip]

FOLDER has `targets.csv` (instance, horizon, objective, price, target) and a plan for each instance,
with the columns `weight`, `zone` and `q1` to `q4`. By default, the instances are generated.
"""

import argparse
import csv
import math
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row

WAYS = ["variables", "expressions", "highs", "scip"]
GENERATED = [("cycle360", 50, None), ("cycle360", 200, None), ("upto60", 300, 365)]
PRICES = {
    "weight-and-space": 0,
    "scenarios": 0,
    "zones": 0,
    "move-costs": 0.1,
    "docks": 0.5,
    "overtime": 0.02,
    "open-days": 0.1,
}
"""In mean quantities."""


class Modeller:
    """Writes the objectives as a user would, naming each sum by a variable or an Expression."""

    def __init__(self, today, horizon, with_variables):
        self.today, self.items, self.with_variables = today, today.instance, with_variables
        self.model = sp.build_model(self.items, horizon=horizon)
        self.times = range(horizon or self.items.cycle)

    def column(self, name):
        return dict(self.items.extra_columns)[name]

    def named(self, name, sums):
        if not self.with_variables:
            self.model.add_component(name, names := pyo.Expression(list(sums), initialize=sums))
            return names
        self.model.add_component(name, names := pyo.Var(list(sums), within=pyo.NonNegativeReals))
        self.rows(f"{name}_is", [names[key] == own for key, own in sums.items()])
        return names

    def rows(self, name, rows):
        self.model.add_component(name, pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows))))

    def peak_of(self, name, sizes):
        x, classes = self.model.x, self.items.by_interval
        sums = {
            (T, r): sum(
                float(sizes[i]) * ((s - r - 1) % T + 1) / T * x[i, s]
                for i in members
                for s in range(T)
            )
            for T, members in classes.items()
            for r in range(T)
        }
        level = self.named(f"{name}_level", sums)
        self.model.add_component(name, peak := pyo.Var(within=pyo.NonNegativeReals))
        stocks = (sum(level[T, t % T] for T in classes) for t in self.times)
        self.rows(f"{name}_above", [peak >= stock for stock in stocks])
        return peak

    def deliveries(self):
        x, intervals = self.model.x, list(enumerate(self.items.intervals))
        return self.named("count", {t: sum(x[i, t % T] for i, T in intervals) for t in self.times})

    def weight_and_space(self, price):
        m, weights = self.model, list(map(float, self.column("weight")))
        m.worst, ratio = pyo.Var(), float(self.items.total_quantity) / sum(weights)
        self.rows("both", [m.worst >= m.peak, m.worst >= ratio * self.peak_of("weight", weights)])
        return m.worst

    def scenarios(self, price):
        return sum(self.peak_of(f"q{k}", self.column(f"q{k}")) for k in range(1, 5)) / 4

    def zones(self, price):
        rows = list(zip(self.items.quantities, self.column("zone"), strict=True))
        zones = sorted({zone for _, zone in rows})
        peaks = (self.peak_of(f"zone_{z}", [h * (own == z) for h, own in rows]) for z in zones)
        return self.model.peak + sum(peaks)

    def move_costs(self, price):
        moved = {i: 1 - self.model.x[i, shift] for i, shift in enumerate(self.today.shifts)}
        return self.model.peak + price * sum(self.named("moved", moved).values())

    def docks(self, price):
        m, count = self.model, self.deliveries()
        m.docks = pyo.Var(within=pyo.NonNegativeIntegers)
        self.rows("enough", [count[t] <= m.docks for t in self.times])
        return m.peak + price * m.docks

    def overtime(self, price):
        m, count = self.model, self.deliveries()
        usual = math.floor(sum(1 / interval for interval in self.items.intervals))
        m.over = pyo.Var(self.times, within=pyo.NonNegativeReals)
        self.rows("above", [m.over[t] >= count[t] - usual for t in self.times])
        return m.peak + price * sum(m.over.values())

    def open_days(self, price):
        m, intervals = self.model, list(enumerate(self.items.intervals))
        m.open = pyo.Var(self.times, within=pyo.Binary)
        if self.with_variables:
            count = self.deliveries()
            self.rows("used", [count[t] <= len(intervals) * m.open[t] for t in self.times])
        else:
            self.rows(
                "used", [m.x[i, t % T] <= m.open[t] for t in self.times for i, T in intervals]
            )
        return m.peak + price * sum(m.open.values())


def model_of(case, way):
    modeller = Modeller(case["today"], case["horizon"], way != "expressions")
    write = getattr(modeller, case["objective"].replace("-", "_"))
    modeller.model.objective.expr = write(float(case["price"]))
    return modeller.model


def generated_cases():
    for family, count, horizon in GENERATED:
        plain, rng = sp.generate(family, count), random.Random(0)
        columns = {
            name: [max(1, round(h * rng.lognormvariate(0, 0.5))) for h in plain.quantities]
            for name in ("weight", "q1", "q2", "q3", "q4")
        }
        columns["zone"] = rng.choices("ABC", k=count)
        items = sp.Instance(plain.intervals, plain.quantities, extra_columns=columns)
        today = sp.Plan(items, [rng.randrange(interval) for interval in items.intervals])
        for objective, price in PRICES.items():
            yield {
                "instance": f"{family}_n{count}",
                "today": today,
                "horizon": horizon,
                "objective": objective,
                "price": price * float(items.total_quantity) / count,
            }


def cases_in(folder):
    with (folder / "targets.csv").open(newline="") as file:
        for case in csv.DictReader(file):
            today = sp.read_plan(folder / f"{case['instance']}.csv")
            yield case | {"today": today, "horizon": int(case["horizon"] or 0) or None}


def by_the_engine(case, way, seconds):
    """Return a cell of the table: the value, and how it stands to the target if there is one."""
    result = sp.solve(model_of(case, way), time_limit=seconds)
    cell = f"{result.objective_value:,.1f} ({result.gap:.1%})"
    if "target" in case:
        target = float(case["target"])
        reached = [step.seconds for step in result.history if step.peak <= target + 0.005]
        cell += f" {result.objective_value / target - 1:+.2%}"
        cell += f", reached in {reached[0]:.2f} s" if reached else ", MISSED"
    return cell


def by_the_solvers(case, solvers, seconds):
    """Return a cell for each solver. They run side by side, on a core each."""

    def cell(solver, model):
        value = sp.run_solver(model, solver=solver, time_limit=seconds, threads=1).objective
        return "none" if value is None else f"{value:,.1f}"

    with ThreadPoolExecutor() as pool:
        return list(pool.map(cell, solvers, [model_of(case, "variables") for _ in solvers]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--only", nargs="+", default=[], help="instances or objectives")
    arguments = parser.parse_args()
    cases = list(cases_in(arguments.folder) if arguments.folder else generated_cases())
    for key in ("instance", "objective"):
        cases = [case for case in cases if case[key] in arguments.only] or cases
    solvers = [way for way in arguments.ways if way in WAYS[2:]]
    ours = [way for way in arguments.ways if way not in solvers]
    print_header("instance", "objective", *ours, *solvers)
    for case in cases:
        cells = [by_the_engine(case, way, arguments.time_limit) for way in ours]
        cells += by_the_solvers(case, solvers, arguments.time_limit)
        print_row(case["instance"], case["objective"], *cells)


if __name__ == "__main__":
    main()
