import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp

ITEMS = sp.Instance([2, 2, 2, 4], [10, 20, 30, 40])


@pytest.fixture
def crowded():
    """Three items of interval 2 cannot arrive one at a time."""
    model = sp.build_model(ITEMS)
    model.dock = pyo.Constraint([0, 1], rule=lambda m, t: sum(m.x[i, t] for i in range(3)) <= 1)
    model.innocent = pyo.Constraint(expr=model.x[3, 0] == 0)
    return model


def test_the_conflict_is_the_only_minimal_one(crowded, solver):
    conflict = sp.find_conflict(crowded, solver=solver, time_limit=60)
    assert conflict.names == ("one_shift[0]", "one_shift[1]", "one_shift[2]", "dock[0]", "dock[1]")
    assert conflict.is_minimal and crowded.innocent.active and crowded.objective.active


def test_bounds_and_fixed_variables_are_named(solver):
    model = sp.build_model(ITEMS)
    model.spare = pyo.Var(bounds=(0, 3))
    model.x[3, 1].fix(1)
    model.needs = pyo.Constraint(expr=model.spare >= 5 * model.x[3, 1])
    conflict = sp.find_conflict(model, solver=solver, time_limit=60)
    assert conflict.names == ("x[3,1] == 1", "spare <= 3", "needs")


def test_solve_model_names_it_and_a_feasible_model_has_none(crowded):
    with pytest.raises(sp.InputError, match=r"infeasible; these cannot all hold.*dock\[1\]"):
        sp.solve_model(crowded)
    crowded.dock[1].deactivate()
    with pytest.raises(sp.InputError, match="is feasible"):
        sp.find_conflict(crowded)
    assert sp.solve_model(crowded).model_status == "optimal"
