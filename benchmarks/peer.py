"""One alternative to stagger-pyomo, in a process of its own. It does not import the package.

Reads {"peer", "intervals", "quantities", "seconds", "threads"} from standard input, and prints a
line {"seconds", "shifts"} or {"seconds", "bound"} for each improvement. The clock starts after
the imports, and includes building the model.

The solvers get the textbook time-indexed model in its sparse form, through their own APIs: a
binary for each item and shift, a level for each interval and residue that follows from the one
before, and a row for each time. A longer cycle is cut at 1,000 periods, so the solver's bound
still holds for the whole cycle. On an uncut cycle the heaviest item is fixed at 0.

The compact peers get this package's own `staggering` model instead, as the file `model` that
`export` wrote, with quantities multiplied by `scale`. Their clock includes reading it.
"""

import json
import math
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

MODEL_PERIODS = 1_000
GREEDY_PERIODS = 30_000


class Task:
    def __init__(self, intervals, quantities, seconds, threads, model=None, scale=1):
        self.intervals, self.quantities, self.threads = intervals, quantities, threads
        self.model, self.scale = model, scale
        self.cycle = math.lcm(*intervals)
        self._seconds, self._bound = seconds, 0.0

    def start(self):
        self._began = time.monotonic()

    @property
    def remaining(self):
        return max(0.001, self._seconds - (time.monotonic() - self._began))

    def tell(self, **news):
        line = json.dumps({"seconds": time.monotonic() - self._began, **news})
        print(f"{line}\n", end="", flush=True)  # In one piece, since threads share the output.

    def tell_bound(self, bound):
        if abs(bound - self._bound) > 1e-9 * self._bound and 0 < bound < 1e19:
            self._bound = bound
            self.tell(bound=bound / self.scale)

    def tell_solution(self, values):
        """`values` starts with the binaries, item by item."""
        parts = np.split(np.asarray(values), np.cumsum(self.intervals))[:-1]
        self.tell(shifts=[int(part.argmax()) for part in parts])

    def decoder(self, names):
        """For the compact model, a function that tells the plan in the values of these columns."""
        legend = json.loads(Path(f"{self.model}.map.json").read_text())
        position = {item: i for i, item in enumerate(legend["items"])}
        meanings = [legend["variables"].get(name) for name in names]

        def tell_solution(values):
            shifts = [0] * len(position)
            for meaning, value in zip(meanings, values, strict=True):
                if meaning and value > 0.5:
                    shifts[position[meaning["item"]]] = meaning["shift"]
            self.tell(shifts=shifts)

        return tell_solution

    def rows(self):
        """(columns, coefficients, low, high). A level variable is T times the stock.

        Columns are the binaries, the levels and the peak.
        """
        first = np.cumsum([0, *self.intervals]).tolist()
        members, level, column = {}, {}, first[-1]
        for i, interval in enumerate(self.intervals):
            members.setdefault(interval, []).append(i)
            yield list(range(first[i], first[i + 1])), [1] * interval, 1, 1
        for interval, items in members.items():
            level[interval], column = column, column + interval
            sizes = [self.quantities[i] for i in items]
            opening = [first[i] + s for i in items for s in range(interval)]
            left = [-h * (s or interval) for h in sizes for s in range(interval)]
            yield [level[interval], *opening], [1, *left], 0, 0
            for r in range(1, interval):
                columns = [
                    level[interval] + r,
                    level[interval] + r - 1,
                    *(first[i] + r for i in items),
                ]
                yield columns, [1, -1, *(-h * interval for h in sizes)], -sum(sizes), -sum(sizes)
        for t in range(min(self.cycle, MODEL_PERIODS)):
            columns = [level[interval] + t % interval for interval in members]
            yield [*columns, column], [*(1 / interval for interval in members), -1], None, 0
        if self.cycle <= MODEL_PERIODS:
            yield [first[int(np.argmax(self.quantities))]], [1], 1, 1

    @property
    def counts(self):
        """The number of binaries, and of the other variables."""
        return sum(self.intervals), sum(set(self.intervals)) + 1


