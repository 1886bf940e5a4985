"""The models need only the problem's own data, are documented, pickle, and follow a quantity."""

import pickle
from functools import partial
from pathlib import Path

import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.continuous import continuous_model
from stagger_pyomo.formulations.polish import polish_model
from stagger_pyomo.formulations.staggering import staggering_data, staggering_model
from stagger_pyomo.formulations.time_indexed import time_indexed_model
from tests import oracle

MODELS = Path(__file__).resolve().parents[2] / "models"
FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
exact = pytest.mark.parametrize("factory", [staggering_model, time_indexed_model])


def own_data(instance, **more):
    names = [f"item {k}" for k in range(len(instance))]
    return {
        None: {
            "ITEMS": {None: names},
            "interval": dict(zip(names, instance.intervals, strict=True)),
            "quantity": dict(zip(names, map(float, instance.quantities), strict=True)),
            **more,
        }
    }


def optimum(model):
    return pytest.approx(sp.run_solver(model, threads=1).objective, rel=1e-6)


@exact
def test_the_items_alone_give_the_optimum(factory):
    for seed in range(6):
        instance, horizon = oracle.small_instance(seed, (1, 2, 3, 4, 6, 18), most=3), seed % 3 * 5
        more = {"horizon": {None: horizon}} if horizon else {}
        model = factory().create_instance(own_data(instance, **more))
        assert optimum(model) == float(oracle.optimum(instance, horizon or None))


@exact
def test_an_edited_dat_file_gives_the_edited_optimum(factory, tmp_path):
    text = (MODELS / f"{factory.__name__.removesuffix('_model')}.dat").read_text()
    (path := tmp_path / "edited.dat").write_text(text.replace("12  120", "8  1500"))
    edited = sp.Instance([4, 6, 6, 8], [80, 90, 60, 1500])
    assert optimum(factory().create_instance(str(path))) == float(oracle.optimum(edited))


def test_the_data_function_gives_nothing_that_could_go_stale():
    assert set(staggering_data(FOUR)[None]) == {"ITEMS", "interval", "quantity"}


def test_steps_given_as_data_are_used_if_they_fit_and_else_refused():
    steps = {
        "STEPS": {None: [0]},
        "LEVELS_IN": {0: [4, 6, 12]},
        "STEPS_IN": {0: []},
        "span": {0: 12},
        "length": {0: 1},
    }
    assert optimum(staggering_model().create_instance(own_data(FOUR, **steps))) == 255
    for wrong in (
        {"STEPS": {None: []}},
        steps | {"LEVELS_IN": {0: [4, 6]}},
        steps | {"span": {0: 6}},
    ):
        with pytest.raises(sp.InputError, match="give only ITEMS, interval and quantity"):
            staggering_model().create_instance(own_data(FOUR, **wrong))


@pytest.mark.parametrize(
    "factory", [staggering_model, time_indexed_model, continuous_model, polish_model]
)
def test_every_component_has_a_doc_and_the_model_pickles(factory):
    model = pickle.loads(pickle.dumps(factory()))
    assert [part.name for part in model.component_objects() if not part.doc] == []
    built = model.create_instance(str(MODELS / f"{factory.__name__.removesuffix('_model')}.dat"))
    assert pickle.loads(pickle.dumps(built)).nconstraints() == built.nconstraints() > 0


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
def test_a_sweep_needs_no_rebuild(name, solver):
    items = partial(sp.Instance, [2, 18], allowed_shifts=[None, [0, 1, 9]])
    model = sp.build_model(items([80, 90]), name, mutable=True)
    model = pickle.loads(pickle.dumps(model))
    for quantity in (10, 5000):
        model.quantity[1] = quantity
        result = sp.solve_model(model, solver=solver)
        best = oracle.optimum(items([80, quantity]))
        assert result.peak_range[1] == best and result.model_bound == pytest.approx(float(best))


def test_a_sweep_with_real_shifts():
    model = sp.build_model(sp.Instance([1, 1], [10, 10]), "continuous", mutable=True)
    model.quantity[0] = 30
    assert sp.solve_model(model).peak == pytest.approx(40 - 30 * 10 / 40)  # Homer's rule.


def test_what_would_not_follow_a_quantity_is_refused():
    with pytest.raises(sp.InputError, match="reductions do not hold"):
        sp.build_model(FOUR, mutable=True, reduce=True)
    with pytest.raises(sp.InputError, match="max-arrival would not follow"):
        sp.build_model(FOUR, mutable=True, rules=sp.MaxArrival(200))


@pytest.mark.parametrize("name", ["staggering", "time-indexed"])
def test_safety_stock_is_under_every_level(name):
    padded = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120], safety_stocks=[0, 2000, 0, 7])
    assert optimum(sp.build_model(padded, name, reduce=True)) == 2262
    result = sp.solve_model(sp.build_model(padded, name))
    assert result.peak == 2262 == pytest.approx(result.model_bound) and result.lower_bound <= 2262
    assert optimum(staggering_model().create_instance(staggering_data(padded))) == 2262
    with pytest.raises(sp.NotApplicableError, match="safety stock"):
        sp.build_model(padded, "configuration-lp")
