"""The bound on a user's objective that needs no back end, against brute force and against HiGHS."""

import math
import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds import term_lp
from stagger_pyomo.bounds.term_dual import TermDual
from stagger_pyomo.bounds.terms import least_peaks
from stagger_pyomo.engine import back_end_task, dual_search
from stagger_pyomo.modelling.catalogue import origin_of
from stagger_pyomo.modelling.reading import Reading
from tests.modelling.forms import Modeller
from tests.modelling.test_terms import MORE, relaxation, shapeless_model
from tests.rules import brute


def problem_of(model):
    """The model as a problem, or None if some of it is left to the back end."""
    reading = Reading(model, model._snapshot, origin_of(model).instance)
    return None if reading.leftovers else reading.problem()


def dual_of(problem, goal):
    """The dual, once it has reached the goal or has proven that there is no plan."""
    dual = TermDual(term_lp.TermLP(problem, least_peaks(problem)))
    while dual.steps < 200 or (dual.steps < 20_000 and dual.bound < goal):
        dual.advance()
        if dual.has_no_solution:
            break
    return dual


def check(model, best, sign, seed):
    lp = sign * relaxation(model)
    goal = lp - 1e-4 * max(abs(lp), 10)
    dual = dual_of(problem_of(model), goal)
    assert goal <= dual.bound <= best + 1e-9 * max(abs(best), 1), seed
    assert not dual.has_no_solution, seed


def test_mixtures_reach_the_lp_and_never_pass_the_optimum():
    for seed in range(3000, 3000 + (MORE or 25)):
        if (values := (modeller := Modeller(seed)).finish()) and problem_of(modeller.model):
            check(modeller.model, min(values.values()), modeller.sign, seed)


def test_shapeless_rows_do_too():
    for seed in range(MORE or 10):
        model, plain = shapeless_model(seed), sp.run_solver(shapeless_model(seed), time_limit=60)
        if plain.objective is not None and problem_of(model):
            check(model, plain.objective + 1e-5, 1, seed)


def priced_shifts(seed):
    """A model under any rules, with a price on each shift, and its optimum or None."""
    (instance, asked), rng = brute.small_problem(seed), random.Random(seed)
    rules, horizon, objective = asked["rules"], asked["horizon"], asked["objective"]
    model = sp.build_model(instance, objective=objective, horizon=horizon, rules=rules)
    prices = {key: rng.choice([0, 0, 1, 5, 20]) for key in model.x}
    model.objective.expr = model.peak + sum(price * model.x[key] for key, price in prices.items())
    values = [
        float(brute.value(instance, shifts, horizon, objective))
        + sum(map(prices.get, enumerate(shifts)))
        for shifts in brute.plans(instance)
        if all(brute.keeps(rule, instance, shifts, horizon) for rule in rules)
    ]
    return model, min(values, default=None)


def test_every_kind_of_rule_is_priced():
    for seed in range(MORE or 25):
        try:
            model, best = priced_shifts(seed)
        except sp.InfeasibleError:
            continue
        if best is not None:
            check(model, best, 1, seed)


def test_rows_for_the_first_times_alone_give_a_bound(monkeypatch):
    monkeypatch.setattr(term_lp, "DUAL", replace(term_lp.DUAL, most_times=3))
    for seed in range(4000, 4000 + (MORE or 25)):
        if (values := (modeller := Modeller(seed)).finish()) and problem_of(modeller.model):
            dual = dual_of(problem_of(modeller.model), -math.inf)
            assert dual.bound <= min(values.values()) + 1e-7, seed


def with_moves():
    items = sp.Instance([4, 6, 6, 8, 12, 12], [40, 90, 60, 70, 120, 30])
    model = sp.build_model(items, horizon=20)
    model.moves = pyo.Expression(expr=sum(1 - model.x[i, 0] for i in range(len(items))))
    return model, float(items.total_quantity)


@pytest.fixture
def no_back_end(monkeypatch):
    """Every model is too large for the back end, and the dual need not wait."""
    monkeypatch.setattr(back_end_task, "is_affordable", lambda *_, **__: False)
    monkeypatch.setattr(dual_search, "_PARAMS", replace(dual_search._PARAMS, longest_wait=0))


def test_a_price_on_moves_counts_in_the_bound_of_a_model_too_large_for_its_lp(no_back_end):
    model, total = with_moves()
    model.objective.expr = model.peak + total / 12 * model.moves
    lp, best = relaxation(model), sp.run_solver(model.clone(), time_limit=600, gap=0).objective
    result = sp.solve(model, time_limit=600, gap=best / lp - 0.999)
    assert 0.999 * lp <= result.lower_bound <= best
    assert result.bound_source == "dual of the LP relaxation"


def test_limits_that_cannot_hold_together_are_proven_impossible_without_a_back_end(no_back_end):
    model, total = with_moves()
    model.objective.expr = model.moves
    model.room = pyo.Constraint(expr=model.peak <= 0.72 * total)
    model.few = pyo.Constraint(expr=model.moves <= 1)
    assert relaxation(model) is None
    with pytest.raises(sp.InfeasibleError, match="the model is infeasible"):
        sp.solve(model, time_limit=600)
