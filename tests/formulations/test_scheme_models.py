"""What the configuration LP, the loads model and the makespan model offer a modeller."""

import pickle
from pathlib import Path

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.configuration_lp import configuration_lp_model
from stagger_pyomo.formulations.loads import loads_model
from stagger_pyomo.formulations.makespan import makespan_model
from tests import oracle

MODELS = Path(__file__).resolve().parents[2] / "models"
FACTORIES = {
    "configuration_lp": configuration_lp_model,
    "loads": loads_model,
    "makespan": makespan_model,
}
INTERVALS = [4, 6, 6, 24]


def best_within_quarters(intervals, quantities):
    allowed = [{k * t // 4 for k in range(4)} for t in intervals]
    return float(oracle.optimum(sp.Instance(intervals, quantities, allowed_shifts=allowed)))


@pytest.mark.parametrize("mutable", [False, True])
@pytest.mark.parametrize("name", FACTORIES)
def test_every_component_has_a_doc_and_the_model_pickles(name, mutable):
    abstract = pickle.loads(pickle.dumps(FACTORIES[name](mutable=mutable)))
    model = pickle.loads(pickle.dumps(abstract.create_instance(str(MODELS / f"{name}.dat"))))
    assert [part.name for part in model.component_objects() if not part.doc] == []
    assert model.nconstraints() > 5


@pytest.mark.parametrize("name", ["configuration_lp", "loads"])
def test_an_edited_data_file_gives_the_optimum_of_its_items(name, tmp_path):
    text = (MODELS / f"{name}.dat").read_text(encoding="utf-8")
    text = text.replace("12       120;", "24 500\nnails 8 70;").replace("1 3;", "0 1 2 3 nails;")
    (tmp_path / "edited.dat").write_text(text, encoding="utf-8")
    model = FACTORIES[name]().create_instance(str(tmp_path / "edited.dat"))
    best = best_within_quarters([*INTERVALS, 8], [80, 90, 60, 500, 70])
    assert sp.run_solver(model).objective == pytest.approx(best)


@pytest.mark.parametrize("name", ["configuration-lp", "loads"])
def test_all_that_is_derived_follows_a_mutable_quantity(name, solver):
    instance = sp.Instance(INTERVALS, [80, 90, 60, 120])
    model = sp.build_model(instance, name, epsilon=0.25, binary=range(4), mutable=True)
    relaxed = sp.build_model(instance, name, epsilon=0.25, binary=[3], mutable=True)
    for quantity in (5, 9000):
        model.quantity[1] = relaxed.quantity[1] = quantity
        quantities = [80, quantity, 60, 120]
        best = best_within_quarters(INTERVALS, quantities)
        assert sp.run_solver(model, solver=solver).objective == pytest.approx(best)
        fresh = sp.build_model(sp.Instance(INTERVALS, quantities), name, epsilon=0.25, binary=[3])
        found = [sp.run_solver(m, solver=solver).objective for m in (relaxed, fresh)]
        assert found[0] == pytest.approx(found[1])


def test_the_makespan_follows_mutable_work():
    model = sp.build_model(sp.Instance([1] * 3, [9, 2, 3]), "makespan", speeds=[1, 1], mutable=True)
    for work, makespan in ((1, 3), (900, 900)):
        model.work[0] = work
        assert sp.run_solver(model).objective == pytest.approx(makespan)


def test_each_row_of_the_configuration_lp_knows_its_time():
    instance = sp.Instance([8, 24], [80, 120])
    model = sp.build_model(instance, "configuration-lp", epsilon=0.25, fixed={0: 2, 1: 6})
    sp.run_solver(model)
    assert list(model.time.values()) == list(range(0, 24, 2))
    for t, row in model.below_peak.items():
        level = pyo.value(row.body + model.peak)
        assert level == pytest.approx(float(oracle.level(instance, [2, 6], model.time[t])))
