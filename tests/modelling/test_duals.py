"""Duals and reduced costs, against a closed form and against finite differences."""

import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import stagger_pyomo as sp
from stagger_pyomo import plotting
from tests.solvers.installed import every_solver, installed


def with_suffixes(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def workshop(sign=1, scale=1.0):
    """Its best is 36, at (2, 6, 0). A row has one variable, and one is a range with a constant."""
    model = pyo.ConcreteModel()
    model.y = pyo.Var(["doors", "windows", "shelves"], bounds=(0, 50))
    doors, windows, shelves = model.y.values()
    model.hours = pyo.Param(initialize=18, mutable=True)
    model.frames = pyo.Constraint(expr=doors <= 4)
    model.glass = pyo.Constraint(expr=2 * scale * windows <= 12 * scale)
    model.site = pyo.Block()
    model.site.work = pyo.Constraint(
        expr=(3, 3 * doors + 2 * windows + 4 * shelves + 5, model.hours + 5)
    )
    model.gain = pyo.Objective(expr=sign * (3 * doors + 5 * windows + shelves), sense=-sign)
    return with_suffixes(model)


@every_solver
@pytest.mark.parametrize(("sign", "scale"), [(1, 1.0), (-1, 1.0), (1, 1e-12)])
def test_the_suffixes_hold_the_prices(name, sign, scale):
    model = workshop(sign, scale)
    outcome = sp.run_solver(model, solver=installed(name))
    if name == "cbc" and outcome.duals is None:  # Some builds misprice a row of one variable.
        assert "no duals that prove its optimum" in outcome.notes[0] and not model.dual
        return
    duals = [model.dual[row] for row in (model.frames, model.glass, model.site.work)]
    assert duals == pytest.approx([0, sign * 1.5 / scale, sign])
    assert [model.rc[y] for y in model.y.values()] == pytest.approx([0, 0, -3 * sign], abs=1e-6)
    assert outcome.duals["site.work"] == {None: pytest.approx(sign)}
    model.hours = 19
    assert sp.run_solver(model, solver=installed(name)).objective == pytest.approx(37 * sign)


def test_the_duals_over_time_add_up_to_one(solver):
    model = with_suffixes(sp.build_model(sp.Instance([4, 6, 6], [80, 90, 60]), "time-indexed"))
    with pytest.warns(UserWarning, match="integer variables.*relax_integer_vars"):
        assert sp.run_solver(model, solver=solver).duals is None
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    sp.run_solver(model, solver=solver)
    assert sum(model.dual[row] for row in model.below_peak.values()) == pytest.approx(-1)


def test_a_suffix_is_never_left_stale_or_empty_without_a_word(solver):
    model = workshop()
    sp.run_solver(model, solver=solver)
    model.hours = -1
    with pytest.warns(UserWarning, match="no duals, since the LP ended as infeasible"):
        sp.run_solver(model, solver=solver)
    assert not model.dual and not model.rc
    model.hours = 18
    model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(UserWarning, match="the suffix slack is not used"):
        sp.run_solver(model, solver=solver)


def test_the_picture_has_each_dual_at_its_time():
    model = sp.build_model(sp.Instance([8, 8], [80, 90]), "configuration-lp", epsilon=0.25)
    with pytest.raises(sp.InputError, match=r"set model\.dual = pyo\.Suffix"):
        plotting.plot_duals(model)
    sp.run_solver(with_suffixes(model))
    (line,) = plotting.plot_duals(model, Figure().add_subplot()).lines
    assert list(line.get_xdata()) == [0, 2, 4, 6]
    assert list(line.get_ydata()) == pytest.approx([0.25] * 4)  # By symmetry.
