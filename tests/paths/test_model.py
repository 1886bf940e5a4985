"""The schedule model in a user's hands."""

import datetime
import pickle
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import stagger_pyomo as sp
from stagger_pyomo.formulations.schedule import plan_values, schedule_model
from stagger_pyomo.modelling import matheuristic
from stagger_pyomo.modelling.schedule import build_schedule
from stagger_pyomo.planning.dated_problem import DatedProblem
from stagger_pyomo.solvers.feasibility import first_violation
from tests.paths import brute_force
from tests.paths.test_against_brute_force import cases

DEMAND = np.array([[3, 1, 4, 1, 5, 9, 2, 6] * 2, [2, 7, 1, 8, 2, 8, 1, 8] * 2, [4] * 16])
PROBLEM = DatedProblem(
    list("abc"), brute_force.START, 8, DEMAND, [3, 4, 2], on_hand=[8, 10, 4], pack=1, tail=0
)


def least(cost=lambda plan: plan.peak, where=lambda plan: True):
    plans = (
        brute_force.plan_of(PROBLEM, paths) for paths, _, _ in brute_force.plans(PROBLEM, None)
    )
    return min(cost(plan) for plan in plans if where(plan))


def solved(model, **options):
    return sp.solve(model, time_limit=600, iterations=150, **options)


