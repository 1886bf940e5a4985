"""A saved calendar, continued from a later date with the stock that it planned."""

import datetime
import os
import random
from collections import Counter
from fractions import Fraction

import pandas as pd
import pytest

import stagger_pyomo as sp
from tests.scheduling import replay
from tests.scheduling.replay import DAY

CASES = int(os.environ.get("STAGGER_DATED_CASES", "60"))
QUICK = {"iterations": 8, "threads": 1, "time_limit": 60}
START = datetime.date(2027, 3, 1)


def come_back(case, rows, date):
    """Move the case to a later morning, with the stock that these deliveries leave by then."""
    table = pd.read_csv(case.table, dtype=str, keep_default_na=False)
    for name, item in case.items.items():
        for day in (case.start + k * DAY for k in range((date - case.start).days)):
            item.on_hand += sum(row.quantity for row in rows if (row.item, row.date) == (name, day))
            item.on_hand = max(item.on_hand - case.demand(item, day), 0)
    table["on hand"] = [str(Fraction(item.on_hand)) for item in case.items.values()]
    table.to_csv(case.table, index=False)
    case.start = date


@pytest.mark.parametrize("first", range(3))
def test_a_calendar_that_goes_on_unchanged_is_always_accepted(first, tmp_path):
    saved = tmp_path / "calendar.csv"
    for seed in range(first, CASES, 3):
        case, rng = replay.draw(seed, tmp_path), random.Random(-seed)
        case.until += rng.randrange(20) * DAY
        rules = [sp.Together("supplier")] if seed % 2 else []
        inputs = case.inputs | QUICK | {"rules": rules, "trucks": None}
        try:
            sp.write(sp.schedule(case.table, case.start, case.until, **inputs), saved)
        except sp.InfeasibleError as error:
            assert "no day is open" in str(error), seed
            continue
        inputs |= {"open_orders": saved, "rules": [*rules, sp.MaxMoves(0)]}
        for _ in range(2):
            if not (before := replay.read(saved)) or before[-1].date == case.start:
                break
            last = before[-1].date
            come_back(case, before, case.start + rng.randint(1, (last - case.start).days) * DAY)
            case.until += rng.choice([0, 1, 14]) * DAY
            if seed % 5 == 0:  # The limits that the calendar just keeps.
                case.until, busiest = last, max(Counter(d for _, d in totals(before)).values())
                inputs["rules"].append(sp.MaxDeliveries(busiest))
            sp.write(sp.schedule(case.table, case.start, case.until, **inputs), saved)
            after = replay.read(saved)
            assert not replay.moves([row for row in after if row.date <= last], before), seed
            placed = [r for r in before if r.date >= case.start and r.order_by < str(case.start)]
            assert totals(placed) == totals(row for row in after if row.kind == "open"), seed


def test_a_group_goes_on_while_it_waits_for_its_longest_lead_time():
    items = pd.DataFrame({"item": ["a", "b"], "lead_time": [0, 9], "on_hand": [100, 100]})
    items, rule = items.assign(interval=7, quantity=70), sp.Together(groups=[["a", "b"]])
    first = sp.schedule(items, START, "2027-04-30", rules=rule, **QUICK)
    due = first.deliveries[-1].date - 14 * DAY
    inputs = {"open_orders": first, "rules": rule, **QUICK}
    second = sp.schedule(items.assign(on_hand=20), due - 2 * DAY, "2027-04-30", **inputs)
    rows = [(row.item, row.kind, row.order_by) for row in second.deliveries if row.date == due]
    assert rows == [("a", "regular", due), ("b", "open", None)] and not second.breaches


def test_the_stock_that_a_calendar_planned_lasts_as_it_did(tmp_path):
    items = pd.DataFrame({"item": list("abcde"), "quantity": [100, 200, 300, 400, 500]})
    items, saved = items.assign(interval=7, lead_time=3), tmp_path / "calendar.csv"
    inputs = {"interval_tolerance": 0.3, **QUICK}
    sp.write(sp.schedule(items.assign(on_hand=333), START, "2027-04-30", **inputs), saved)
    inputs |= {"open_orders": saved, "rules": sp.MaxMoves(0)}
    for days in range(20, 27):
        again = sp.schedule(items, START + days * DAY, "2027-04-30", **inputs)
        assert again.figures()["moved"] == 0 and not again.breaches


def test_todays_dates_can_be_kept_where_closed_days_add_a_delivery():
    items = pd.DataFrame({"item": ["a"], "interval": 8, "quantity": 80, "on_hand": 0})
    inputs = {"interval_tolerance": 0.25, "weekdays": "Mon-Fri", "rules": sp.MaxMoves(0), **QUICK}
    kept = sp.schedule(items, START, "2027-08-31", **inputs)
    assert kept.figures()["moved"] == 0 and len(kept.deliveries) > kept.today_deliveries


def test_an_item_that_no_longer_needs_a_delivery_has_no_due_days(tmp_path):
    items = pd.DataFrame({"item": ["a", "b"], "interval": 7, "quantity": 70, "on_hand": [430, 10]})
    (saved := tmp_path / "calendar.csv").write_text(
        "date,item,quantity,kind,order_by,stock_after\n2027-03-05,a,70,regular,2027-03-05,70\n"
    )
    inputs = {"open_orders": saved, "weekdays": "Mon-Fri", "rules": sp.MaxMoves(1)}
    model = sp.schedule_model(items, START, "2027-04-04", **inputs)
    assert {row.item for row in sp.solve(model, **QUICK).deliveries} == {"b"}


def test_two_orders_on_one_day_count_twice_today_too(tmp_path):
    items = pd.DataFrame({"item": ["a", "b"], "lead_time": [0, 9], "on_hand": 900})
    (saved := tmp_path / "calendar.csv").write_text(
        "date,item,quantity,kind,order_by,stock_after\n"
        "2027-03-02,a,30,open,,70\n2027-03-02,a,40,regular,2027-03-02,70\n"
    )
    inputs = {"open_orders": saved, "rules": sp.Together(groups=[["a", "b"]]), **QUICK}
    found = sp.schedule(items.assign(interval=7, quantity=70), START, "2027-03-31", **inputs)
    assert len(found.deliveries) == len(found.today.deliveries) == found.today_deliveries == 2


def totals(rows):
    amounts = Counter()
    for row in rows:
        amounts[row.item, row.date] += row.quantity
    return amounts
