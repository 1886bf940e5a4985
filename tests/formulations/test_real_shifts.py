"""The continuous model and the polishing LP, against brute force on a grid."""

import itertools
import random
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.formulations.polish import polish_spec
from tests import oracle


@pytest.mark.parametrize("reduce", [False, True])
def test_the_continuous_optimum_is_a_plans_peak_and_no_grid_beats_it(reduce, solver):
    for seed in range(8):
        instance = oracle.small_instance(seed, intervals=(1, 2, 3, 4, 6), most=3)
        result = sp.solve_model(
            sp.build_model(instance, "continuous", reduce=reduce), solver=solver
        )
        peak = oracle.peak(instance, result.plan.shifts)
        assert result.continuous and result.peak_range[1] == peak
        assert result.model_bound == pytest.approx(float(peak), rel=1e-5)
        assert result.model_bound <= oracle.optimum(instance, grid=6) * (1 + 1e-6)


def test_the_continuous_model_gives_the_peak_of_any_shifts_even_if_orders_coincide(solver):
    instance, rng = sp.Instance([2, 4, 6, 6], [70, 31, 52, 44]), random.Random(0)
    for _ in range(6):
        shifts = [Fraction(rng.randrange(2 * t), 2) for t in instance.intervals]
        model = sp.build_model(instance, "continuous")
        for i, shift in enumerate(shifts):
            model.shift[i].fix(float(shift))
        result = sp.solve_model(model, solver=solver)
        assert list(result.plan.shifts) == shifts
        assert result.model_bound == pytest.approx(float(oracle.peak(instance, shifts)))


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (sp.Instance([2, 2], [1, 1], fixed_shifts=[1, None]), "fixed or allowed"),
        (sp.Instance([10**9] * 2, [1, 1]), "longer periods"),
        (sp.Instance(range(2, 30), [1] * 28), "nonzeros"),
    ],
)
def test_what_the_continuous_model_cannot_hold_is_refused(instance, message):
    with pytest.raises(sp.InputError, match=message):
        sp.build_model(instance, "continuous")


@pytest.mark.parametrize("pinned", [[0], [0, 2]])
def test_the_polish_is_the_best_that_keeps_the_sequence(pinned, solver):
    instance, whole = sp.Instance([2, 3, 6], [70, 33, 54]), [1, 0, 2]
    phases = [Fraction(0), Fraction(1, 10), Fraction(7, 10)]

    def shifts_of(times):
        return [base + time for base, time in zip(whole, times, strict=True)]

    highest = [
        float(max(oracle.level(instance, shifts_of(phases), phase + t) for t in range(6)))
        for phase in phases
    ]
    spec = polish_spec(highest, [35, 11, 9], [0.1, 0.6, 0.3], pinned)
    outcome = sp.run_solver(spec.build(), solver=solver)
    moved = [phase + Fraction(outcome.values["move"][k]) for k, phase in enumerate(phases)]
    claimed = max(highest) + outcome.objective * spec.unit
    assert all(moved[k] == phases[k] for k in pinned)
    assert claimed == pytest.approx(float(oracle.peak(instance, shifts_of(moved))))

    grid = itertools.combinations([Fraction(k, 20) for k in range(1, 20)], 2)
    plans = [(0, *times) for times in grid if 2 not in pinned or times[1] == phases[2]]
    assert claimed <= min(oracle.peak(instance, shifts_of(times)) for times in plans) + 1e-9
