import itertools
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations.configuration_lp import (
    configuration_lp_model,
    configuration_lp_spec,
    read_shares,
)
from stagger_pyomo.formulations.slots import discretisation_set
from stagger_pyomo.support.errors import InputError, NotApplicableError, TooLargeError
from tests import oracle
from tests.paper.cases import run_of


def solved(instance, epsilon, solver, **form):
    spec = configuration_lp_spec(instance, epsilon, **form)
    return solve_stage(run_of(instance, solver), "test", spec)


def highest_mean_level(instance, shares):
    """The left side of the paper's dense row (1), at its worst time."""
    rows = list(zip(instance.intervals, instance.quantities, shares, strict=True))
    return max(
        sum(x * h * (1 - (time - s) % t / t) for t, h, share in rows for s, x in share.items())
        for time in range(instance.cycle)
    )


def test_the_factory_gives_a_fresh_abstract_model():
    model = configuration_lp_model()
    assert isinstance(model, pyo.AbstractModel) and not model.is_constructed()
    assert model is not configuration_lp_model()


@pytest.mark.parametrize(
    ("interval", "epsilon", "shifts"),
    [
        (4, 0.25, (0, 1, 2, 3)),
        (10, 0.25, (0, 2, 5, 7)),
        (10, 0.3, (0, 3, 6, 9)),
        (7, 2, (0,)),
        (10**50, 0.5, (0, 5 * 10**49)),
    ],
)
def test_discretisation_sets(interval, epsilon, shifts):
    assert discretisation_set(interval, epsilon) == shifts


@pytest.mark.parametrize("epsilon", ["1/12", "0.3"])
@pytest.mark.parametrize("seed", range(5))
def test_with_every_item_binary_it_is_the_optimum_within_the_sets(seed, epsilon, solver):
    instance = oracle.small_instance(seed, (2, 3, 4, 6, 8, 12))
    allowed = [discretisation_set(t, epsilon) for t in instance.intervals]
    best = oracle.optimum(
        sp.Instance(instance.intervals, instance.quantities, allowed_shifts=allowed)
    )
    outcome = solved(instance, epsilon, solver, binary=range(len(instance)))
    shifts = [max(share, key=share.get) for share in read_shares(instance, epsilon, outcome.values)]
    assert outcome.objective == pytest.approx(float(best))
    assert oracle.peak(instance, shifts) == best


def test_over_all_shifts_the_relaxation_is_the_average_bound(solver):
    outcome = solved(oracle.nine_items(), 0.05, solver)
    shares = read_shares(oracle.nine_items(), 0.05, outcome.values)
    assert outcome.objective == pytest.approx(598)
    assert highest_mean_level(oracle.nine_items(), shares) == pytest.approx(598)


def test_the_feasibility_form_holds_from_the_least_peak_on(solver):
    instance, fixed = sp.Instance([4, 6, 12, 3], [40, 30, 5, 6]), {0: 1, 1: 3}
    least = solved(instance, 0.25, solver, fixed=fixed).objective
    below = solved(instance, 0.25, solver, fixed=fixed, peak=least - 0.01)
    assert (below.values, below.termination) == (None, "infeasible")
    above = solved(instance, 0.25, solver, fixed=fixed, peak=least + 0.01)
    shares = read_shares(instance, 0.25, above.values)
    assert shares[:2] == [{1: pytest.approx(1)}, {3: pytest.approx(1)}]
    assert least - 1e-6 <= highest_mean_level(instance, shares) <= least + 0.0101


def test_huge_intervals_give_a_small_model(solver):
    instance = sp.Instance([10**200] * 3, [5, 3, 2])
    best = min(
        oracle.peak(sp.Instance([10] * 3, [5, 3, 2]), (0, *rest))
        for rest in itertools.product(range(10), repeat=2)
    )
    assert configuration_lp_spec(instance, 0.1).sizes["times"] == 10
    assert solved(instance, 0.1, solver, binary=[0, 1, 2]).objective == pytest.approx(float(best))


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"epsilon": 0}, "above 0"),
        ({"epsilon": "much"}, "not a number"),
        ({"epsilon": 0.5, "fixed": {0: 1}}, "not in its item's discretisation set"),
        ({"epsilon": 0.5, "binary": [2]}, "no item at position 2"),
    ],
)
def test_bad_input_names_its_cause(form, cause):
    with pytest.raises(InputError, match=cause):
        configuration_lp_spec(sp.Instance([4, 6], [1, 1]), **form)


def test_what_it_cannot_model_is_refused_at_once():
    with pytest.raises(NotApplicableError, match="staggering"):
        configuration_lp_spec(sp.Instance([4], [1], fixed_shifts=[1]), 0.1)
    with pytest.raises(TooLargeError, match="nonzeros"):
        configuration_lp_spec(sp.generate("upto60", 100), 0.1)
    with pytest.raises(TooLargeError, match="nonzeros"):
        configuration_lp_spec(sp.Instance([10**30], [1]), Fraction(1, 10**20))
