"""Time has a unit, and any two of interval, quantity and demand give the third."""

import re
import shlex
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from tests import oracle


def in_periods(instance):
    return [Fraction(interval, instance.steps_per_period) for interval in instance.intervals]


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        (["14 days", "14d", "every 14 days", "14-day", "14 Tage", "336 hours"], 14),
        (["2 weeks", "2W", "2 wks", "Fortnightly", "every other week", "two weeks"], 14),
        (["every 2nd week", "Bi-weekly", "once every 2 weeks", "2 week(s)", "2-weekly"], 14),
        (["Weekly", "every week", "once a week", "1 wk.", "WEEKLY", "a week", "1x per week"], 7),
        (["twice a week", "2x/week", "2 times per week", "0.5 weeks", "1/2 week"], 3.5),
        (["Annually", "1 year", "1Y", "yearly"], 365),
    ],
)
def test_intervals_in_words_among_days(table, cells, days):
    instance = sp.read(table("Frequency,Qty\ndaily,1\n" + "".join(f"{c},1\n" for c in cells)))
    assert (instance.time_unit, in_periods(instance)) == ("day", [1] + [days] * len(cells))


@pytest.mark.parametrize(
    ("text", "options", "unit", "intervals", "quantities"),
    [
        ("Interval (weeks),Demand per day\n4,10", {}, "week", [4], [280]),
        ("interval_weeks,usage_per_day\n4,10", {}, "week", [4], [280]),
        ("Days between orders,Weekly demand\n14,10", {}, "day", [14], [20]),
        ("Cycle [d],AnnualDemand\n73,10", {}, "day", [73], [2]),
        ("Cycle (weeks),Demand (units/yr)\n2,365", {}, "week", [2], [14]),
        ("Cycle (days),Sales (last 30 days)\n6,10", {}, "day", [6], [2]),
        ("Cycle (months),Annual Demand\n3,120", {}, "month", [3], [30]),
        ("Cycle (quarters),Monthly usage\n2,10", {}, "quarter", [2], [60]),
        ("Cycle (days),Monthly usage\n73,10", {}, "day", [73], [24]),
        ("Cycle (days),Monthly usage\n60,10", {"days_per_month": 30}, "day", [60], [20]),
        ("Cycle (weeks),demand\n4,10", {}, "week", [4], [40]),
        ("Cycle (weeks),demand\n4,10", {"time_unit": "day"}, "week", [4], [280]),
        ("Cycle (days),demand\n14,10/week\n3,2 per day", {}, "day", [14, 3], [20, 6]),
        ("item,interval,demand\n,(weeks),pcs/day\na,4,10", {}, "week", [4], [280]),
        ("T,Daily demand\n4,10", {}, "day", [4], [40]),
        ("T,Weekly demand\n4,10", {"time_unit": "weeks"}, "week", [4], [40]),
        ("T,Weekly demand\n14,10", {"start_date": "2026-03-09"}, "day", [14], [20]),
        ("T,H\nMonthly,1\nQuarterly,1\n1 year,1", {}, "month", [1, 3, 12], [1, 1, 1]),
        ("T,H\n2 months,1\n1 week,1", {"days_per_month": 30}, "day", [60, 7], [1, 1]),
        ("T,H\n2 weeks,1\n4W,1", {}, "week", [2, 4], [1, 1]),
        ("T;H\n1,5 weeks;1.200", {}, "week", [1.5], [1200]),
        ("T,H,U\n2,1,weeks\n3,1,d", {"columns": {"time_unit": "U"}}, "day", [14, 3], [1, 1]),
        ("Cycle (weeks),H\n2,1", {"weekdays": "Wed"}, "day", [14], [1]),
        ("Weekly demand,Lot size\n70,40", {}, "day", [4], [40]),
        ("Weekly demand,Lot size\n10,41", {"time_unit": "week"}, "week", [4], [40]),
        ("demand,EOQ\n10,45\n10,1", {}, None, [5, 1], [50, 10]),
        ("T,H\n4.13,41.3", {"round_intervals": True}, None, [4], [40]),
        ("Cycle (years),H\n0.1,36.5", {"round_intervals": True}, "day", [37], [37]),
        ("T,H,demand\n4,,10\n,30,5\n2,7,", {}, None, [4, 6, 2], [40, 30, 7]),
    ],
)
def test_units_are_converted(table, text, options, unit, intervals, quantities):
    instance = sp.read(table(text), **options)
    assert (instance.time_unit, in_periods(instance)) == (unit, intervals)
    assert list(instance.quantities) == quantities


