"""The most that arrives in one period, over a horizon or over a cycle of any length."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from stagger_pyomo.arithmetic.elimination import eliminate_within
from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.arithmetic.number_theory import (
    coprime_groups,
    join_residues,
    lcm_up_to,
    shared_parts,
)
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.peak.curve import Peak
from stagger_pyomo.peak.params import ROUTES
from stagger_pyomo.peak.tables import maximum_of, run_steps, trace_back

_WeightsByShift = Mapping[int, Mapping[int, int]]
"""For each interval, the weight that arrives at each of its shifts."""


def peak_load(plan: Plan, weights: Sequence[Exact], horizon: int | None = None) -> Peak:
    """Return the highest sum of the weights that arrive together. Shifts must be whole."""
    whole, unit = whole_weights(weights)
    arrivals: defaultdict[int, Counter[int]] = defaultdict(Counter)
    for interval, shift, weight in zip(plan.instance.intervals, plan.shifts, whole, strict=True):
        if horizon is None or shift < horizon:
            arrivals[interval][int(shift)] += weight
    if horizon is not None and horizon <= ROUTES.max_cells:
        totals = np.zeros(horizon)
        for interval, by_shift in arrivals.items():
            for shift, weight in by_shift.items():
                totals[shift :: min(interval, horizon)] += weight
        limit, time = int(totals.max()), int(totals.argmax())
    else:
        limit, time = _over_the_cycle(arrivals)
        if horizon is not None and time >= horizon:
            time = min((min(by_shift) for by_shift in arrivals.values()), default=0)
    return Peak(load_at(plan, weights, time), limit * unit, time)


def load_at(plan: Plan, weights: Sequence[Exact], time: Exact) -> Fraction:
    """Return the exact sum of the weights of the items that arrive at `time`."""
    residues = {interval: time % interval for interval in plan.instance.by_interval}
    rows = zip(plan.instance.intervals, plan.shifts, weights, strict=True)
    return exact_sum(weight for interval, shift, weight in rows if residues[interval] == shift)


def whole_weights(weights: Sequence[Exact]) -> tuple[list[int], Fraction]:
    """Return the weights as whole numbers whose sums floats hold exactly, and their unit.

    Where that is impossible they are rounded up, so that no sum is understated.
    """
    total = math.fsum(weights)
    finest = Fraction(2) ** (51 - math.frexp(total)[1])
    scale = lcm_up_to({weight.denominator for weight in weights}, int(finest)) or finest
    return [math.ceil(weight * scale) for weight in weights], 1 / Fraction(scale)


def _over_the_cycle(arrivals: _WeightsByShift) -> tuple[int, int]:
    """Return an upper limit on the load, and a time that reaches it unless the tree was split."""
    intervals, total, times = list(arrivals), 0, []
    for group in coprime_groups(intervals):
        part = {intervals[k]: arrivals[intervals[k]] for k in group}
        fits = sum(shared_parts(list(part))) <= ROUTES.max_cells
        limit, time = _by_tables(part) if fits else _by_cliques(part)
        total += limit
        times.append((time, math.lcm(*part)))
    return total, join_residues(times)[0]


def _by_tables(arrivals: _WeightsByShift) -> tuple[int, int]:
    """Return the highest load and its time, by elimination on the intervals' shared parts."""
    lengths = shared_parts(list(arrivals))
    given = [np.zeros(length) for length in lengths]
    for table, by_shift in zip(given, arrivals.values(), strict=True):
        for shift, weight in by_shift.items():
            table[shift % len(table)] = max(table[shift % len(table)], weight)
    elimination = eliminate_within(lengths, ROUTES.max_load_cells)
    tables = run_steps(elimination, given)
    time, cycle = trace_back(elimination, tables)
    congruences = [(time, cycle)]
    for length, (interval, by_shift) in zip(lengths, arrivals.items(), strict=True):
        if there := [shift for shift in by_shift if (shift - time) % length == 0]:
            congruences.append((max(there, key=by_shift.__getitem__), interval))
    return round(maximum_of(elimination, tables)), join_residues(congruences)[0]


def _by_cliques(arrivals: _WeightsByShift) -> tuple[int, int]:
    """Return the highest load and its time, as the heaviest clique of orders that meet in pairs."""
    orders = {(s, t): w for t, by_shift in arrivals.items() for s, w in by_shift.items()}
    if len(orders) > ROUTES.max_clique_orders:
        heaviest = max(orders, key=orders.__getitem__)
        return sum(max(by_shift.values()) for by_shift in arrivals.values()), heaviest[0]
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from((order, {"weight": weight}) for order, weight in orders.items())
    graph.add_edges_from(
        (a, b) for a, b in combinations(orders, 2) if (a[0] - b[0]) % math.gcd(a[1], b[1]) == 0
    )
    clique, weight = nx.max_weight_clique(graph)
    return weight, join_residues(clique)[0]
