import pytest

import stagger_pyomo as sp
from stagger_pyomo.io import starting_point
from tests import oracle

ITEMS = sp.Instance([4, 6], [8, 9], ["a", "b"], allowed_shifts=[None, "3-4"])


def plan(intervals, names, shifts):
    return sp.Plan(sp.Instance(intervals, intervals, names), shifts)


def test_a_start_is_matched_by_name_and_may_hold_dropped_items():
    assert starting_point(ITEMS, plan([6, 5, 4], ["b", "gone", "a"], [4, 2, 1])).shifts == [1, 4]


def test_a_start_may_lack_new_items_and_then_has_no_peak(caplog):
    result = sp.solve(ITEMS, start=plan([4], ["a"], [2]), rules=sp.MaxMoves(0))
    assert result.plan.shifts[0] == 2 and result.start_peak is None
    assert "lacks item 'b'" in caplog.text


def test_a_shift_that_is_not_allowed_is_repaired_and_todays_peak_is_still_todays(caplog):
    result = sp.solve(ITEMS, start=plan([4, 6], ["a", "b"], [0, 0]))
    assert result.start_peak == oracle.peak(ITEMS, [0, 0]) > result.peak
    assert "not allowed for item 'b'" in caplog.text


def test_a_start_for_other_items_or_intervals_is_refused():
    with pytest.raises(sp.InputError, match="none of the items"):
        starting_point(ITEMS, plan([4], ["c"], [0]))
    with pytest.raises(sp.InputError, match="'a' has the interval 4, but 5"):
        starting_point(ITEMS, plan([5, 6], ["a", "b"], [0, 3]))
