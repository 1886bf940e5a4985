import math
import pickle
import random

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import stagger_pyomo as sp
from stagger_pyomo.modelling import matheuristic, shift_matheuristic
from stagger_pyomo.solvers.feasibility import first_violation
from tests import oracle
from tests.rules import brute

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
KINDS = ["staggering", "time-indexed"]


def handled(result):
    return {
        (s.details["name"], s.details["handled"]) for s in result.trace if s.stage == "constraint"
    }


def chosen(model):
    return tuple(s for (_, s), x in model.x.items() if x.value > 0.5)


def random_row(rng, model):
    """Coefficients by (item, shift), and the least and the most of their sum."""
    items = rng.sample(list(model.ITEMS), min(len(model.ITEMS), rng.choice([1, 2, 2, 4])))
    keys = [
        (i, s)
        for i in items
        for s in model.SHIFTS[i]
        if s == model.SHIFTS[i].first() or rng.random() < 0.6
    ]
    row = {key: rng.choice([-2, -1, 1, 1, 3, 0.5, 0.1]) for key in keys}
    middle = sum(row.get((i, rng.choice(list(model.SHIFTS[i]))), 0) for i in items)
    return row, *rng.choice(
        [(middle, middle), (None, middle), (middle, None), (middle - 1, middle)]
    )


def total(row, shifts):
    return sum(row.get(choice, 0) for choice in enumerate(shifts))


def holds(row, lower, upper, shifts):
    value = total(row, shifts)
    return (lower is None or value >= lower - 1e-9) and (upper is None or value <= upper + 1e-9)


def with_random_rows(seed):
    """A model, and the peak of each plan that keeps its rows."""
    rng = random.Random(seed)
    instance, _ = brute.small_problem(seed)
    horizon = rng.choice([None, 5])
    model = sp.build_model(instance, KINDS[seed % 2], horizon=horizon)
    rows = [random_row(rng, model) for _ in range(rng.randint(1, 3))]
    model.mine = pyo.ConstraintList()
    for row, lower, upper in rows:
        model.mine.add((lower, sum(c * model.x[key] for key, c in row.items()), upper))
    if rng.random() < 0.4:
        key, value = rng.choice(list(model.x)), rng.randint(0, 1)
        model.x[key].fix(value)
        rows.append(({key: 1}, value, value))
    kept = (s for s in brute.plans(instance) if all(holds(*row, s) for row in rows))
    return model, {s: float(oracle.peak(instance, s, horizon)) for s in kept}


@pytest.mark.parametrize("method", ["auto", "milp", "search"])
def test_random_rows_give_the_optimum_of_brute_force(method):
    for seed in range(18):
        model, peaks = with_random_rows(seed + 100 * len(method) + (method == "milp") * 50)
        options = {"method": method, "solver": ("highs", "scip")[seed // 2 % 2], "time_limit": 60}
        options |= {"iterations": 2000, "threads": 1} if method == "search" else {}
        if not peaks:
            with pytest.raises(sp.StaggerError if method == "search" else sp.InfeasibleError):
                sp.solve(model, **options)
            continue
        result = sp.solve(model, **options)
        assert result.peak == peaks[result.plan.shifts] == min(peaks.values()) >= result.lower_bound
        assert result.status == "optimal" or method == "search"
        assert chosen(model) == result.plan.shifts and first_violation(model) is None
        assert pyo.value(model.objective) == pytest.approx(result.peak)


def test_a_users_variable_and_objective_give_the_optimum_of_brute_force(solver):
    for seed in range(solver == "scip", 16, 2):
        model, peaks = with_random_rows(seed + 900)
        row, _, _ = random_row(random.Random(seed), model)
        model.docks = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 50))
        model.enough = pyo.Constraint(
            expr=sum(c * model.x[k] for k, c in row.items()) <= model.docks
        )
        sign = -1 if seed % 3 == 0 else 1
        model.objective.deactivate()
        sense = pyo.minimize if sign > 0 else pyo.maximize
        model.cost = pyo.Objective(expr=sign * (model.peak + 7 * model.docks), sense=sense)
        if not peaks:
            continue
        best = min(p + 7 * max(0, math.ceil(total(row, s) - 1e-9)) for s, p in peaks.items())
        result = sp.solve(model, solver=solver, time_limit=60)
        assert result.objective_value == pytest.approx(sign * best) == pyo.value(model.cost)
        assert result.lower_bound <= sign * best + 1e-6 and result.status == "optimal"
        assert result.peak == peaks[chosen(model)]
        assert ("enough", "back end") not in handled(result)


