"""Random cases with every option, and a replay of the written calendar in exact fractions."""

import csv
import datetime
import random
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, pairwise
from types import SimpleNamespace

import stagger_pyomo as sp

DAY = datetime.timedelta(1)
NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
SLACK = Fraction(1, 10**5)


def write(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def read(path):
    with path.open(newline="") as file:
        rows = [SimpleNamespace(**row) for row in csv.DictReader(file)]
    for row in rows:
        row.date, row.quantity = datetime.date.fromisoformat(row.date), Fraction(row.quantity)
    return rows


def draw(seed, folder):
    """A case, with the keyword arguments of `schedule` as `inputs`. Its files are in `folder`."""
    rng = random.Random(seed)

    def maybe(value, otherwise=None, chance=0.35):
        return value if rng.random() < chance else otherwise

    start = datetime.date(2027, 3, 1) + rng.randrange(7) * DAY
    case = SimpleNamespace(start=start, until=start + rng.randint(9, 40) * DAY, items={})
    has_forecast, monday = maybe(True, chance=0.6), start - start.weekday() * DAY
    for name in "ABCDEF"[: rng.randint(2, 6)]:
        item = case.items[name] = SimpleNamespace(interval=rng.choice([4, 5, 7, 7, 8, 10, 14]))
        item.rate = Fraction(rng.randint(2, 40), rng.choice([1, 2, 4]))
        item.weeks = [rng.choice([0, 3, 7, 7, 10, 20]) * item.rate for _ in range(20)]
        item.weeks = maybe(item.weeks, [7 * item.rate] * 20, 0.9 * bool(has_forecast))
        item.on_hand, item.safety = rng.randint(0, 100), maybe(rng.randint(1, 15), 0)
        item.pack, item.least = maybe(rng.choice([1, 6, 25]), 0), maybe(rng.randint(5, 150), 0, 0.2)
        item.lead, item.size = maybe(rng.randint(1, 6), 0), rng.choice([1, 1, 2, Fraction(1, 2)])
        item.days = maybe(sorted(rng.sample(range(5), 3)), list(range(7)), 0.15)
        item.kg, item.supplier, item.rival = rng.randint(0, 3), maybe("S", "", 0.5), maybe("R", "")
    header = "item,interval,quantity,on hand,safety stock,pack size,MOQ,lead time,unit_size,kg"
    table = [[*header.split(","), "delivery days", "supplier", "rival"]]
    for name, i in case.items.items():
        numbers = i.interval, i.interval * i.rate, i.on_hand, i.safety, i.pack, i.least, i.lead
        days = " ".join(NAMES[day] for day in i.days)
        table.append([name, *map(float, (*numbers, i.size, i.kg)), days, i.supplier, i.rival])
    case.table, inputs = write(folder / "items.csv", table), {}
    case.demand = lambda item, date: item.weeks[(date - monday).days // 7] / 7
    if has_forecast:
        weeks = [["item", *(monday + 7 * k * DAY for k in range(20))]]
        weeks += [[name, *map(float, item.weeks)] for name, item in case.items.items()]
        inputs["forecast"] = write(folder / "forecast.csv", weeks)
    case.orders = maybe([(start + rng.randrange(9) * DAY, "A", rng.randint(5, 80))], [])
    if case.orders:
        orders = [["due date", "item", "quantity"], *case.orders]
        inputs["open_orders"] = write(folder / "orders.csv", orders)
    case.closed = maybe([start + rng.randrange(30) * DAY for _ in range(4)], [])
    case.weekdays, case.tolerance = maybe(range(5), range(7)), maybe(0.25, 0, 0.5)
    case.most, case.trucks = maybe(rng.randint(2, 3)), maybe("supplier")
    case.arrival, case.kg = maybe(rng.randint(400, 900), None, 0.2), maybe(1500, None, 0.2)
    case.apart, case.together = maybe("rival", None, 0.2), maybe("supplier", None, 0.2)
    case.moves = maybe(rng.randint(0, 3), None, 0.15)
    case.inputs = inputs | {
        "closed": case.closed,
        "weekdays": case.weekdays,
        "interval_tolerance": case.tolerance,
        "trucks": case.most and case.trucks,
        "rules": [
            case.most and sp.MaxDeliveries(case.most),
            case.arrival and sp.MaxArrival(case.arrival),
            case.kg and sp.MaxStock("kg", case.kg),
            case.apart and sp.Apart(case.apart),
            case.together and sp.Together(case.together),
            None if case.moves is None else sp.MaxMoves(case.moves),
        ],
    }
    return case


def is_open(case, name, date):
    """Whether a new order of an item can arrive. A group waits for all its members."""
    own = case.items[name]
    group = [
        i
        for i in case.items.values()
        if i is own or (case.together and own.supplier and i.supplier)
    ]
    return all(
        date.weekday() in item.days
        and date.weekday() in case.weekdays
        and date not in case.closed
        and (date - case.start).days >= item.lead
        for item in group
    )


def replay(case, rows):
    """Check every promise. Returns the space by date, and the first shortage of each item."""
    stock = {name: Fraction(item.on_hand) for name, item in case.items.items()}
    by_date, space, short, could_come = defaultdict(list), {}, {}, set()
    for row in rows:
        assert case.start <= row.date <= case.until
        by_date[row.date].append(row)
    assert [(r.date, r.item, r.quantity) for r in rows if r.kind == "open"] == case.orders
    for date in (case.start + k * DAY for k in range((case.until - case.start).days + 1)):
        for row in by_date[date]:
            stock[row.item] += row.quantity
        for row in by_date[date]:
            item = case.items[row.item]
            assert abs(Fraction(row.stock_after) - stock[row.item]) < SLACK
            if row.kind != "open":
                assert is_open(case, row.item, date)
                assert row.order_by == str(date - item.lead * DAY) >= str(case.start)
                assert row.quantity > 0 and row.quantity >= item.least
                assert not item.pack or row.quantity % item.pack == 0
        _check_dock(case, by_date[date])
        space[date] = sum(item.size * stock[name] for name, item in case.items.items())
        weight = sum(item.kg * stock[name] for name, item in case.items.items())
        assert weight <= (case.kg or weight) + SLACK
        for name, item in case.items.items():
            could_come |= {name} if is_open(case, name, date) else set()
            stock[name] -= case.demand(item, date)
            if stock[name] < item.safety - SLACK:
                assert name not in could_come, f"{name} is short on {date}"
                short.setdefault(name, date)
            stock[name] = max(stock[name], 0)
    _check_gaps(case, rows)
    _check_together(case, rows)
    return space, short


def _check_dock(case, rows):
    items = {row.item: case.items[row.item] for row in rows}
    trucks = {(case.trucks and item.supplier) or name for name, item in items.items()}
    assert len(trucks) <= (case.most or len(trucks))
    arriving = sum(row.quantity * items[row.item].size for row in rows)
    assert arriving <= (case.arrival or arriving) + SLACK
    assert not case.apart or Counter(item.rival for item in items.values())["R"] <= 1


def _check_gaps(case, rows):
    """Where every delivery is needed and no day is closed, the gaps are the interval's."""
    for name, item in case.items.items():
        if min(item.weeks) and not (item.pack or item.least or case.orders or case.closed):
            dates = [row.date for row in rows if row.item == name and row.kind == "regular"]
            if len(item.days) == len(case.weekdays) == 7 and not case.together:
                give = int(case.tolerance * item.interval)
                assert all(abs((b - a).days - item.interval) <= give for a, b in pairwise(dates))


def _check_together(case, rows):
    """Once both have begun, two items of one supplier and interval that need every order agree."""
    plain = {n: i for n, i in case.items.items() if i.supplier and min(i.weeks) and n != "A"}
    dates = {name: [row.date for row in rows if row.item == name] for name in plain}
    for (a, one), (b, other) in combinations(plain.items(), 2):
        is_lumpy = one.pack or one.least or other.pack or other.least
        if case.together and one.interval == other.interval and not is_lumpy:
            since = max(
                min(dates[a], default=datetime.date.max), min(dates[b], default=datetime.date.max)
            )
            assert [d for d in dates[a] if d >= since] == [d for d in dates[b] if d >= since]


def moves(rows, before):
    """The items with a new delivery on a date that they did not have before."""
    had = {(row.item, row.date) for row in before}
    return {row.item for row in rows if row.kind != "open" and (row.item, row.date) not in had}
