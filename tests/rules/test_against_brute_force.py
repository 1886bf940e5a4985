import math
import random

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.least_load import least_load
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.engine.conclusion import require_possible
from stagger_pyomo.peak import loads
from stagger_pyomo.search.rules import layout
from tests import oracle
from tests.rules import brute


def check(result, instance, asked, optimum):
    shifts, horizon = result.plan.shifts, asked["horizon"]
    assert all(brute.keeps(rule, instance, shifts, horizon) for rule in asked["rules"])
    assert result.peak_range[1] == brute.value(instance, shifts, horizon, asked["objective"])
    assert result.peak_range[1] == optimum
    assert result.lower_bound <= float(optimum)
    assert "discard-bound" not in [stage.stage for stage in result.trace]


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_the_optimum_is_proven_and_so_is_that_there_is_none(method, solver):
    seeds = range(solver == "scip", 60 if method == "milp" else 30, 2)
    impossible = 0
    for seed in seeds:
        instance, asked = brute.small_problem(seed + 100 * (method == "auto"))
        optimum = brute.optimum(instance, **asked)
        if optimum is None:
            impossible += 1
            with pytest.raises(sp.InfeasibleError, match=r"no plan|can keep"):
                sp.solve(instance, method=method, solver=solver, time_limit=60, **asked)
        else:
            result = sp.solve(instance, method=method, solver=solver, time_limit=60, **asked)
            check(result, instance, asked, optimum)
            assert result.status == "optimal"
    assert 0 < impossible < len(seeds)


@pytest.mark.parametrize("on_the_tree", [False, True])
def test_the_search_alone_finds_the_optimum(monkeypatch, on_the_tree):
    if on_the_tree:  # As for a cycle that is too long to have a row for each period.
        monkeypatch.setattr(layout, "_LOAD_TERMS", 0)
        monkeypatch.setattr(layout, "_SHORT_CYCLE", 0)
    for seed in range(100):
        instance, asked = brute.small_problem(seed)
        optimum = brute.optimum(instance, **asked)
        options = {"method": "search", "iterations": 2000, "threads": 1, "time_limit": 60}
        if optimum is None:
            with pytest.raises((sp.InfeasibleError, sp.NoPlanError)):
                sp.solve(instance, **options, **asked)
        else:
            check(sp.solve(instance, **options, **asked), instance, asked, optimum)


def test_evaluate_checks_each_rule_by_its_definition():
    for seed in range(300):
        instance, asked = brute.small_problem(seed, intervals=(1, 2, 4, 5, 6, 9, 10, 12, 15))
        shifts = random.Random(seed).choice(list(brute.plans(instance)))
        evaluation = sp.evaluate(sp.Plan(instance, shifts), **asked)
        expected = [brute.keeps(r, instance, shifts, asked["horizon"]) for r in asked["rules"]]
        assert [check.kept for check in evaluation.rule_checks] == expected
        value = brute.value(instance, shifts, asked["horizon"], asked["objective"])
        assert evaluation.peak_range == (value, value)


def test_a_quick_proof_refuses_only_what_is_impossible():
    refused = 0
    for seed in range(200):
        instance, asked = brute.small_problem(seed)
        try:
            require_possible(Problem(instance, asked["horizon"], rules=tuple(asked["rules"])))
        except sp.InfeasibleError:
            refused += 1
            assert brute.optimum(instance, **asked) is None
    assert refused > 20


def test_the_least_load_is_never_above_the_optimum():
    for seed in range(150):
        instance = oracle.small_instance(seed, (1, 2, 3, 4, 5, 6, 10), 4, seed % 2)
        weights = instance.quantities if seed % 3 else [1] * len(instance)
        for horizon in (None, 1 + seed % 7):
            least = min(brute.load(instance, s, weights, horizon) for s in brute.plans(instance))
            assert least_load(instance, weights, horizon)[0] <= least


@pytest.mark.parametrize("by_cliques", [False, True])
def test_the_highest_load_needs_no_walk_through_the_cycle(monkeypatch, by_cliques):
    if by_cliques:
        monkeypatch.setitem(vars(loads.ROUTES), "max_cells", 0)
    for seed in range(60):
        instance = oracle.small_instance(seed, (4, 6, 7, 10, 12, 14, 15, 21, 35), 12)
        rng = random.Random(seed)
        plan = sp.Plan(instance, [rng.randrange(t) for t in instance.intervals])
        highest = brute.load(instance, plan.shifts, instance.quantities)
        assert loads.peak_load(plan, instance.quantities)[:2] == (highest, highest)


def test_rules_hold_over_a_cycle_that_cannot_be_walked():
    primes = [11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]
    intervals = [factor * prime for prime in primes for factor in (4, 6, 6)]
    instance = sp.Instance(intervals, range(20, 56))
    assert math.log10(instance.cycle) > 17
    rules = [sp.MaxDeliveries(7), sp.Together(groups=[["1", "5", "9", "13"]])]
    result = sp.solve(instance, rules=rules, iterations=1500, threads=1, time_limit=60)
    shifts = result.plan.shifts
    assert brute.keeps(rules[1], instance, shifts)

    def busiest(residue):  # Given t mod 12, each prime's three items are independent of the rest.
        def arriving(k, t):
            return sum(t % intervals[i] == shifts[i] for i in range(3 * k, 3 * k + 3))

        return sum(
            max(arriving(k, t) for t in range(residue, 12 * p, 12)) for k, p in enumerate(primes)
        )

    assert max(map(busiest, range(12))) == result.rule_checks[0].used <= rules[0].limit