@pytest.mark.parametrize("way", ["by residue", "weighted", "one-sided"])
def test_ties_are_found_however_they_are_written(way):
    model = sp.build_model(FOUR)

    def at(i, r, offset=0):
        return sum(model.x[i, s] for s in model.SHIFTS[i] if (s + offset) % 6 == r)

    model.tie = pyo.ConstraintList()
    if way == "weighted":
        model.tie.add(sum(r * (at(1, r) - at(3, r, 2)) for r in range(6)) == 0)
    for r in range(6 * (way != "weighted")):
        model.tie.add(at(1, r) == at(3, r, 2) if way == "by residue" else at(1, r) <= at(3, r, 2))
    result = sp.solve(model, iterations=500, threads=1)
    assert handled(result) == {("tie", "ties")}
    tied = (s for s in brute.plans(FOUR) if s[1] == (s[3] + 2) % 6)
    assert result.peak == min(oracle.peak(FOUR, s) for s in tied)


@pytest.mark.parametrize("kind", KINDS)
def test_the_engines_bound_is_dropped_once_one_of_our_rows_is(kind):
    model = sp.build_model(FOUR, kind).clone()
    assert sp.solve(model).lower_bound == pytest.approx(255)
    for (interval, _), row in model.balance.items():
        if interval == 12:
            row.deactivate()
    result = sp.solve(model, time_limit=60)
    without = float(oracle.optimum(FOUR.subset([0, 1, 2])))
    assert result.objective_value == pytest.approx(without) == result.lower_bound
    assert result.peak == oracle.peak(FOUR, result.plan.shifts)
    assert "was removed" in result.trace[0].details["departure"]
    with pytest.raises(sp.NotApplicableError, match="was removed; use auto or milp"):
        sp.solve(model, method="search")


def test_a_floor_under_the_peak_is_part_of_the_objective(tmp_path):
    model = sp.build_model(FOUR)
    model.peak.setlb(400)
    result = sp.solve(model, time_limit=60)
    assert (result.objective_value, result.lower_bound, result.status) == (400, 400, "optimal")
    sp.write(result, tmp_path / "result.json")
    assert sp.read_result(tmp_path / "result.json").objective_value == 400


def test_a_reduced_or_copied_model_still_goes_to_the_engine():
    instance = sp.Instance([4, 6, 30, 12], [80, 90, 60, 120])
    model = pickle.loads(pickle.dumps(sp.build_model(instance, reduce=True).clone()))
    result = sp.solve(model)
    assert result.peak == oracle.optimum(instance) and result.plan.instance == instance
    assert result.trace[0].details["departure"] is None and first_violation(model) is None


def test_the_engine_follows_a_mutable_quantity():
    model = sp.build_model(FOUR, mutable=True)
    model.quantity[3] = 1500
    result = sp.solve(model)
    assert result.peak == oracle.optimum(sp.Instance([4, 6, 6, 12], [80, 90, 60, 1500]))
    assert result.trace[0].details["departure"] is None and first_violation(model) is None


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_rules_and_safety_stock_that_were_built_in_are_kept(method):
    instance = sp.Instance([2, 2, 2], [10, 20, 40], safety_stocks=[0, 500, 0])
    model = sp.build_model(instance, rules=sp.MaxMoves(0, sp.Plan(instance, [0, 1, 1])))
    result = sp.solve(model, method=method, time_limit=60)
    assert (result.plan.shifts, result.peak, result.status) == ((0, 1, 1), 565, "optimal")
    assert first_violation(model) is None


