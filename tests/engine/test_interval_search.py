import itertools
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds import intervals as bounds
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.plotting import plot_trade_off
from tests.modelling.readers import READERS
from tests.rules import brute

THREE = sp.Instance([3, 4, 5], [80, 90, 70], ["a", "b", "c"])
REPEATABLY = {"iterations": 3000, "threads": 1, "time_limit": 60}


def cost(instance, intervals):
    return sum(
        Fraction(c) / t
        for c, t in zip(instance.order_costs or itertools.repeat(1), intervals, strict=False)
    )


def optimum(
    instance, interval_tolerance, order_budget=1, rules=(), horizon=None, objective="stock"
):
    """Over every allowed interval and every shift."""
    spans = []
    for i, t in enumerate(instance.intervals):
        is_locked = (instance.locked and instance.locked[i]) or i in instance.restrictions
        reach = 0 if is_locked else math.floor(Fraction(str(interval_tolerance)) * t)
        spans.append(range(t - reach, t + reach + 1))
    values = []
    for intervals in itertools.product(*spans):
        if cost(instance, intervals) <= Fraction(str(order_budget)) * cost(
            instance, instance.intervals
        ):
            rows = zip(instance.quantities, instance.intervals, intervals, strict=True)
            other = sp.Instance(
                intervals,
                [h * new / old for h, old, new in rows],
                instance.items,
                fixed_shifts=instance.fixed_shifts,
            )
            values.append(brute.optimum(other, rules, horizon, objective))
    return min((value for value in values if value is not None), default=None)


def small_case(seed):
    rng = random.Random(seed)
    intervals = [rng.choice([2, 3, 3, 4, 4, 5]) for _ in range(3)]
    instance = sp.Instance(
        intervals,
        [rng.randint(1, 60) for _ in intervals],
        order_costs=[rng.randint(1, 4) for _ in intervals] if seed % 2 else None,
        locked=[seed % 5 == 0, False, False],
        fixed_shifts=[None, 1 if seed % 7 == 0 else None, None],
    )
    today = sp.Plan(sp.Instance(intervals, intervals), [1, 1, 0])
    rules = [
        sp.MaxDeliveries(2),
        sp.Together(groups=[["1", "3"]]),
        sp.Apart(groups=[["2", "3"]]),
        sp.MaxMoves(1, today),
    ]
    return instance, {
        "interval_tolerance": 0.34,
        "order_budget": rng.choice([1, 1, 0.9, 1.2]),
        "rules": rng.sample(rules, seed % 3),
        "horizon": rng.choice([None, None, 7]),
        "objective": "arrivals" if seed % 6 == 4 else "stock",
    }


@pytest.mark.parametrize("method", ["auto", "milp", "search"])
def test_small_cases_match_brute_force(method):
    for seed in range(["auto", "milp", "search"].index(method) * 20, 60)[:9]:
        instance, asked = small_case(seed)
        best = optimum(instance, **asked)
        options = (
            REPEATABLY
            if method == "search"
            else {"time_limit": 60, "solver": ("highs", "scip")[seed % 2]}
        )
        if best is None:
            with pytest.raises(sp.StaggerError if method == "search" else sp.InfeasibleError):
                sp.solve(instance, method=method, **options, **asked)
            continue
        result = sp.solve(instance, method=method, **options, **asked)
        items, shifts = result.plan.instance, result.plan.shifts
        assert (
            result.peak_range[1]
            == best
            == brute.value(items, shifts, asked["horizon"], asked["objective"])
        )
        assert result.status == "optimal" or method == "search"
        assert all(brute.keeps(rule, items, shifts, asked["horizon"]) for rule in asked["rules"])
        assert "discard-bound" not in [stage.stage for stage in result.trace]
        assert [h / t for h, t in zip(items.quantities, items.intervals, strict=True)] == [
            h / t for h, t in zip(instance.quantities, instance.intervals, strict=True)
        ]


def test_the_bounds_hold_over_all_intervals(monkeypatch):
    for seed in range(100, 112):
        monkeypatch.setitem(vars(bounds.FORMULAS), "interval_cells", 10**6 * (seed % 3 > 0))
        instance, asked = small_case(seed)
        choice = IntervalChoice(instance, 0.34, asked["order_budget"])
        if best := optimum(instance, 0.34, asked["order_budget"], horizon=asked["horizon"]):
            assert 0.5 * best < bounds.least_mean_stock(choice, asked["horizon"]) <= best
            assert asked["horizon"] or bounds.least_jumps(choice) <= best


def test_a_tolerance_of_zero_is_the_plain_problem():
    plain = sp.solve(THREE, **REPEATABLY)
    same = sp.solve(THREE, interval_tolerance=0, **REPEATABLY)
    assert (same.plan, same.lower_bound, same.interval_change) == (
        plain.plan,
        plain.lower_bound,
        None,
    )


