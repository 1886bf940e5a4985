"""A hook, a formulation or a swapped stage: an added row is kept, or there is no guarantee."""

from functools import partial

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.configuration_lp import (
    configuration_lp_data,
    configuration_lp_model,
    read_shares,
)
from stagger_pyomo.formulations.loads import loads_model
from stagger_pyomo.methods import paper
from tests import oracle
from tests.paper.cases import check, stages

FOUR = sp.Instance([4, 6, 6, 12], [80, 90, 60, 120])
SCHEMES = [paper.lp_rounding, paper.few_intervals]


def together(model, j):
    return model.x[1, j] == model.x[2, j]


def tie(model):
    """The two items of interval 6 arrive together, which no good plan has them do."""
    model.tied = pyo.Constraint(range(model.slot_count[1]), rule=together)


def solve(scheme, instance=FOUR, epsilon=0.01, **options):
    stage_options = {k: options.pop(k) for k in list(options) if k not in ("solver", "start")}
    method = partial(scheme, other_bounds=False, **stage_options)
    return sp.solve(instance, method=method, epsilon=epsilon, time_limit=60, **options)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_row_from_a_hook_is_kept_and_proves_no_bound(scheme, solver):
    result = solve(scheme, hook=tie, solver=solver)
    assert result.plan.shifts[1] == result.plan.shifts[2]
    best = oracle.optimum(sp.Instance([4, 6, 12], [80, 150, 120]))
    assert result.lower_bound <= 255 < best <= result.peak <= 1.01 * best
    assert result.guarantee is None and not stages(result, "no-guarantee")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_plan_that_keeps_the_row_can_have_a_guarantee(scheme):
    result = solve(scheme, hook=tie, epsilon=0.5)
    check(result, 255, 0.5)
    assert result.plan.shifts[1] == result.plan.shifts[2]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_hook_that_only_looks_leaves_the_models_bounds(scheme):
    seen = []
    result = solve(scheme, hook=lambda model: seen.append(model.name))
    check(result, 255, 0.01)
    assert {result.bound_source} == set(seen) and not stages(result, "check-plan")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_hook_can_fix_a_shift_that_only_a_private_factor_tells_apart(scheme):
    instance = sp.Instance([4, 4, 6], [5, 7, 9])
    result = solve(scheme, instance, hook=lambda model: model.x[2, 5].fix(1))
    assert (result.plan.shifts[2], result.peak) == (5, oracle.optimum(instance))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_where_no_plan_keeps_the_rows_the_run_says_so(scheme, caplog):
    def halves(model):
        model.half = pyo.Constraint(expr=2 * model.x[0, 0] == 1)

    result = solve(scheme, hook=halves, epsilon=1)
    assert result.guarantee is None and result.peak < 350
    assert "keeps the constraints" in caplog.text and stages(result, "no-guarantee")


def test_a_better_start_that_breaks_the_row_has_no_guarantee():
    result = solve(paper.lp_rounding, hook=tie, epsilon=0.5, start=sp.Plan(FOUR, [0, 3, 4, 6]))
    assert (result.peak, result.guarantee) == (255, None)


@pytest.mark.parametrize(
    ("scheme", "factory"), list(zip(SCHEMES, [configuration_lp_model, loads_model], strict=True))
)
def test_another_formulation_is_solved_and_kept(scheme, factory):
    def tied_model():
        model = factory()
        model.tied = pyo.Constraint(range(6), rule=together)
        return model

    result = solve(scheme, formulation=tied_model)
    assert result.plan.shifts[1] == result.plan.shifts[2]
    assert result.lower_bound <= 255 < result.peak


@pytest.mark.parametrize("scheme", [paper.nested, paper.coprime])
def test_a_hook_reaches_the_models_of_the_parts(scheme):
    intervals = [2, 3, 2**61 - 1] if scheme is paper.coprime else [2, 2, 2**61]
    instance = sp.Instance(intervals, [50, 40, 30], ["a", "b", "c"])

    def first_slot(model):
        for i in model.ITEMS:
            if model.item_name[i] in "ab":
                model.x[i, 0].fix(1)

    method, real = partial(scheme, hook=first_slot), scheme is paper.coprime
    result = sp.solve(instance, method=method, epsilon=0.5, continuous=real, time_limit=60)
    assert (result.plan.shifts[:2], result.guarantee) == ((0, 0), 1.5)


def tied_relaxation(run, problem, heavy):
    data = configuration_lp_data(problem.instance, problem.step, binary=heavy)
    model = configuration_lp_model().create_instance(data)
    tie(model)
    return read_shares(problem.instance, problem.step, sp.run_solver(model).values)


def test_a_row_in_a_swapped_stage_is_kept_once_its_solution_is_whole():
    result = solve(paper.lp_rounding, relaxation=tied_relaxation, epsilon=0.5)
    check(result, 255, 0.5)
    assert result.plan.shifts[1] == result.plan.shifts[2]


@pytest.mark.parametrize(
    ("scheme", "stage"),
    [
        (paper.lp_rounding, {"relaxation": lambda r, p, heavy: tied_relaxation(r, p, [])}),
        (
            paper.few_intervals,
            {"guess": lambda *_: paper.Loads({}, {t: [1] * 4 for t in (4, 6, 12)})},
        ),
    ],
)
def test_a_swapped_stage_that_stays_fractional_gets_no_guarantee(scheme, stage, caplog):
    result = solve(scheme, epsilon=1, **stage)
    assert result.guarantee is None and "hook=" in caplog.text


def test_a_wrapper_of_the_schemes_own_stage_keeps_the_guarantee():
    result = solve(
        paper.lp_rounding,
        sp.generate("cycle360", 60),
        epsilon=0.3,
        relaxation=lambda *arguments: paper.solve_configuration_lp(*arguments),
    )
    assert result.guarantee == 1.3 and len(stages(result, "configuration-lp")) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"formulation": "staggering"}, "must be a function"),
        ({"hook": tie, "relaxation": tied_relaxation}, "its own model"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(sp.InputError, match=cause):
        solve(paper.lp_rounding, **options)
