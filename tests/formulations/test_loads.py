import pytest

import stagger_pyomo as sp
from stagger_pyomo.engine.model_stage import solve_stage
from stagger_pyomo.formulations.configuration_lp import configuration_lp_spec, discretisation_sets
from stagger_pyomo.formulations.loads import loads_spec, read_loads
from stagger_pyomo.formulations.slots import fold, order_times
from tests import oracle
from tests.paper.cases import run_of


def solved(instance, epsilon, solver, heavy):
    spec = loads_spec(instance, epsilon, binary=heavy)
    return solve_stage(run_of(instance, solver), "test", spec)


@pytest.mark.parametrize("epsilon", ["1/9", "1/4", "0.3"])
@pytest.mark.parametrize("intervals", [(4, 6, 8, 9, 10, 15), (2, 6, 12, 18, 36, 5, 35)])
@pytest.mark.parametrize("seed", range(3))
def test_with_every_item_heavy_it_is_the_optimum_within_the_sets(seed, intervals, epsilon, solver):
    instance = oracle.small_instance(seed + 5, intervals, most=4)
    sets = discretisation_sets(instance, epsilon)
    allowed = [sets[t] for t in instance.intervals]
    best = oracle.optimum(
        sp.Instance(instance.intervals, instance.quantities, allowed_shifts=allowed)
    )
    outcome = solved(instance, epsilon, solver, range(len(instance)))
    shifts, _ = read_loads(instance, sets, outcome.values, range(len(instance)))
    assert outcome.objective == pytest.approx(float(best))
    assert oracle.peak(instance, [shifts[i] for i in range(len(instance))]) == best


def test_with_light_items_it_equals_the_configuration_lp(solver):
    instance, heavy = oracle.nine_items(), [1, 5]
    sets = discretisation_sets(instance, 0.2)
    outcome = solved(instance, 0.2, solver, heavy)
    spec = configuration_lp_spec(instance, 0.2, binary=heavy)
    assert outcome.objective == pytest.approx(
        solve_stage(run_of(instance, solver), "test", spec).objective
    )
    _, fluid = read_loads(instance, sets, outcome.values, heavy)
    assert sum(fluid[12]) == pytest.approx(144 + 60) and sum(fluid[5]) == 0


def test_two_classes_need_few_times_whatever_their_cycle():
    instance = sp.Instance([6 * (10**18 + 3), 6 * (10**18 + 9)], [1, 1])
    assert len(order_times(fold(discretisation_sets(instance, 0.1)).core)) <= 6


def test_nested_intervals_fold_into_one_class():
    instance = sp.Instance([7 * 3**k for k in range(0, 90, 3)], [1] * 30)
    assert loads_spec(instance, "1/20").sizes["times"] == 1