def test_an_impossible_model_is_refused_by_name():
    model = sp.build_model(FOUR)
    model.early = pyo.Constraint(expr=model.x[0, 0] + model.x[0, 1] == 1)
    model.late = pyo.Constraint(expr=model.x[0, 2] + model.x[0, 3] >= 1)
    with pytest.raises(sp.InfeasibleError, match="item '1' can keep early, late"):
        sp.solve(model)
    model = sp.build_model(sp.Instance([2, 2], [150, 150]))  # A conflict is quick to narrow.
    model.low = pyo.Constraint(expr=model.peak <= 200)
    with pytest.raises(sp.InfeasibleError, match="low"):
        sp.solve(model, time_limit=60)


def test_a_model_with_leftover_variables_is_improved_by_neighbourhoods(monkeypatch):
    """The first plan is poor, and the back end never gets the whole model."""
    shares = {"few_choices": 0, "search_share": 0, "whole_share": 0, "first_freed": 2}
    monkeypatch.setattr(matheuristic, "PARAMS", matheuristic.MatheuristicParams(**shares))
    monkeypatch.setattr(shift_matheuristic.ShiftMatheuristic, "_search_again", lambda *_: None)
    model, news = sp.build_model(FOUR), []
    model.docks = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 4))
    model.over = pyo.Var(range(12), within=pyo.NonNegativeReals)

    @model.Constraint(range(12))
    def busy(m, t):
        return sum(m.x[i, t % T] for i, T in enumerate(FOUR.intervals)) <= m.docks + m.over[t]

    def stop_once_lower(progress):
        news.append(progress)
        if progress.peak < news[0].peak:
            raise KeyboardInterrupt

    model.objective.expr = model.peak + 40 * model.docks + 15 * sum(model.over.values())
    start = sp.Plan(FOUR, [0] * 4)
    result = sp.solve(model, time_limit=600, threads=1, start=start, callback=stop_once_lower)
    assert (news[0].source, result.plan_source) == ("the starting plan", "neighbourhood")
    assert news[0].peak > result.objective_value == pytest.approx(pyo.value(model.objective))
    assert result.stop_reason == "interrupted" and result.lower_bound <= result.objective_value
    assert not any(x.fixed for x in model.x.values()) and first_violation(model) is None


@pytest.mark.parametrize("kind", KINDS)
def test_a_row_over_the_levels_goes_to_the_search(kind):
    model = sp.build_model(FOUR, kind)
    model.stocktake = pyo.Constraint(
        expr=sum(model.level[T, 5 % T] for T in (4, 6, 12)) + 9 * model.x[0, 3] <= 120
    )
    model.alone = pyo.Constraint(expr=model.level[4, 0] + model.level[4, 1] >= 100)
    result = sp.solve(model, iterations=1000, threads=1)
    assert handled(result) == {("stocktake", "search"), ("alone", "allowed shifts")}
    kept = [
        s
        for s in brute.plans(FOUR)
        if oracle.level(FOUR, s, 5) + 9 * (s[0] == 3) <= 120 and s[0] != 2
    ]
    assert result.peak == min(oracle.peak(FOUR, s) for s in kept) and first_violation(model) is None