def test_rounding_tells_its_largest_change_and_keeps_what_was_there(table, caplog):
    instance = sp.read(table("sku,Annual Demand,Order Qty\na,3650,41\nb,365,2.4\nc,365,3\n"))
    assert re.search(
        r"2 intervals to whole days.*-16.7%, in row 3 \('b'\): 2.4 becomes 2", caplog.text
    )
    assert dict(instance.extra_columns)["unrounded_quantity"] == ("41", "2.4", "")


@pytest.mark.parametrize(
    ("text", "advice", "options"),
    [
        ("T,H\n1 month,1\n10 days,1", "--days-per-month 30", {"days_per_month": 30}),
        ("Cycle (months),Daily demand\n1,1", "--days-per-month 30", {"days_per_month": 30}),
        ("T,H\n4.13,1\n4,1", "--round-intervals", {"round_intervals": True}),
        ("T,H\n0.25,1\n1/7,1", "--round-intervals", {"round_intervals": True}),
        ("T,Annual Demand\n4,1", "--time-unit day", {"time_unit": "day"}),
        ("T,H\n2 weeks,1\n3,1", "--time-unit week", {"time_unit": "week"}),
        ("T,demand\n2 weeks,1\n3 days,1", "--time-unit day", {"time_unit": "day"}),
        ("Frequency,H\n12,1", "'interval=Frequency'", {"columns": {"interval": "Frequency"}}),
    ],
)
def test_a_doubt_names_a_flag_that_settles_it(table, text, advice, options):
    with pytest.raises(sp.InputError, match=advice):
        sp.read(table(text))
    assert len(sp.read(table(text), **options)) == text.count("\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,H\nbimonthly,1", "two meanings"),
        ("T,H\n5 working days,1\n1 week,1", "working days cannot be mixed"),
        ("T,H\n0 weeks,1", "0 is not positive"),
        ("T,H\n2-3 weeks,1", "is not a number"),
        ("T,H\nM,1", "is not a number"),
        ("T,Annual Sales ($)\n4,1", "there is no quantity column"),
        ("T,Demand (per shift)\n4,1", "there is no quantity column"),
        ("Orders per year,H\n4,1", "there is no interval column"),
        ("Receipt date,item,qty\n2026-01-05,a,1", "stagger infer"),
        ("Lead time (days),H\n4,1", "there is no interval column"),
        ("Quantity,Reorder quantity,Daily demand\n4,1,1", "could both be the quantity"),
    ],
)
def test_what_is_not_guessed(table, text, message):
    with pytest.raises(sp.InputError, match=message):
        sp.read(table(text))


def test_no_hint_makes_a_demand_the_lot_size(table, caplog):
    path = table("Cycle (weeks),Offtake per day\n2,10\n")
    with pytest.raises(sp.InputError, match=r"size of one order with .*used in a day .*demand="):
        sp.read(path)
    sp.read(path, columns={"quantity": "Offtake per day"})
    name, header = shlex.split(re.search(r"--column ('.*')", caplog.text)[1])[0].split("=")
    assert sp.read(path, columns={name: header}).quantities == (140,)


def test_a_column_that_was_only_carried_takes_effect_when_asked_for(table, caplog):
    extra = {"safety_stock": "5", "weekdays": "Tue", "last_delivery": "2026-03-03"}
    extra |= {"order_cost": "£9", "locked": "Yes", "Frequency": "Daily", "Weekly demand": "3"}
    path = table(f"T,H,{','.join(extra)}\n7,10,{','.join(extra.values())}\n")
    assert sp.read(path) == sp.Instance([7], [10], extra_columns={k: [v] for k, v in extra.items()})
    hinted = dict(re.findall(r"--column '(\w+)=(\w+)'", caplog.text))
    used = sp.read(path, columns=hinted)
    assert (used.safety_stocks, used.order_costs, used.locked) == ((5,), (9,), (True,))
    assert (list(used.restrictions[0]), str(used.start_date)) == ([1], "2026-03-09")