def test_a_plan_solves_the_model_exactly_if_it_keeps_the_rules():
    for case in cases()[:30]:
        model = build_schedule(case.problem)
        for paths, _, is_kept in case.plans[:: 1 + len(case.plans) // 4]:
            for name, values in plan_values(
                model, brute_force.plan_of(case.problem, paths)
            ).items():
                model.component(name).set_values(values)
            assert (not first_violation(model)) == is_kept, case.seed


def test_an_unchanged_model_goes_to_the_search_and_holds_its_plan():
    model = build_schedule(PROBLEM, lambda solution: ("concluded", solution)).clone()
    word, solution = solved(model)
    assert (word, solution.plan_source, solution.objective_value) == ("concluded", "search", None)
    assert solution.plan.peak == model.peak.value == least()
    assert not first_violation(model)


def test_added_rows_and_fixed_variables_are_kept(solver):
    model = build_schedule(PROBLEM)
    first = solved(model).plan
    day = int(np.flatnonzero(first.delivered[0])[1])
    model.deliver[0, day].fix(0)
    model.small = pyo.Constraint(expr=model.stock[1, 5] >= 12)
    solution = solved(model, solver=solver)
    best = least(where=lambda plan: not plan.delivered[0, day] and plan.stocks[1, 5] >= 12)
    assert solution.plan.peak == best > first.peak
    assert solution.lower_bound == pytest.approx(best)
    assert not first_violation(model)
    assert not any(arc.fixed for arc in model.arc.values())


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_users_objective_and_variables_are_minimised(method):
    model = pickle.loads(pickle.dumps(build_schedule(PROBLEM)))
    model.is_open = pyo.Var(model.DAYS, within=pyo.Binary)
    model.opens = pyo.Constraint(
        model.ITEMS, model.DAYS, rule=lambda m, i, t: m.deliver[i, t] <= m.is_open[t]
    )
    model.objective.expr = model.peak + 5 * sum(model.is_open.values())
    solution = solved(model, method=method)
    best = least(lambda plan: plan.peak + 5 * np.count_nonzero(plan.dock))
    assert (solution.objective_value, solution.lower_bound) == pytest.approx((best, best))
    assert pyo.value(model.objective) == pytest.approx(best)


def test_the_searchs_bound_is_dropped_with_a_row_that_it_rests_on():
    model = build_schedule(PROBLEM)
    for t in range(3, 8):
        model.below_peak[t].deactivate()
    assert solved(model).lower_bound == pytest.approx(least(lambda plan: plan.space[:3].max()))


def test_an_impossible_model_names_the_users_row():
    model = build_schedule(PROBLEM)
    model.none_at_all = pyo.Constraint(expr=sum(model.deliver[2, t] for t in model.DAYS) == 0)
    with pytest.raises(sp.InfeasibleError, match=r"own rows: none_at_all$"):
        solved(model)


def test_a_model_whose_arcs_are_no_paths_is_refused():
    model = build_schedule(PROBLEM)
    model.flow.deactivate()
    with pytest.raises(sp.InputError, match="flow"):
        solved(model)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix):
    (path,) = sp.export(build_schedule(PROBLEM), tmp_path / f"schedule.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(least())


def test_the_data_file_describes_a_problem():
    data = Path(__file__).parents[2] / "models" / "schedule.dat"
    model = schedule_model().create_instance(str(data))
    plan = solved(model).plan
    assert plan.problem.demand[1, 7:11].tolist() == [10, 40, 40, 10]
    assert plan.keeps_rules and not plan.dock[[5, 6, 12, 13]].any()
    assert plan.guarded_peak == pytest.approx(model.peak.value)


def test_a_model_that_is_too_large_is_refused_before_it_is_built():
    demand = np.ones((2000, 600))
    problem = DatedProblem(["a"] * 2000, datetime.date.min, 365, demand, 60, tolerance=0.25)
    with pytest.raises(sp.TooLargeError, match="nonzeros"):
        build_schedule(problem)


def test_a_row_over_many_items_is_repaired_by_moving_a_few():
    demand = np.arange(1, 13)[:, None] * np.ones(20)
    problem = DatedProblem(["a"] * 12, brute_force.START, 12, demand, 4, on_hand=demand[:, 0] * 2)
    model = build_schedule(problem)
    model.busy = pyo.Constraint(expr=sum(model.deliver[i, 9] for i in model.ITEMS) >= 6)
    solution = solved(model, gap=0.5)
    assert solution.plan_source == "repair"
    assert solution.plan.dock[9] >= 6


def test_an_interrupt_in_the_callback_leaves_the_model_with_the_solution_that_is_returned():
    def interrupt(progress):
        values.append(progress.peak)
        if values[-1] < values[0]:
            raise KeyboardInterrupt

    model, values = build_schedule(PROBLEM), []
    day = int(np.flatnonzero(solved(model.clone()).plan.delivered[0])[1])
    model.objective.expr = model.peak + 100 * model.deliver[0, day]
    solution = solved(model, callback=interrupt)
    assert solution.plan_source == "MILP" and solution.history[0].source == "search"
    assert pyo.value(model.objective) == pytest.approx(solution.objective_value)


def test_the_searchs_plan_is_no_solution_if_it_breaks_a_special_ordered_set():
    model = build_schedule(PROBLEM)
    first = solved(model).plan.delivered
    a, b = (int(np.flatnonzero(first[i])[0]) for i in (0, 1))
    model.one = pyo.SOSConstraint(rule=lambda m: [m.deliver[0, a], m.deliver[1, b]], sos=1)
    plan = solved(model, solver="scip").plan
    assert not (plan.delivered[0, a] and plan.delivered[1, b])
    assert plan.peak == least(where=lambda p: not (p.delivered[0, a] and p.delivered[1, b]))


def test_a_disjunction_is_not_ignored():
    model = build_schedule(PROBLEM)
    model.either = Disjunction(expr=[[model.stock[1, t] >= 12] for t in (5, 6)])
    with pytest.raises(sp.NotApplicableError, match=r"gdp\.bigm"):
        solved(model)


def test_a_space_below_a_solvers_tolerances_does_not_go_to_it():
    model = build_schedule(replace(PROBLEM, unit_size=1e-9))
    assert solved(model).plan.peak == pytest.approx(1e-9 * least())
    model.low = pyo.Constraint(expr=model.space[5] <= 22e-9)
    with pytest.raises(sp.InputError, match="a solver's tolerances cannot handle"):
        solved(model)


def test_amounts_whose_rounding_passes_a_solvers_tolerances_do_not_go_to_it():
    """HiGHS has called such models infeasible, although their peak is in its range."""
    amounts = {"demand": DEMAND * 1e9 / 3, "on_hand": PROBLEM.on_hand * 1e9 / 3}
    model = build_schedule(replace(PROBLEM, unit_size=2.5e-8, **amounts))
    model.closed = pyo.Constraint(expr=model.deliver[0, 5] == 0)
    with pytest.raises(sp.InputError, match=r"'b' .* count it in a larger unit"):
        solved(model)


def test_a_solvers_tolerance_does_not_lower_the_peak_in_an_objective():
    items = pd.DataFrame({"interval": [4, 6, 6], "quantity": [80, 90, 60], "on_hand": [40, 50, 10]})
    model = sp.schedule_model(items, "2027-03-01", "2027-03-12")
    model.objective.expr = model.peak - 15 * sum(model.deliver.values())
    result = sp.solve(model, time_limit=600, iterations=1)
    assert model.peak.value >= result.peak
    assert result.objective_value == pytest.approx(40, abs=1e-9)


def test_a_barred_delivery_gives_the_optimum_of_brute_force_with_every_option_mixed():
    sources = set()
    for case in [case for case in cases()[:24] if case.peak]:
        plans = [brute_force.plan_of(case.problem, p) for p, _, is_kept in case.plans if is_kept]
        model = build_schedule(case.problem)
        for i, t in np.argwhere(solved(model).plan.delivered)[-1:].tolist():
            model.barred = pyo.Constraint(expr=model.deliver[i, t] == 0)
            if peaks := [plan.guarded_peak for plan in plans if not plan.delivered[i, t]]:
                solution = solved(model)
                figures = solution.objective_value, solution.lower_bound, model.peak.value
                assert figures == pytest.approx([min(peaks)] * 3), case.seed
                sources.add(solution.plan_source)
            else:
                with pytest.raises(sp.InfeasibleError):
                    solved(model)
    assert sources == {"repair", "MILP"}


def test_a_large_model_is_improved_a_few_items_at_a_time(monkeypatch):
    """The search's plan ignores the objective, and the back end never gets the whole model."""
    shares = {"few_choices": 0, "whole_share": 0, "first_freed": 2}
    monkeypatch.setattr(matheuristic, "PARAMS", matheuristic.MatheuristicParams(**shares))

    def interrupt(progress):
        if progress.source == "neighbourhood":
            raise KeyboardInterrupt

    model = build_schedule(PROBLEM)
    day = int(np.flatnonzero(solved(model).plan.delivered[0])[1])
    model.objective.expr = model.peak + 100 * model.deliver[0, day]
    solution = solved(model, callback=interrupt)
    assert solution.history[0].peak > solution.objective_value == pyo.value(model.objective)
    assert not first_violation(model) and not any(arc.fixed for arc in model.arc.values())


def test_a_row_over_the_variables_of_another_model_is_refused():
    model, other = build_schedule(PROBLEM), build_schedule(PROBLEM)
    solved(other)
    model.mine = pyo.Constraint(expr=other.stock[1, 5] >= 0)
    with pytest.raises(sp.InputError, match=r"mine uses .* not of this model"):
        solved(model, gap=1.0)


def test_a_second_solve_is_no_worse_than_the_solution_that_the_model_holds():
    def interrupt(progress):
        raise KeyboardInterrupt

    model = build_schedule(PROBLEM)
    day = int(np.flatnonzero(solved(model.clone()).plan.delivered[0])[1])
    model.objective.expr = model.peak + 100 * model.deliver[0, day]
    first = solved(model)
    assert solved(model, callback=interrupt).objective_value == pytest.approx(first.objective_value)
    model.stop = pyo.Constraint(expr=model.deliver[0, day] == 1)
    assert solved(model).plan.delivered[0, day]


def test_a_peak_that_an_old_row_held_up_is_not_reported():
    def interrupt(progress):
        raise KeyboardInterrupt

    model = build_schedule(PROBLEM)
    model.objective.expr = 2 * model.peak
    model.rented = pyo.Constraint(expr=model.peak >= 500)
    solved(model)
    model.rented.deactivate()
    second = solved(model, callback=interrupt)
    assert second.objective_value == pytest.approx(2 * second.plan.peak)
