import dataclasses
import pickle
from fractions import Fraction

import pytest

import stagger_pyomo as sp


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"intervals": [4, 0]}, "item 2, interval: 0 is not positive"),
        ({"intervals": [-4, 6]}, "item 1, interval: -4 is not positive"),
        ({"intervals": [4, 2.5]}, "2.5 is not a whole number"),
        ({"quantities": [1, "many"]}, "item 2, quantity: 'many' is not a number"),
        ({"quantities": [1, 0]}, "0 is not positive"),
        ({"quantities": [1, 10**101]}, "outside"),
        ({"quantities": [1]}, "2 items, but quantities has 1"),
        ({"intervals": [], "quantities": []}, "no items"),
        ({"intervals": 4}, "must be a sequence"),
        ({"items": ["a", "a"]}, "'a' is also item 1"),
        ({"fixed_shifts": [4, None]}, "below the interval"),
        ({"allowed_shifts": [None, "3-1"]}, "runs backwards"),
        ({"allowed_shifts": [[], None]}, "no shift is allowed"),
        ({"fixed_shifts": [1, None], "allowed_shifts": ["2-3", None]}, "not among 2-3"),
    ],
)
def test_bad_values_are_named(arguments, message):
    with pytest.raises(sp.InputError, match=message):
        sp.Instance(**{"intervals": [4, 6], "quantities": [10, 12], **arguments})


@pytest.mark.parametrize(
    ("shifts", "message"),
    [([4, 1], "below the interval"), ([0, -1], "at least 0"), ([0, 2], "may only be 1")],
)
def test_bad_shifts_are_named(shifts, message):
    with pytest.raises(sp.InputError, match=message):
        sp.Plan(sp.Instance([4, 6], [10, 12], fixed_shifts=[None, 1]), shifts)


def test_instances_and_plans_are_frozen_values():
    plan = sp.Plan(sp.Instance([4, 10**40], [0.1, "2.50"]), [0.5, 7])
    assert plan.instance.quantities == (Fraction(1, 10), Fraction(5, 2))
    assert pickle.loads(pickle.dumps(plan)) == plan
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.shifts = ()


def test_a_frame_loses_nothing():
    instance = sp.Instance(
        [4, 10**40, 6],
        ["0.12345678901234567890123", 2, 3],
        ["007", "NA", "x"],
        unit_sizes=[2, 0.5, 1],
        fixed_shifts=[None, 10**39, None],
        allowed_shifts=[range(1, 3), None, None],
        extra_columns={"aisle": ["a", "b", "c"]},
    )
    plan = sp.Plan(instance, [1, 10**39, Fraction(1, 3)])
    assert instance.quantities[1:] == (1, 3)
    assert sp.read(instance.to_frame()) == instance
    assert sp.read_plan(plan.to_frame()) == plan


@pytest.mark.parametrize("odd", [Fraction(1, 3), 10**30, Fraction(1, 2**61 - 1), 2**58])
def test_many_items_are_summed_and_grouped_as_few_are(odd):
    count = 20_000
    intervals = [1 + i * i % 300 for i in range(count)]
    quantities = [Fraction(1 + i, 20) for i in range(count - 1)] + [odd]
    instance = sp.Instance(intervals, quantities)
    assert instance.total_quantity == Fraction(count * (count - 1), 40) + odd
    assert list(instance.by_interval) == sorted(set(intervals))
    assert instance.by_interval[2] == tuple(i for i, t in enumerate(intervals) if t == 2)
    with pytest.raises(sp.InputError, match="'7' is also item 8"):
        sp.Instance(intervals, quantities, [*range(count - 1), 7])