DECIMALS = "item,T,H,fixed_shift,allowed_shifts,shift\na,0.5,40,0.25,,0.25\nb,1.25,30,,0-0.5 1,1\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json"])
def test_decimal_intervals_are_written_as_they_were_read(table, tmp_path, suffix):
    plan = sp.read_plan(table(DECIMALS))
    assert (plan.instance.intervals, plan.shifts) == ((2, 5), (1, 4))
    assert {i: list(s) for i, s in plan.instance.restrictions.items()} == {0: [1], 1: [0, 1, 2, 4]}
    assert plan.to_frame()["shift"].tolist() == [0.25, 1]
    sp.write(plan, tmp_path / f"a{suffix}")
    assert sp.read_plan(tmp_path / f"a{suffix}") == plan


def test_a_horizon_counts_periods_and_not_steps(table, tmp_path):
    plan = sp.read_plan(table("T,H,shift\n1.5,30,0\n4,80,0.5\n"))

    def level(time):
        return 30 - 20 * (time % 1.5) + 80 - 20 * ((time - 0.5) % 4)

    for horizon in (1, 2, 5):
        evaluation = sp.evaluate(plan, horizon=horizon)
        assert evaluation.peak == max(level(k / 2) for k in range(2 * horizon))
    sp.write(evaluation, tmp_path / "a.json")
    assert sp.read_result(tmp_path / "a.json") == evaluation
    assert '"horizon": 5,' in (tmp_path / "a.json").read_text()
    assert '"peak_time": "4.5"' in (tmp_path / "a.json").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,H,fixed_shift\n1.5,1,0.25", "0.25 is not a multiple of 0.5"),
        ("T,H,fixed_shift\n1.5,1,2", "2 is not at least 0 and below the interval, 1.5"),
        ("T;H;allowed_shifts\n7,5;1;1,5", "could be one shift or several"),
    ],
)
def test_restricted_shifts_lie_on_the_step(table, text, message):
    with pytest.raises(sp.InputError, match=message):
        sp.read(table(text))


def test_shifts_follow_their_intervals_into_days(table):
    plan = sp.read_plan(table("Cycle (weeks),H,shift\n4,1,3\n"), weekdays="Mon")
    assert (plan.instance.intervals, plan.shifts) == ((28,), (21,))
    assert sp.read(table("T,H,fixed_shift (days)\n2 weeks,1,7\n")).fixed_shifts == (1,)


def test_every_way_to_solve_counts_a_horizon_in_periods(table):
    instance = sp.read(table("T,H\n1.5,30\n2,80\n2.5,40\n"))
    best = pytest.approx(float(oracle.optimum(instance, horizon=4)))
    assert oracle.optimum(instance, horizon=2) != best
    assert sp.solve(instance, horizon=2, threads=1).peak == best
    assert sp.solve(sp.build_model(instance, horizon=2), threads=1).peak == best
    assert sp.solve_model(sp.build_model(instance, horizon=2), threads=1).peak == best


@pytest.mark.parametrize(
    ("interval", "demand", "quantity"),
    [
        ("Cycle (weeks)", "Daily demand", 280),
        ("Cycle (weeks)", "Average demand per 4 weeks", 10),
        ("Cycle (weeks)", "Demand (52 wk avg)", 40),
        ("Cycle (working days)", "Daily demand", 40),
        ("Cycle", "Weekly demand", 40),
    ],
)
def test_a_named_demand_is_converted_only_from_another_unit(table, interval, demand, quantity):
    instance = sp.read(table(f"{interval},{demand}\n4,10"), columns={"demand": demand})
    assert instance.quantities == (quantity,)