def test_what_has_no_plan_or_is_not_yet_rows_is_refused():
    model = sp.build_model(FOUR)
    model.either = Disjunction(expr=[[model.x[0, s] + model.x[1, s] == 2] for s in (0, 1)])
    with pytest.raises(sp.NotApplicableError, match=r"gdp\.bigm"):
        sp.solve(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    kept = (s for s in brute.plans(FOUR) if s[0] == s[1] < 2)
    assert sp.solve(model, time_limit=60).peak == min(oracle.peak(FOUR, s) for s in kept)

    model = sp.build_model(FOUR)
    model.free = pyo.Var()
    model.objective.expr = model.peak + model.free
    with pytest.raises(sp.InputError, match="unbounded"):
        sp.solve(model)
    model.one_shift[0].deactivate()
    with pytest.raises(sp.InputError, match=r"one_shift\[0\] is gone"):
        sp.solve(model)


def test_a_large_constant_in_a_decimal_row_cuts_off_no_plan():
    model = sp.build_model(FOUR)
    model.base_load = pyo.Constraint(
        expr=0.1 * model.x[0, 1] + 0.2 * model.x[0, 2] + 10000.1 <= 10000.3
    )
    model.x[0, 2].setlb(1)
    assert sp.solve(model, iterations=500).plan.shifts[0] == 2


def test_a_maximised_objective_is_saved_and_read_back(tmp_path):
    model = sp.build_model(FOUR)
    model.objective.set_value(-model.peak)
    model.objective.sense = pyo.maximize
    sp.write(sp.solve(model, method="milp", time_limit=60), tmp_path / "result.json")
    stored = sp.read_result(tmp_path / "result.json")
    assert (stored.objective_value, stored.status) == (pytest.approx(-255), "optimal")


def test_the_peak_is_of_the_new_quantities_also_without_one_of_our_rows():
    model = sp.build_model(FOUR, mutable=True)
    model.quantity[3] = 500
    model.total.deactivate()
    result = sp.solve(model, time_limit=60)
    changed = sp.Instance(FOUR.intervals, [80, 90, 60, 500])
    assert result.peak == float(oracle.peak(changed, result.plan.shifts))
    model.quantity[0] = 0
    with pytest.raises(sp.InputError, match=r"quantity\[0\] to be above 0"):
        sp.solve(model)
    model.del_component(model.quantity)
    model.quantity = pyo.Param(model.ITEMS, initialize=5, mutable=True)  # No row follows it.
    with pytest.raises(sp.InputError, match="own quantity must stay"):
        sp.solve(model)


def test_a_changed_demand_is_a_change_of_our_rows():
    model = sp.build_model(sp.Instance([4, 20], [80, 100]), mutable=True).clone()
    model.demand[20].expr = 1
    with pytest.raises(sp.NotApplicableError, match=r"demand\[20\] was changed"):
        sp.solve(model, method="search")


def test_a_reference_to_x_changes_nothing_and_the_models_are_kept(tmp_path):
    model = sp.build_model(sp.Instance([2, 2], [10, 30]))
    model.first = pyo.Reference(model.x[0, :])
    model.objective.expr = model.peak + model.first[0] + 2 * model.x[1, 0]
    result = sp.solve(model, time_limit=60, keep_models=tmp_path)
    assert (result.plan.shifts, result.objective_value) == ((0, 1), 36)  # With no tolerance.
    assert any(tmp_path.glob("*.lp"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda m: m.unset * m.x[0, 0] <= 1, "mine cannot be evaluated"),
        (lambda m: m.x[0, 0] <= m.unset, "mine cannot be evaluated"),
        (lambda m: pyo.inequality(m.x[0, 0], m.x[1, 0], 1), "mine cannot be evaluated"),
        (lambda m: math.nan * m.x[0, 0] + m.x[1, 0] <= 1, "mine has a coefficient"),
        (lambda m: m.x[0, 0] <= sp.build_model(FOUR).x[1, 0], "mine uses .* not of this model"),
    ],
)
def test_a_faulty_row_is_refused_by_name(row, message):
    model = sp.build_model(FOUR)
    model.unset = pyo.Param(mutable=True)
    model.mine = pyo.Constraint(rule=row)
    with pytest.raises(sp.InputError, match=message):
        sp.solve(model)


def test_quantities_below_a_solvers_tolerances_do_not_go_to_it():
    model = sp.build_model(sp.Instance([4, 6], [8e-7, 9e-7]))
    with pytest.raises(sp.InputError, match="a solver's tolerances cannot handle"):
        sp.solve(model, method="milp")


def test_what_highs_cannot_take_is_named_and_the_advice_works():
    model = sp.build_model(sp.Instance([2, 2], [10, 30]))
    model.both = pyo.Constraint(expr=model.x[0, 1] * model.x[1, 1] >= 1)
    with pytest.raises(sp.SolverError, match='both is not linear, try solver="scip"'):
        sp.solve(model, time_limit=60)
    assert sp.solve(model, solver="scip", time_limit=60).plan.shifts == (1, 1)
    model.both.deactivate()
    model.objective.expr = model.peak + 9 * (model.x[0, 1] - model.x[1, 1]) ** 2
    with pytest.raises(sp.SolverError, match='objective is not linear, try solver="scip"'):
        sp.solve(model, method="milp", time_limit=60)
