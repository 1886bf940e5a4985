"""The day-by-day check, on calendars whose faults are known."""

import datetime
from fractions import Fraction

import numpy as np

from stagger_pyomo.dated import checking
from stagger_pyomo.dated.checking import CheckedRules, check_calendar
from stagger_pyomo.planning.calendar import Delivery
from stagger_pyomo.planning.dated_problem import StockLimit
from stagger_pyomo.planning.inventory import Inventory

START = datetime.date(2027, 3, 1)


def order(day, item, quantity, kind="regular", **more):
    date = START + datetime.timedelta(day)
    return Delivery(date, datetime.time(), item, Fraction(quantity), kind, **more)


def found(orders, rules=None, demand=0.0, on_hand=0.0, floor=0.0):
    amounts = (np.broadcast_to(np.array(x, float), 3) for x in (on_hand, floor, [1, 2, 3]))
    inventory = Inventory("abc", START, np.broadcast_to(demand, (3, 4)), *amounts)
    breaches = check_calendar(orders, inventory, rules).breaches
    return [((b.date - START).days, b.rule, "".join(b.items)) for b in breaches]


def test_levels_and_shortages_agree_with_a_plain_loop(monkeypatch):
    monkeypatch.setattr(checking, "_BLOCK_CELLS", 40)
    draw, names = np.random.default_rng(0), "abcdefg"
    demand = draw.integers(0, 5, (7, 20)).astype(float)
    on_hand, floors, sizes = (draw.integers(1, top, 7).astype(float) for top in (40, 4, 4))
    orders = [order(int(draw.integers(-2, 23)), names[k % 7], 9) for k in range(30)]
    check = check_calendar(orders, Inventory(names, START, demand, on_hand, floors, sizes))
    stock, levels, short = on_hand.copy(), [], {}
    for day in range(20):
        for row in orders:
            stock[names.index(row.item)] += 9 * ((row.date - START).days == day)
        levels.append(stock.clip(0) @ sizes)
        stock -= demand[:, day]
        short = {names[i]: day for i in np.flatnonzero(stock < floors)} | short
    assert check.levels.tolist() == levels
    assert {b.items[0]: (b.date - START).days for b in check.breaches} == short
    assert 0 < len(short) < 7


def test_rounding_is_no_shortage():
    assert not found([], demand=0.1, on_hand=0.7, floor=0.3)
    assert found([], demand=0.1, on_hand=[0.7, 0.6999, 0.7], floor=0.3) == [
        (3, "safety-stock", "b")
    ]


def test_each_rule_is_held_on_every_date():
    orders = [order(0, "a", 1), order(0, "b", 1), order(1, "b", 1, "open"), order(1, "c", 1)]
    both = [(0, "max-deliveries", "ab"), (1, "max-deliveries", "bc")]
    assert found(orders, CheckedRules(max_deliveries=1)) == both
    assert found(orders, CheckedRules(max_deliveries=1, trucks={"a": "c", "b": "c"})) == both[1:]
    assert found(orders, CheckedRules(max_arrival=3)) == [(1, "max-arrival", "bc")]
    assert found(orders, CheckedRules(apart=["ac", "ab"])) == [(0, "apart", "ab")]
    assert not found(orders, CheckedRules(together=[{"a": 2, "b": 1}, {"a": 2, "c": 3}]))
    assert found(orders, CheckedRules(together=[{"a": 1, "b": 2}])) == [(1, "together", "b")]
    assert found(orders, CheckedRules(open_days=np.arange(4) != 1)) == [(1, "delivery-days", "c")]
    weight = StockLimit("kg", [0, 5, 0], 9)
    assert found(orders, CheckedRules(stock_limits=[weight])) == [
        (day, "max-stock", "") for day in (1, 2, 3)
    ]
    late = order(2, "a", 1, order_by=START - datetime.timedelta(1))
    assert found([late, late._replace(kind="open")]) == [(2, "lead-time", "a")]
