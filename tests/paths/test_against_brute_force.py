"""The evaluator, the search, the bound and the model, on tiny problems with every option mixed."""

import functools
import itertools
import math
import os

import numpy as np
import pytest

from stagger_pyomo.engine.dated.run import DatedRun
from stagger_pyomo.engine.dated.tasks import solve_exactly
from stagger_pyomo.engine.options import Options
from stagger_pyomo.planning.paths import allowance, order_limit, todays_dates
from stagger_pyomo.planning.paths_graph import arcs_of
from stagger_pyomo.search.paths.annealer import PathAnnealer
from stagger_pyomo.search.paths.dual import PathDual
from stagger_pyomo.search.paths.layout import PathLayout
from stagger_pyomo.solvers import get_solver
from stagger_pyomo.support.deadline import Deadline
from stagger_pyomo.support.errors import InfeasibleError
from tests.paths import brute_force

CASES = int(os.environ.get("STAGGER_DATED_CASES", "60"))


class Case:
    def __init__(self, seed, problem):
        self.seed, self.problem = seed, problem
        self.plans = list(brute_force.plans(problem, order_limit(problem)))
        spaces = [space for _, space, is_kept in self.plans if is_kept]
        self.peak = min((space[: problem.days].max() for space in spaces), default=None)
        self.guarded = min(((space - allowance(problem)).max() for space in spaces), default=None)


@functools.cache
def cases():
    problems = ((seed, brute_force.tiny(seed)) for seed in itertools.count())
    small = (Case(s, p) for s, p in problems if math.prod(map(len, brute_force.options(p))) < 1500)
    return list(itertools.islice(small, CASES))


def paths_of(plan):
    return [tuple(plan.path(i)) for i in range(len(plan.due))]


def test_the_cases_are_of_both_kinds():
    assert 0.1 < np.mean([case.peak is None for case in cases()]) < 0.6


def test_the_evaluator_agrees_with_a_replay():
    for case in cases():
        for paths, space, is_kept in case.plans[:: 1 + len(case.plans) // 12]:
            plan = brute_force.plan_of(case.problem, paths)
            assert plan.space == pytest.approx(space), case.seed
            assert plan.keeps_rules == is_kept, case.seed
            assert (case.problem.least_space <= space[: case.problem.days] + 1e-9).all()


def test_todays_dates_begin_when_the_stock_runs_out():
    for case in cases():
        p = case.problem
        items = [brute_force.Item(p, i, heeds_closed=False) for i in range(len(p.items))]
        stocks = [it.mornings(it.deliveries(it.todays_path()), p.days) for it in items]
        assert todays_dates(p).peak == pytest.approx((p.unit_size @ stocks).max()), case.seed


def test_the_graph_has_exactly_the_options():
    for case in cases():
        for i, options in enumerate(brute_force.options(case.problem)):
            steps = {step for path in options for step in itertools.pairwise(path)}
            assert {(a.day, a.next_day) for a in arcs_of(case.problem, [i])} == steps, case.seed


def test_the_search_makes_allowed_plans_and_nearly_always_the_best():
    misses = []
    for case in cases():
        annealer = PathAnnealer(PathLayout(case.problem), case.seed)
        for _ in range(6):
            (chain := annealer.long_chain(150)).advance(Deadline())
            annealer.absorb(chain)
        plan = annealer.plan
        assert paths_of(plan) in [paths for paths, _, _ in case.plans], case.seed
        if plan.keeps_rules:
            assert annealer.peak == pytest.approx(plan.cost, rel=1e-10), case.seed
        if case.peak is not None and not (
            plan.keeps_rules and plan.guarded_peak == pytest.approx(case.guarded)
        ):
            misses.append((case.seed, plan.keeps_rules))
    print(misses)
    assert len(misses) <= CASES // 10


def test_the_bound_and_its_proofs_of_a_conflict_are_sound():
    refuted, ratios = [], []
    for case in cases():
        dual, is_refuted = PathDual(PathLayout(case.problem)), False
        while dual.rounds < 60 and not is_refuted:
            dual.advance(Deadline(0))
            is_refuted = dual.rounds % 10 == 1 and dual.conflict() is not None
        if case.peak is None:
            refuted.append(is_refuted)
        else:
            assert not is_refuted, case.seed
            assert dual.bound <= case.peak, case.seed
            guarded = PathDual(PathLayout(case.problem), with_tail=True)
            while guarded.rounds < 20:
                guarded.advance(Deadline(0))
            assert guarded.bound <= case.guarded, case.seed
            ratios.append(dual.bound / case.peak)
    print(np.mean(refuted), np.median(ratios))
    assert np.mean(refuted) > 0.5
    assert np.median(ratios) > 0.9


@pytest.mark.parametrize(
    ("solver", "share"), [("highs", slice(0, None, 2)), ("scip", slice(1, None, 6))]
)
def test_the_back_end_finds_the_optimum_or_proves_that_there_is_none(solver, share):
    for case in cases()[share]:
        run = DatedRun(case.problem, Options(time_limit=600), get_solver(solver))
        if case.peak is None:
            with pytest.raises(InfeasibleError):
                solve_exactly(run, run.deadline)
            continue
        solve_exactly(run, run.deadline)
        solution = run.solution()
        assert paths_of(solution.plan) in [paths for paths, _, kept in case.plans if kept]
        assert solution.plan.guarded_peak == pytest.approx(case.guarded), case.seed
        assert solution.guarded_bound == pytest.approx(case.guarded), case.seed
        assert solution.lower_bound == pytest.approx(case.peak), case.seed
