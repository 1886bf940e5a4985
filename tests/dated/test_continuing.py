"""A saved plan goes on from a later date just as its first calendar would have."""

import datetime
import random
from itertools import pairwise

import pytest

import stagger_pyomo as sp

START, UNTIL = datetime.date(2027, 1, 25), datetime.date(2027, 12, 31)
DAYS = {"Weekly": 7, "2 weeks": 14, "4 weeks": 28, "10 days": 10, "Monthly": 30, "Quarterly": 90}
HEADER = "item,interval,quantity,safety,days,last\n"
COLUMNS = {"safety_stock": "safety", "weekdays": "days", "last_delivery": "last"}


def day(offset):
    return START + datetime.timedelta(offset)


def random_table(draw):
    rows = []
    for name in "abcdefg":
        interval = draw.choice(list(DAYS))
        length = DAYS[interval]
        days = "" if length % 7 else draw.choice(["", "Mon-Fri", "Mon Thu"])
        last = draw.choice([day(-draw.randrange(length + 9))] * 5 + ["2026-12-31", day(400), ""])
        lot = length * draw.randint(1, 9)
        last = day(draw.choice([3, 8])) if last == day(400) else last
        rows.append(f"{name},{interval},{lot},{draw.choice([0, 5])},{days},{last}\n")
    return HEADER + "".join(rows)


def random_plan(draw, instance):
    choices = (instance.restrictions.get(i, range(t)) for i, t in enumerate(instance.intervals))
    return sp.Plan(instance, [draw.choice(list(shifts)) for shifts in choices])


def orders(calendar, since):
    """An order on its way that is due on the start date counts as having arrived."""
    rows = (row for row in calendar.deliveries if (row.date, row.kind) != (since, "open"))
    return [(row.date, row.item, row.quantity, row.kind) for row in rows if row.date >= since]