def test_a_tolerance_may_be_a_percentage():
    assert sp.solve(THREE, interval_tolerance="25%", **REPEATABLY).peak_range[1] == optimum(
        THREE, 0.25
    )
    assert sp.build_model(THREE, interval_tolerance="25%").tolerance.value == 0.25
    assert sp.build_model(THREE, interval_tolerance="0%").name == "staggering"
    with pytest.raises(sp.InputError, match="not a share"):
        sp.solve(THREE, interval_tolerance="a little")


def test_the_result_says_what_changed_and_reads_back(tmp_path):
    instance = sp.generate("upto100", 30, seed=2)
    result = sp.solve(instance, interval_tolerance=0.1, **REPEATABLY)
    change, table = result.interval_change, result.to_frame()
    assert tuple(map(int, table["old_interval"])) == instance.intervals
    assert change.changed_items == sum(table["interval"] != list(instance.intervals)) > 0
    assert change.orders_after == pytest.approx(sum(1 / table["interval"]))
    assert (
        change.orders_after
        <= change.orders_before
        == pytest.approx(float(cost(instance, instance.intervals)))
    )
    assert change.saving == change.peak_before - result.peak > 0.1 * result.peak
    assert "Hint" in sp.solve(instance, **REPEATABLY).summary() and "Hint" not in result.summary()
    for name in ("result.json", "plan.csv", "plan.xlsx"):
        sp.write(result, tmp_path / name)
        assert sp.evaluate(sp.read_plan(tmp_path / name), rules=result.rules).peak == result.peak
    stored = sp.read_result(tmp_path / "result.json")
    assert (stored.interval_change, stored.rules) == (change, result.rules)


def test_weekdays_move_intervals_to_whole_weeks():
    instance = sp.Instance(
        [30, 13, 7], [300, 130, 70], weekdays=["Mon-Fri"] * 3, safety_stocks=[5, 0, 0]
    )
    with pytest.raises(sp.InputError, match="--interval-tolerance"):
        sp.solve(instance)
    result = sp.solve(instance, interval_tolerance=0.1, **REPEATABLY)
    assert (
        result.plan.instance.intervals == (28, 14, 7) and max(s % 7 for s in result.plan.shifts) < 5
    )
    assert result.peak == max(result.plan.level(t) for t in range(28))
    with pytest.raises(sp.InfeasibleError, match=r"lets items '1' and '2'"):
        sp.solve(instance, interval_tolerance=0.05)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"interval_tolerance": 0.25, "rules": sp.MaxArrival(79)}, "could work is 80"),
        ({"interval_tolerance": 0.25, "rules": sp.MaxDeliveries(0)}, "could work is 1"),
        ({"interval_tolerance": 10}, "0.1 for 10%"),
        ({"interval_tolerance": 0.25, "order_budget": 0.5}, "least that could work is 0.8937"),
        ({"interval_tolerance": 0.25, "method": "lp-rounding"}, "cannot honour"),
        ({"interval_tolerance": 0.25, "continuous": True}, "whole shifts"),
    ],
)
def test_what_cannot_be_done_is_refused(asked, message):
    with pytest.raises(sp.InputError, match=message):
        sp.solve(THREE, **asked)


def test_the_model_can_be_changed_solved_and_exported(solver, tmp_path):
    model = sp.build_model(THREE, interval_tolerance=0.25)
    for suffix, read in itertools.product((".lp", ".mps"), [READERS[solver]]):
        assert read(sp.export(model, tmp_path / f"model{suffix}")[0])[0] == pytest.approx(
            float(optimum(THREE, 0.25))
        )
    model.keep_c = pyo.Constraint(expr=sum(model.x[2, 5, s] for s in range(5)) == 1)
    model.order_budget = 1.1
    locked = sp.Instance(THREE.intervals, THREE.quantities, locked=[False, False, True])
    assert sp.solve_model(model, solver=solver).peak_range[1] == optimum(locked, 0.25, 1.1)


def test_the_trade_off_never_rises_and_is_drawn():
    from matplotlib.figure import Figure

    table = sp.trade_off(THREE, tolerances=[0, 0.25], order_budgets=[0.9, 1], **REPEATABLY)
    assert "least that could work" in table["reason"][0]
    expected = [optimum(THREE, *setting) for setting in ((0, 1), (0.25, 0.9), (0.25, 1))]
    assert list(table["peak"][1:]) == list(map(float, expected))
    ax = plot_trade_off(table, Figure().add_subplot())
    assert list(ax.lines[1].get_ydata()) == list(table["peak"][2:])


def test_an_item_with_allowed_shifts_can_change_its_interval():
    instance = sp.Instance(
        [4, 4, 4], [25, 9, 27], allowed_shifts=[None, None, [0, 2]], locked=[0, 1, 0]
    )
    found = sp.solve(instance, interval_tolerance=0.5, **REPEATABLY)
    proven = sp.solve(instance, interval_tolerance=0.5, method="milp", time_limit=60)
    assert found.peak == proven.peak and found.plan.shifts[2] in (0, 2)
