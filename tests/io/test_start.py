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


def test_moves_are_counted_on_the_clock_of_the_items():
    weeks = sp.Instance([1, 2], [7, 14], time_unit="week", start_date="2026-03-02")
    days = sp.Instance([7, 14], [7, 14], time_unit="day", start_date="2026-03-09")
    rule = sp.MaxMoves(0, sp.Plan(weeks, [0, 0]))
    assert sp.evaluate(sp.Plan(days, [0, 7]), rules=rule).keeps_rules
    assert not sp.evaluate(sp.Plan(days, [0, 0]), rules=rule).keeps_rules


def test_a_start_in_another_unit_must_name_it_and_a_saved_plan_does(tmp_path):
    weeks = sp.Instance([1, 2], [7, 14], time_unit="week")
    days = sp.Instance([7, 14], [7, 14], time_unit="day", weekdays=["Mon", "Mon"])
    with pytest.raises(sp.InputError, match="names no unit of time"):
        starting_point(days, plan([1, 2], ["1", "2"], [0, 1]))
    sp.write(sp.Plan(days, [0, 7]), tmp_path / "plan.csv")
    assert starting_point(weeks, sp.read_plan(tmp_path / "plan.csv")).shifts == [0, 1]
