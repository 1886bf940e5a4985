import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds.formulas import average_bound
from stagger_pyomo.search.packing import pack
from stagger_pyomo.support.deadline import Deadline
from tests import oracle


@pytest.mark.parametrize("seed", range(15))
def test_a_beam_with_room_for_everything_finds_the_optimum(seed):
    instance = oracle.small_instance(seed, intervals=(1, 2, 6, 12), most=4)
    shifts = pack(instance, 10_000, 12, Deadline())
    assert float(oracle.peak(instance, shifts)) == pytest.approx(float(oracle.optimum(instance)))


def test_forty_scales_are_packed_close_to_the_average():
    instance = sp.generate("nested_huge", 200)
    plan = sp.Plan(instance, pack(instance, 100, 4, Deadline()))
    assert sp.evaluate(plan).peak < 1.025 * average_bound(instance)


def test_intervals_beyond_64_bits():
    instance = sp.Instance([3 * 2**70] * 3 + [3 * 2**71], [10] * 3 + [1e-6])
    plan = sp.Plan(instance, pack(instance, 100, 4, Deadline()))
    assert sp.evaluate(plan).peak == pytest.approx(20, rel=0.001)


def test_it_gives_up_at_the_deadline():
    assert pack(sp.generate("nested_huge", 20), 100, 4, Deadline(0)) is None