def highs(task):
    import highspy

    task.start()
    model, (binaries, others) = highspy.Highs(), task.counts
    model.setOptionValue("output_flag", False)
    model.addVars(
        binaries + others, np.zeros(binaries + others), np.repeat([1, np.inf], task.counts)
    )
    model.changeColsIntegrality(binaries, np.arange(binaries), np.ones(binaries, np.uint8))
    model.changeColCost(binaries + others - 1, 1)
    columns, values, lows, highs = zip(*task.rows(), strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    lows = [-np.inf if low is None else low for low in lows]
    entries = np.concatenate(columns), np.concatenate(values)
    model.addRows(len(lows), lows, highs, starts[-1], starts[:-1], *entries)
    run_highs(task, model, task.tell_solution)


def compact_highs(task):
    import highspy

    task.start()
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.readModel(task.model)
    run_highs(task, model, task.decoder(model.getLp().col_names_))


def run_highs(task, model, tell_solution):
    for name, value in {
        "time_limit": task.remaining,
        "threads": task.threads,
        "mip_rel_gap": 0.0,
    }.items():
        model.setOptionValue(name, value)
    model.cbMipImprovingSolution += lambda event: tell_solution(event.data_out.mip_solution)
    model.cbMipInterrupt += lambda event: task.tell_bound(event.data_out.mip_dual_bound)
    model.run()
    task.tell_bound(model.getInfo().mip_dual_bound)


def scip(task):
    import pyscipopt

    task.start()
    model, (binaries, others) = pyscipopt.Model(), task.counts
    model.hideOutput()
    x = [model.addVar(vtype="B") for _ in range(binaries)] + [model.addVar() for _ in range(others)]
    for columns, values, low, high in task.rows():
        total = pyscipopt.quicksum(value * x[k] for k, value in zip(columns, values, strict=True))
        model.addCons(total <= high if low is None else total == high)
    model.setObjective(x[-1])
    model.setParam("limits/time", task.remaining)

    def on_solution(model, _event):
        best = model.getBestSol()
        task.tell_solution([model.getSolVal(best, variable) for variable in x[:binaries]])

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(on_solution, [events.BESTSOLFOUND])
    model.attachEventHandlerCallback(
        lambda model, _: task.tell_bound(model.getDualbound()), [events.DUALBOUNDIMPROVED]
    )
    model.optimize()
    task.tell_bound(model.getDualbound())
    os._exit(0)  # As SCIP frees its tree, it would announce the incumbent as a bound.


def compact_cp_sat(task):
    """The scale makes every demand rate whole, and so every coefficient and every level."""
    from ortools.linear_solver.python import model_builder
    from ortools.sat.python import cp_model

    task.start()
    source, model = model_builder.Model(), cp_model.CpModel()
    source.import_from_mps_file(task.model)
    proto = source.export_to_proto()
    most = sum(task.quantities) * task.scale  # No level is higher, and CP-SAT needs a limit.
    ranges = ((max(v.lower_bound, -most), min(v.upper_bound, most)) for v in proto.variable)
    x = [model.new_int_var(round(low), round(high), "") for low, high in ranges]
    for row in proto.constraint:
        terms = [x[k] for k in row.var_index], [round(a) for a in row.coefficient]
        ends = (round(min(max(end, -(2**60)), 2**60)) for end in (row.lower_bound, row.upper_bound))
        model.add_linear_constraint(cp_model.LinearExpr.weighted_sum(*terms), *ends)
    model.minimize(x[[v.name for v in proto.variable].index("peak")])
    run_cp_sat(task, model, task.decoder([v.name for v in proto.variable]))


def run_cp_sat(task, model, tell_solution):
    from ortools.sat.python import cp_model

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            tell_solution(list(self.response_proto.solution))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = task.remaining
    solver.parameters.num_workers = task.threads
    solver.best_bound_callback = task.tell_bound
    solver.solve(model, Listener())
    task.tell_bound(solver.best_objective_bound)


def annealer(task):
    """An independent series of runs on each thread."""
    from annealer import anneal, compile_kernels

    def series(seed):
        for shifts in anneal(task.intervals, task.quantities, lambda: task.remaining, seed):
            task.tell(shifts=shifts)

    compile_kernels()
    task.start()
    with ThreadPoolExecutor() as pool:
        list(pool.map(series, range(task.threads)))


def greedy(task):
    """Largest item first, then best single moves until none helps, on the first periods."""
    task.start()
    periods = min(task.cycle, GREEDY_PERIODS)
    total = np.zeros(periods)
    shifts = [None] * len(task.intervals)

    def stock(interval, quantity, shift):
        return quantity * (1 - (np.arange(interval) - shift) % interval / interval)

    has_moved = True
    while has_moved and task.remaining > 0.001:
        has_moved = False
        for i in np.argsort(task.quantities)[::-1]:
            interval, quantity, old = task.intervals[i], task.quantities[i], shifts[i]
            if old is not None:
                total -= np.resize(stock(interval, quantity, old), periods)
            padded = np.concatenate([total, np.full(-periods % interval, -np.inf)])
            highest = padded.reshape(-1, interval).max(axis=0)
            peaks = (highest + stock(interval, quantity, np.arange(interval)[:, None])).max(axis=1)
            if old is None or peaks.min() < peaks[old] - 1e-7:
                shifts[i], has_moved = int(peaks.argmin()), True
            total += np.resize(stock(interval, quantity, shifts[i]), periods)
        task.tell(shifts=shifts)


PEERS = {
    "HiGHS": highs,
    "SCIP": scip,
    "compact HiGHS": compact_highs,
    "compact CP-SAT": compact_cp_sat,
    "annealer": annealer,
    "greedy": greedy,
}

if __name__ == "__main__":
    request = json.load(sys.stdin)
    PEERS[request.pop("peer")](Task(**request))
