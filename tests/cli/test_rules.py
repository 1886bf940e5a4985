import json

import pytest

import stagger_pyomo as sp
from tests.rules import brute

TABLE = """item,interval,quantity,Supplier,rival,shift
A,4,80,S1,,0
B,4,60,S1,x,0
C,4,40,S2,x,0
D,8,80,S2,,0
E,8,64,,,0
"""


@pytest.fixture
def table(stagger, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    return sp.read_plan(tmp_path / "table.csv")


def test_every_flag_at_once_and_the_saved_result_checks_again(stagger, table):
    flags = "--together supplier --apart rival --max-deliveries 3 --max-arrival 190.5 --max-moves 3"
    code, out, _ = stagger(
        f"solve table.csv {flags} --start table.csv --iterations 900 --output result.json"
    )
    assert code == 0 and "kept: 3 moved; the limit is 3" in out
    result = sp.read_result("result.json")
    assert [rule.name for rule in result.rules] == [
        "together",
        "apart",
        "max-deliveries",
        "max-arrival",
        "max-moves",
    ]
    assert result.peak == brute.optimum(table.instance, result.rules) and result.start_peak == 324
    assert sp.evaluate(result.plan, rules=result.rules).rule_checks == result.rule_checks
    assert stagger(f"evaluate result.json {flags} --start table.csv")[0] == 0
    code, out, _ = stagger(f"evaluate table.csv {flags} --start table.csv --json")
    assert (code, [rule["kept"] for rule in json.loads(out)["rules"]]) == (
        1,
        [True, False, False, False, True],
    )


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--max-arrival 79", 2, "has to arrive; the least that could work is 80"),
        (
            "--max-deliveries 1 --together supplier --time-limit 60",
            2,
            "proves that no plan keeps together and max-deliveries",
        ),
        (
            "--max-deliveries 1 --together supplier --iterations 50",
            1,
            "nearest plan breaks max-deliveries (2 deliveries in period",
        ),
        (
            "--together supplier --apart supplier --method milp --time-limit 60",
            2,
            "no plan keeps together and apart",
        ),
        ("--together vendor", 2, "the table's own columns are: 'Supplier', 'rival'"),
        ("--max-moves 1", 2, "needs today's plan"),
        ("--max-deliveries 2 --method lp-rounding", 2, "lp-rounding cannot honour rules"),
        ("--max-deliveries 2 --continuous", 2, "whole shifts"),
        ("--objective cost", 2, "choose from stock, arrivals"),
    ],
)
def test_without_a_plan_nothing_is_written_and_the_cause_is_named(
    stagger, table, tmp_path, flags, code, message
):
    found, _, error = stagger(f"solve table.csv {flags} --output plan.csv")
    assert (found, message in error, (tmp_path / "plan.csv").exists()) == (code, True, False), error


def test_coprime_intervals_are_named_and_a_horizon_lets_them_pass():
    instance = sp.Instance([5, 7, 9], [1, 1, 1], ["a", "b", "c"])
    with pytest.raises(sp.InfeasibleError, match=r"items 'a', 'b' and 'c' meet .* could work is 3"):
        sp.solve(instance, rules=sp.MaxDeliveries(1))
    assert sp.solve(instance, rules=sp.MaxDeliveries(1), horizon=12, iterations=200).keeps_rules


def test_a_horizon_in_which_nothing_need_arrive():
    instance = sp.Instance([6], [29])
    result = sp.solve(instance, objective="arrivals", horizon=5, start=sp.Plan(instance, [5]))
    assert (result.peak, result.status, result.summary()["Saving on it"]) == (0, "optimal", "0")
