"""Safety stock raises every figure of stock by its sum, or is refused."""

import itertools

import pytest

import stagger_pyomo as sp
from stagger_pyomo.modelling import evaluate_by_bisection

ITEMS = sp.Instance([4, 6, 6], [40, 45, 30], unit_sizes=[2, 2, 1], safety_stocks=[5, None, "0.5"])
FLOOR = 10.5


def peak_of(shifts, times=range(12)):
    rows = list(zip(ITEMS.intervals, ITEMS.quantities, shifts, strict=True))
    return FLOOR + max(sum(h - h / T * ((t - s) % T) for T, h, s in rows) for t in times)


OPTIMUM = min(map(peak_of, itertools.product(*map(range, ITEMS.intervals))))
PLAN = sp.Plan(ITEMS, [1, 2, 3])


def test_a_solve(tmp_path):
    seen = []
    result = sp.solve(ITEMS, start=PLAN, callback=seen.append, threads=1)
    assert (result.peak, result.status, result.lower_bound <= OPTIMUM) == (OPTIMUM, "optimal", True)
    assert (result.start_peak, result.unstaggered_peak) == (peak_of(PLAN.shifts), 200 + FLOOR)
    assert (result.plan.instance, result.plan.level(result.peak_time)) == (ITEMS, OPTIMUM)
    assert (tuple(seen), seen[-1].peak) == (result.history, OPTIMUM)
    sp.write(result, tmp_path / "a.json")
    assert sp.read_result(tmp_path / "a.json") == result


def test_the_gap_that_is_asked_for_includes_it():
    deep = sp.Instance(ITEMS.intervals, ITEMS.quantities, safety_stocks=[10**5, 0, 0])
    result = sp.solve(deep, gap=0.01, method=lambda run: run.propose([0, 0, 0], "by hand"))
    assert (result.stop_reason, result.gap < 0.01) == ("gap", True)


def test_every_evaluation():
    assert sp.evaluate(PLAN).peak == sp.evaluate(PLAN, method="ip").peak == peak_of(PLAN.shifts)
    assert evaluate_by_bisection(PLAN).peak == peak_of(PLAN.shifts)
    assert sp.evaluate(PLAN, horizon=2).peak == peak_of(PLAN.shifts, range(2))
    assert sp.evaluate(PLAN, objective="arrivals").peak == 80 + 30


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
def test_a_model_includes_it(name):
    model = sp.build_model(ITEMS, name, reduce=True)
    assert sp.run_solver(model, threads=1).bound == pytest.approx(OPTIMUM)
    assert sp.solve_model(model, threads=1).peak == OPTIMUM
    result = sp.solve(sp.build_model(ITEMS, name), threads=1)
    assert (result.peak, result.lower_bound) == (OPTIMUM, pytest.approx(OPTIMUM))


@pytest.mark.parametrize("name", ["peak-ip", "makespan", "configuration-lp", "loads"])
def test_the_other_models_refuse_it(name):
    with pytest.raises(sp.NotApplicableError, match="safety stock"):
        sp.build_model(PLAN, name)
