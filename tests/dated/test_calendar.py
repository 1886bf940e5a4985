"""Calendars, replayed day by day from today's stock."""

import csv
import datetime
import random
from collections import Counter
from fractions import Fraction

import openpyxl
import pytest

import stagger_pyomo as sp

START, UNTIL = datetime.date(2026, 3, 11), datetime.date(2026, 9, 30)
DAYS = [START + datetime.timedelta(k) for k in range((UNTIL - START).days + 1)]


def replay(calendar, stock, demand, floor, size):
    """The space in use each day, after its deliveries. An item with no floor is being used up."""
    arriving = Counter()
    for order in calendar.deliveries:
        arriving[order.date, order.item] += order.quantity
    levels = {}
    for day in DAYS:
        for item in stock:
            stock[item] += arriving[day, item]
        levels[day] = sum(stock[item] * size[item] for item in stock)
        for item in stock:
            stock[item] -= demand[item] if item in floor else min(demand[item], stock[item])
            assert stock[item] >= floor.get(item, 0), f"{item} runs out on {day}"
    return levels


def check(calendar, plan, levels):
    during = [level for day, level in levels.items() if day <= calendar.transition_end]
    after = {day: level for day, level in levels.items() if day >= calendar.transition_end}
    assert calendar.peak == float(max(levels.values()))
    assert calendar.transition_peak == float(max(during))
    assert after == {day: plan.level((day - START).days) for day in after}
    assert float(max(after.values())) == sp.evaluate(plan).peak
    assert len({order.item for order in calendar.bridges}) == len(calendar.bridges)


@pytest.mark.parametrize("seed", range(12))
def test_from_the_last_deliveries(seed):
    draw, names = random.Random(seed), list("abcdef")
    old = {name: draw.choice([7, 14, 28]) for name in names}
    demand = {name: Fraction(draw.randint(1, 40), 3) for name in names}
    floor, size = ({name: draw.randint(low, 3) for name in names} for low in (0, 1))
    age = {name: draw.randint(0, old[name]) for name in names}
    instance = sp.Instance(
        old.values(),
        [demand[name] * old[name] for name in names],
        names,
        unit_sizes=size.values(),
        safety_stocks=floor.values(),
        weekdays=["Mon Wed Fri", "Wed Thu", *[None] * 4],
        last_deliveries=[START - datetime.timedelta(days) for days in age.values()],
        start_date=START,
    )
    if seed % 2:
        instance = instance.with_intervals([draw.choice([7, 14, 28]) for _ in names])
    choices = (instance.restrictions.get(i, range(t)) for i, t in enumerate(instance.intervals))
    plan = sp.Plan(instance, [draw.choice(list(shifts)) for shifts in choices])
    calendar = sp.calendar(plan, UNTIL)
    stock = {name: floor[name] + demand[name] * (old[name] - age[name]) for name in names}
    check(calendar, plan, replay(calendar, stock, demand, floor, size))
    lots = dict(zip(names, instance.intervals, strict=True))
    assert all(0 < b.quantity < demand[b.item] * lots[b.item] for b in calendar.bridges)
    assert {order.date.weekday() for order in calendar.deliveries if order.item == "b"} <= {2, 3}


@pytest.mark.parametrize("seed", range(8))
def test_from_a_plan_with_other_intervals_and_other_items(seed):
    draw = random.Random(seed)
    demand = {name: draw.randint(1, 9) for name in "abcdef"}

    def plan_of(names, **more):
        intervals = [draw.choice([2, 3, 4, 6, 12]) for _ in names]
        lots = [demand[name] * interval for name, interval in zip(names, intervals, strict=True)]
        return sp.Plan(
            sp.Instance(intervals, lots, list(names), **more), map(draw.randrange, intervals)
        )

    today, plan = plan_of("abcde"), plan_of("fdcb", safety_stocks=[5, 0, 0, 0])
    calendar = sp.calendar(plan, UNTIL, today=today, start_date=START)
    stock = {"f": 0} | {
        name: demand[name] * s for name, s in zip("abcde", today.shifts, strict=True)
    }
    floor = {"f": 5, "d": 0, "c": 0, "b": 0}
    check(calendar, plan, replay(calendar, stock, demand, floor, dict.fromkeys(demand, 1)))