def assert_nothing_runs_out(instance, deliveries):
    """Each item's orders, counted in days of demand, must reach to its next order."""
    for i, name in enumerate(instance.items):
        interval, last = instance.intervals[i], instance.last_deliveries[i]
        own = [
            (date, lot) for date, item, lot, kind in deliveries if item == name and kind != "open"
        ]
        if interval % 30 == 0:
            months = [
                12 * date.year + date.month for date, lot in own if lot == instance.quantities[i]
            ]
            assert {b - a for a, b in pairwise(months[1:])} <= {interval // 30}
            continue
        rate, age = instance.quantities[i] / interval, last and (START - last).days
        covered = -instance.safety_stocks[i] / rate
        if last:
            covered = interval - age if age <= 0 else -age % interval
        for date, lot in own:
            assert (date - START).days <= max(covered, 0), f"{name} runs out before {date}"
            covered += lot / rate
        assert 0 < covered - (UNTIL - START).days <= interval + 7


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_is_saved_and_continued_twice(seed, tmp_path):
    draw, path = random.Random(seed), tmp_path / f"plan.{'json' if seed % 4 == 0 else 'csv'}"
    (tmp_path / "items.csv").write_text(random_table(draw))
    instance = sp.read(tmp_path / "items.csv", columns=COLUMNS, days_per_month=30, start_date=START)
    plan = random_plan(draw, instance)
    first = sp.calendar(plan, UNTIL)
    assert {breach.rule for breach in first.breaches} <= {"delivery-days"}
    assert_nothing_runs_out(instance, orders(first, START))
    for later in day(draw.randint(1, 25)), day(draw.randint(26, 200)):
        sp.write(plan, path)
        saved, plan = sp.read_plan(path), sp.read_plan(path, start_date=later)
        again = sp.calendar(plan, UNTIL)
        assert orders(again, later) == orders(first, later)
        assert "safety-stock" not in {breach.rule for breach in again.breaches}

        items = sp.read(path, start_date=later)
        assert items == plan.instance
        other = random_plan(draw, items)
        by_start = sp.calendar(other, UNTIL, today=saved)
        assert orders(by_start, later) == orders(sp.calendar(other, UNTIL), later)
        kept = sp.evaluate(plan, rules=sp.MaxMoves(0, saved))
        assert kept.keeps_rules


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_remembers_the_start_that_it_was_solved_from(seed, tmp_path):
    draw = random.Random(seed)
    instance = sp.Instance([14] * 4, [140] * 4, list("abcd"), start_date=START)
    today = sp.Plan(instance, [draw.randrange(3) for _ in range(4)])
    result = sp.solve(
        instance, start=today, method=lambda run: run.propose([0, 4, 7, 11], "by hand")
    )
    first, later = sp.calendar(result, UNTIL, today=today), day(seed)
    assert first.bridges
    sp.write(result, tmp_path / "plan.csv")
    again = sp.calendar(sp.read_plan(tmp_path / "plan.csv", start_date=later), UNTIL)
    assert orders(again, later) == orders(first, later)


def test_a_plan_in_months_goes_on_from_any_day(tmp_path):
    instance = sp.Instance([1, 3, 3], [10] * 3, time_unit="month", start_date="2027-01-31")
    sp.write(plan := sp.Plan(instance, [0, 1, 2]), tmp_path / "plan.csv")
    first = sp.calendar(plan, UNTIL)
    assert not first.breaches
    for later in day(10), day(50), day(140):
        again = sp.read_plan(tmp_path / "plan.csv", start_date=later, days_per_month=30)
        assert orders(sp.calendar(again, UNTIL), later) == orders(first, later)


def test_a_plan_that_an_earlier_release_saved_goes_on(tmp_path):
    (tmp_path / "plan.csv").write_text(
        "item,interval,quantity,shift,stagger:last_delivery,stagger:time_unit,stagger:start_date\n"
        "A,14,140,0,2027-02-22,day,2027-03-01\nB,14,140,7,2027-02-22,day,2027-03-01\n"
    )
    calendar = sp.calendar(
        sp.read_plan(tmp_path / "plan.csv", start_date="2027-06-03"), "2027-06-30"
    )
    found = [(row.date.day, row.item, row.quantity) for row in calendar.deliveries]
    assert found == [(7, "A", 140), (14, "B", 140), (21, "A", 140), (28, "B", 140)]


def test_a_monthly_item_comes_once_in_each_month(tmp_path):
    (tmp_path / "a.csv").write_text(
        "item,interval,quantity,last\nA,Monthly,300,2026-01-31\nB,Quarterly,900,2025-11-30\n"
    )
    plan = sp.read_plan(tmp_path / "a.csv", columns={"last_delivery": "last"}, days_per_month=30)
    calendar = sp.calendar(plan, "2026-06-30")
    dates = {n: [f"{r.date:%m-%d}" for r in calendar.deliveries if r.item == n] for n in "AB"}
    assert dates == {"A": ["02-28", "03-31", "04-30", "05-31", "06-30"], "B": ["02-28", "05-30"]}
    assert (calendar.peak, calendar.breaches) == (1200, ())


def test_stock_that_is_on_its_way_is_not_ordered_again():
    instance = sp.Instance([14], [140], ["A"], last_deliveries=[day(18)], start_date=START)
    for shift, expected in (4, []), (6, [(day(32), 20, "bridge")]):
        calendar = sp.calendar(sp.Plan(instance, [shift]), day(40))
        found = [(row.date, row.quantity, row.kind) for row in calendar.deliveries]
        assert found == [(day(18), 140, "open"), *expected, (day(28 + shift), 140, "regular")]
        assert (calendar.peak, calendar.breaches) == (180, ())


def test_a_calendar_that_would_run_out_says_so(monkeypatch, caplog):
    from stagger_pyomo.dated import calendar as making

    real = making._deliveries
    monkeypatch.setattr(making, "_deliveries", lambda *all: list(real(*all))[1:])
    plan = sp.Plan(sp.Instance([7], [70], ["A"], start_date=START), [2])
    (breach,) = sp.calendar(plan, day(30)).breaches
    assert breach[:3] == (day(2), "safety-stock", ("A",))
    assert "'A' runs out" in caplog.text
