import pickle
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations import peak_ip, reduced_peak_ip
from tests import oracle
from tests.peak.cases import planted

ITEMS = sp.Instance([4, 6, 9], [25, 70, 110])
SHIFTS = [1, 2, 4]
FACTORIES = [peak_ip.peak_ip_model, reduced_peak_ip.reduced_peak_ip_model]


def data_of(instance, shifts, **scalars):
    columns = {"interval": instance.intervals, "quantity": map(float, instance.quantities)}
    data = {name: dict(zip("abc", column, strict=True)) for name, column in columns.items()}
    data |= {"ITEMS": {None: list("abc")}, "shift": dict(zip("abc", shifts, strict=True))}
    return {None: data | {name: {None: value} for name, value in scalars.items()}}


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("shifts", [SHIFTS, [1.5, 2.25, 0]])
def test_the_items_and_their_shifts_are_all_the_data(factory, shifts, solver):
    model = factory().create_instance(data_of(ITEMS, shifts))
    truth = oracle.peak(ITEMS, list(map(Fraction, shifts)))
    assert sp.run_solver(model, solver=solver).objective == pytest.approx(float(truth))


def test_the_feasibility_form_scales_its_own_data(solver):
    peak = float(oracle.peak(ITEMS, SHIFTS))
    reached, above = (
        peak_ip.peak_feasibility_model().create_instance(data_of(ITEMS, SHIFTS, target=level))
        for level in (peak - 0.01, peak + 0.01)
    )
    time = round(sp.run_solver(reached, solver=solver).values["p"][None])
    assert float(oracle.level(ITEMS, SHIFTS, time)) == peak
    assert sp.run_solver(above, solver=solver).termination == "infeasible"


@pytest.mark.parametrize("factory", [*FACTORIES, peak_ip.peak_feasibility_model])
def test_models_pickle_and_describe_every_component(factory):
    model = pickle.loads(pickle.dumps(factory())).create_instance(data_of(ITEMS, SHIFTS))
    copy = pickle.loads(pickle.dumps(model))
    assert copy.nconstraints() == model.nconstraints() >= 3
    assert [part.name for part in copy.component_objects() if not part.doc] == []


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_mutable_quantity_is_swept_without_a_rebuild(factory, solver):
    model = factory(mutable=True).create_instance(data_of(ITEMS, SHIFTS))
    for quantity in (1, 5000):
        model.quantity["a"] = quantity
        truth = oracle.peak(sp.Instance(ITEMS.intervals, [quantity, 70, 110]), SHIFTS)
        assert sp.run_solver(model, solver=solver).objective == pytest.approx(float(truth))


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_shift_beyond_its_interval_is_refused(factory):
    with pytest.raises((RuntimeError, sp.InputError), match="shift"):
        factory().create_instance(data_of(ITEMS, [1, 6, 4]))


@pytest.mark.parametrize("horizon", [1, 10, 36, 1000])
def test_the_reduced_model_keeps_within_a_horizon(horizon, solver):
    plan = sp.Plan(ITEMS, [Fraction(4, 3), 2, 1])
    data = reduced_peak_ip.reduced_peak_ip_data(plan, horizon=horizon)
    model = reduced_peak_ip.reduced_peak_ip_model().create_instance(data)
    outcome, truth = sp.run_solver(model, solver=solver), oracle.peak(ITEMS, plan.shifts, horizon)
    assert outcome.objective == pytest.approx(float(truth))
    assert plan.level(reduced_peak_ip.read_time(plan, outcome.values, horizon)) == truth


def test_the_rows_of_the_reduced_model_stay_small_whatever_the_intervals():
    data = reduced_peak_ip.reduced_peak_ip_data(planted(0, factor=10**10)[0])
    model = reduced_peak_ip.reduced_peak_ip_model().create_instance(data)
    assert max(abs(pyo.value(p)) for p in [*model.step.values(), *model.origin.values()]) <= 250
