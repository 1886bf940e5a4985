"""Compiling never counts against a limit, and an interrupt is reported, by any route."""

import signal
import time
from functools import wraps

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine import kernels
from stagger_pyomo.methods.auto import auto
from tests import oracle

LIMIT = 600
ZONES = {
    name: sp.Instance([4, 4, 8], sizes, extra_columns={"supplier": ["Mill", "", "Mill"]})
    for name, sizes in {"North": [80, 40, 120], "South": [64, 50, 30], "West": [9, 7, 5]}.items()
}


@pytest.fixture
def slow_compiling(monkeypatch):
    """Each kernel is loaded afresh, and the clock jumps by ten limits while it is."""
    jumps, monotonic = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 10 * LIMIT * len(jumps))
    monkeypatch.setattr(kernels, "_loaded", set())
    monkeypatch.setattr(kernels, "needs_compiling", lambda entry: False)
    for name, trial in vars(kernels).items():
        if name.startswith("_try_"):
            monkeypatch.setattr(kernels, name, lambda trial=trial: jumps.append(trial()))
    yield jumps
    assert jumps


def test_a_model_with_a_users_variable_keeps_its_time(slow_compiling, monkeypatch):
    """The search compiles and then finds no plan, so all depends on the back end's time."""
    in_vain = wraps(auto)(lambda run: kernels.load_kernels(run, proofs=True))
    monkeypatch.setattr("stagger_pyomo.methods.auto.auto", in_vain)
    items = sp.Instance([4, 6, 6], [80, 90, 60])
    model = sp.build_model(items)
    model.y = pyo.Var([0, 1], domain=pyo.NonNegativeIntegers, bounds=(0, 9))
    first, second, third = (
        sum(s * model.x[i, s] for s in range(items.intervals[i])) for i in range(3)
    )
    model.tight = pyo.Constraint(expr=first + second + third == 7 * model.y[0] + 11 * model.y[1])
    model.late = pyo.Constraint(expr=first + second + third >= 1)
    result = sp.solve(model, time_limit=LIMIT)
    plans = [(a, b, c) for a in range(4) for b in range(6) for c in range(6)]
    best = min(oracle.peak(items, plan) for plan in plans if sum(plan) in (7, 11))
    assert (result.status, result.peak) == ("optimal", pytest.approx(float(best)))


def test_each_zone_keeps_its_share_of_the_time(slow_compiling):
    limits = []

    @sp.Scope("auto", "rules")
    def method(run):
        limits.append(run.options.time_limit)
        auto(run)

    results = sp.solve_zones(ZONES, time_limit=LIMIT, method=method, rules=sp.Together("supplier"))
    assert len(limits) == 3 and min(limits) > 0.99 * LIMIT / 3
    assert results.status == "optimal"


def stopped_in_the_first_zone(number):
    runs = []

    @sp.Scope("stopped", "rules")
    def method(run):
        runs.append(run)
        if len(runs) == 1:
            run.propose([0, 1, 2], "by hand")
            signal.raise_signal(number)
        run.deadline.bring_forward(LIMIT)
        run.stop_reason = run.stop_reason or "time_limit"

    return method


@pytest.fixture(params=["SIGINT", "SIGTERM"])
def number(request):
    """A signal that raises KeyboardInterrupt, as both do under the `stagger` command."""
    number = getattr(signal, request.param)
    before = signal.signal(number, signal.default_int_handler)
    yield number
    signal.signal(number, before)


def test_an_interrupt_is_reported_for_every_zone_that_it_cuts_short(number):
    results = sp.solve_zones(ZONES, time_limit=LIMIT, method=stopped_in_the_first_zone(number))
    assert [zone.stop_reason for zone in results.values()] == ["interrupted"] * 3
    assert "interrupted" in results.summary()["Run"]


def test_an_interrupt_is_not_blamed_on_a_rule():
    method = stopped_in_the_first_zone(signal.SIGINT)
    with pytest.raises(sp.NoPlanError, match="before the run was stopped") as error:
        sp.solve_zones(ZONES, time_limit=LIMIT, method=method, rules=sp.MaxDeliveries(1))
    assert "loosen" not in str(error.value)