def test_the_change_can_peak_above_the_steady_plan():
    instance = sp.Instance([8, 8, 8], [80, 80, 80], list("abc"), start_date=START)
    plan = sp.Plan(instance, [0, 3, 5])
    calendar = sp.calendar(plan, UNTIL, today=sp.Plan(instance, [7, 7, 7]))
    assert (sp.evaluate(plan).peak, calendar.transition_peak) == (170, 210)
    assert [(b.item, b.quantity) for b in calendar.bridges] == [("a", 10), ("b", 40), ("c", 60)]
    assert sp.calendar(plan, UNTIL).transition_peak is None
    assert not sp.calendar(plan, UNTIL, today=plan).bridges


def test_weeks_months_and_half_days():
    def first_three(shift, **clock):
        instance = sp.Instance([2], [1], start_date="2026-01-31", **clock)
        orders = sp.calendar(sp.Plan(instance, [shift]), "2026-06-30").deliveries
        return [f"{order.date:%m-%d} {order.time:%H}" for order in orders[:3]]

    assert first_three(1, time_unit="week") == ["02-07 00", "02-21 00", "03-07 00"]
    assert first_three(1, time_unit="month") == ["02-28 00", "04-30 00", "06-30 00"]
    assert first_three(1, steps_per_period=4) == ["01-31 06", "01-31 18", "02-01 06"]
    with pytest.raises(sp.InputError, match="working day is not a fixed number"):
        first_three(1, time_unit="working day")


NAMES = ["=1+1", "00123", "a;b,c\\\r\nEND:VEVENT", "緑" * 60]


@pytest.fixture
def awkward():
    extra = {"date": ["@x"] * 4}
    instance = sp.Instance([7] * 4, ["1/3", 1, 1, 1], NAMES, extra_columns=extra, start_date=START)
    return sp.calendar(sp.Plan(instance, [0, 1, 2, 3]), START + datetime.timedelta(3))


def test_text_stays_text_in_tables(awkward, tmp_path):
    sp.write(awkward, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["date", "item", "quantity", "kind", "date_input"]
    assert rows[1] == ["2026-03-11", "'=1+1", "0.333334", "regular", "'@x"]
    assert [row[1] for row in rows[2:]] == NAMES[1:]
    sp.write(awkward, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["calendar"]
    assert [cell.data_type for cell in sheet[2]] == ["d", "s", "n", "s", "s"]
    assert (sheet["A2"].value.date(), sheet["B3"].value) == (START, "00123")


def test_text_stays_text_in_icalendar(awkward, tmp_path):
    sp.write(awkward, tmp_path / "a.ics")
    content = (tmp_path / "a.ics").read_bytes()
    assert all(len(line) <= 75 and line.decode() for line in content.split(b"\r\n")[:-1])
    lines = content.decode().replace("\r\n ", "").splitlines()
    assert lines.count("END:VEVENT") == len({line for line in lines if line.startswith("UID")}) == 4
    assert "DTSTART;VALUE=DATE:20260314" in lines
    assert {r"SUMMARY:a\;b\,c\\\nEND:VEVENT: 1", f"SUMMARY:{NAMES[3]}: 1"} <= set(lines)


def test_what_a_calendar_refuses():
    plan = sp.Plan(sp.Instance([1] * 9, [1] * 9), [0] * 9)
    with pytest.raises(sp.InputError, match="--start-date"):
        sp.calendar(plan, UNTIL)
    with pytest.raises(sp.TooLargeError, match="earlier --until"):
        sp.calendar(plan, "9000-01-01", start_date=START)
    with pytest.raises(sp.InputError, match="count from a Monday"):
        sp.calendar(sp.Plan(sp.Instance([7], [1], weekdays=["Mon"]), [0]), UNTIL, start_date=START)


@pytest.mark.parametrize("unit", ["day", "hour"])
def test_a_limit_on_the_stock_is_held_through_the_change(unit):
    """Today's lots are larger, so the change peaks above the steady plan."""
    columns = {"extra_columns": {"kg": ["6", "6"]}, "unit_sizes": [3, 3]}
    items = sp.Instance([20, 20], [40, 40], time_unit=unit, start_date=START, **columns)
    plan = sp.Plan(items, [19, 9])
    today = sp.Plan(sp.Instance([40, 40], [80, 80], time_unit=unit, start_date=START), [39, 39])
    peak = sp.calendar(plan, UNTIL, today=today).peak
    for limit, rules in (2 * peak, set()), (2 * peak - 1, {"max-stock"}):
        found = sp.evaluate(plan, rules=sp.MaxStock("kg", limit))
        assert found.keeps_rules
        assert {row.rule for row in sp.calendar(found, UNTIL, today=today).breaches} == rules
    steady = sp.evaluate(plan, rules=sp.MaxStock("kg", 2 * sp.evaluate(plan).peak))
    assert not sp.calendar(steady, UNTIL).breaches
