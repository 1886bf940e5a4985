from pathlib import Path

import pytest

import stagger_pyomo as sp
from tests import oracle

STORED = Path(__file__).parents[1] / "stored" / "v2"


def test_a_stored_result_opens_with_its_rules_and_its_change_of_intervals():
    result = sp.read_result(STORED / "result_with_rules.json")
    names = ["max-deliveries", "max-arrival", "together", "apart", "max-moves", "order-budget"]
    assert [rule.name for rule in result.rules] == names
    assert sp.evaluate(result.plan, rules=result.rules).keeps_rules
    assert result.peak_range[1] == oracle.peak(result.plan.instance, result.plan.shifts)
    assert (result.interval_change.tolerance, result.keeps_rules) == (0.25, True)


def test_a_stored_result_opens_with_its_objective_and_its_limit_on_weight():
    result = sp.read_result(STORED.with_name("v3") / "result_with_objective.json")
    assert [(rule.name, rule.column) for rule in result.rules] == [("max-stock", "weight")]
    assert sp.evaluate(result.plan, rules=result.rules).keeps_rules
    moved = sum(shift != 0 for shift in result.plan.shifts)
    assert result.objective_value == pytest.approx(result.peak + 5 * moved)
    assert result.plan_source == "search" and result.typical_peak > result.peak
