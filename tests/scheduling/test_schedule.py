"""`schedule`, held against an independent replay of the calendars that it writes."""

import datetime
import itertools
import pickle
from pathlib import Path

import pandas as pd
import pytest

import stagger_pyomo as sp
from tests.scheduling import replay

QUICK = {"iterations": 60, "threads": 1, "time_limit": 60}
START, UNTIL = "2027-03-01", "2027-03-28"
STORED = Path(__file__).parents[1] / "stored" / "v3"


def table(**more):
    columns = {"item": list("ABC"), "interval": [4, 4, 8], "quantity": [40, 80, 48]}
    return pd.DataFrame(columns | {"on hand": [0, 0, 0]} | more)


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_every_calendar_keeps_every_promise(first, tmp_path):
    planned = 0
    for seed in range(first, first + 20):
        case = replay.draw(seed, tmp_path)
        try:
            result = sp.schedule(case.table, case.start, case.until, **case.inputs, **QUICK)
        except (sp.InfeasibleError, sp.NoPlanError):
            assert any(case.inputs["rules"]), seed
            continue
        planned += 1
        sp.write(result, tmp_path / "calendar.csv")
        space, short = replay.replay(case, replay.read(tmp_path / "calendar.csv"))
        assert result.peak == pytest.approx(float(max(space.values()))), seed
        assert space[result.peak_date] == pytest.approx(result.peak), seed
        assert result.lower_bound <= result.peak * (1 + 1e-9), seed
        assert {row.items[0]: row.date for row in result.breaches} == short, seed
    assert planned >= 12


def test_the_peak_and_todays_are_those_of_brute_force():
    rates, intervals, stocks = [10, 20, 6], [4, 4, 8], [30, 60, 18]

    def peak(firsts):
        """The stock lasts until each item's first regular delivery, with a bridge at need."""

        def stock(day, rate, interval, held, first):
            until = first if day < first else first + interval * ((day - first) // interval + 1)
            is_bridged = day >= held // rate or day >= first
            return max(held, rate * until * is_bridged) - rate * day

        items = list(zip(rates, intervals, stocks, firsts, strict=True))
        return max(sum(stock(day, *item) for item in items) for day in range(28))

    result = sp.schedule(table(**{"on hand": stocks}), START, UNTIL, **QUICK)
    assert result.today_peak == pytest.approx(peak([3, 3, 3]))
    least = min(map(peak, itertools.product(*(range(4 + t) for t in intervals))))
    assert result.lower_bound <= result.peak == pytest.approx(least)
    assert result.today.peak == result.today_peak
    assert result.stock()["stock"].max() == pytest.approx(result.peak)
    assert result.changes()["space_at_peak"].sum() == pytest.approx(result.peak)
    assert pickle.loads(pickle.dumps(result)).today == result.today


@pytest.mark.parametrize("tolerance", [0, 0.25])
def test_next_month_goes_on_from_this_calendar(tolerance, tmp_path):
    items = table(**{"on hand": [50, 90, 30], "lead time": [3, 3, 5], "safety stock": [5, 0, 2]})
    inputs = {"interval_tolerance": tolerance, "weekdays": "Mon-Sat", **QUICK}
    first = sp.schedule(items, START, "2027-05-30", **inputs)
    sp.write(first, tmp_path / "march.xlsx")
    april = datetime.date(2027, 4, 1)
    for row in first.deliveries:
        items.loc[items["item"] == row.item, "on hand"] += round(row.quantity) * (row.date < april)
    items["on hand"] -= 31 * items["quantity"] // items["interval"]
    inputs |= {"open_orders": tmp_path / "march.xlsx", "rules": sp.MaxMoves(0)}
    second = sp.schedule(items, april, "2027-06-30", **inputs)

    last = max(row.date for row in first.deliveries)
    before = [row for row in first.deliveries if row.date >= april]
    after = [row for row in second.deliveries if row.date <= last]
    assert [(row.date, row.item) for row in after] == [(row.date, row.item) for row in before]
    placed = [row[:4] for row in before if row.order_by < april]
    assert placed == [row[:4] for row in after if row.kind == "open"] != []
    assert not second.breaches


def test_items_that_cannot_wait_for_their_earlier_date_are_named():
    rows = {"date": "2027-03-04", "item": list("ABC"), "quantity": 9, "kind": "regular"}
    inputs = {"open_orders": pd.DataFrame(rows), "rules": sp.MaxMoves(1), **QUICK}
    with pytest.raises(sp.InfeasibleError, match=r"stock of 'A' and 'C' .* could work is 2"):
        sp.schedule(table(**{"on hand": [29, 60, 0]}), START, UNTIL, **inputs)


@pytest.mark.parametrize("limit", [0, 1, 2])
def test_moves_count_from_todays_dates(limit):
    items = table(**{"on hand": [30, 60, 18]})
    result = sp.schedule(items, START, UNTIL, rules=sp.MaxMoves(limit), **QUICK)
    moved = replay.moves(result.deliveries, result.today.deliveries)
    assert len(moved) == limit and (result.peak < result.today_peak) == bool(limit)
    assert moved == set(result.changes().query("moved == 'yes'")["item"])


def test_a_shortage_that_cannot_be_helped_is_named(caplog):
    items = table(**{"on hand": [15, 90, 30], "lead time": [4, 0, 0]})
    result = sp.schedule(items, START, UNTIL, **QUICK)
    (shortage,) = result.figures()["shortages"]
    assert (shortage["item"], shortage["date"]) == ("A", "2027-03-02")
    assert "on 2027-03-05; a demand of 25 is not met" in caplog.text


def test_capacity_fits_or_is_proven_too_small():
    def verdict(limit):
        return sp.schedule(table(), START, UNTIL, capacity=limit, **QUICK)

    assert verdict(200).capacity.fits
    tight = verdict(100)
    stock = tight.stock()
    assert tight.capacity.cannot_fit and not tight.capacity.dates_always_over
    assert list(tight.capacity.dates_over) == list(stock["date"][stock["stock"] > 100])
    assert "no schedule can fit" in tight.summary()["Capacity"]
    assert len(verdict(35).capacity.dates_always_over) == 28


def test_a_service_level_sets_the_safety_stock_and_the_space_to_plan_for():
    items = table(**{"on hand": [50, 90, 30], "std dev": [1, 2, 0.5]})
    result = sp.schedule(items, START, UNTIL, service_level="97.5%", **QUICK)
    expected = [1.96 * 1 * 4**0.5, 1.96 * 2 * 4**0.5, 1.96 * 0.5 * 8**0.5]
    assert list(result.changes()["safety_stock"]) == pytest.approx(expected, rel=0.03)
    assert result.peak <= result.space_to_plan_for < 1.3 * result.peak


def test_sites_are_planned_apart_and_added_up(tmp_path, caplog):
    items = pd.concat([table(site="North"), table(site="South", quantity=[4, 8, 16])])
    closed = pd.DataFrame({"date": "2027-03-10", "site": ["south", "Nort"]})
    inputs = {"by": "site", "closed": closed, "capacity": 100, **QUICK}
    both = sp.schedule(items, START, UNTIL, **inputs)
    north = sp.schedule(table(), START, UNTIL, **QUICK)
    assert both.zones["North"].peak == north.peak and "of 'Nort' are not used" in caplog.text
    assert both.peak == north.peak + both.zones["South"].peak
    assert "2027-03-10" not in {str(row.date) for row in both.zones["South"].deliveries}
    assert "zone 'North'" in both.summary()["Capacity"] and both.zones["South"].capacity.fits
    sp.write(both, tmp_path / "both.csv")
    again = sp.schedule(
        items, START, UNTIL, open_orders=tmp_path / "both.csv", rules=sp.MaxMoves(0), **inputs
    )
    assert again.figures()["moved"] == 0 and again.peak == pytest.approx(both.peak)


def test_rules_that_cannot_be_kept_fail_as_in_solve():
    with pytest.raises(
        sp.InfeasibleError, match=r"'C' must come by 2027-03-01, .* could work is 3"
    ):
        sp.schedule(table(), START, UNTIL, rules=sp.MaxDeliveries(1), **QUICK)


def test_the_model_is_built_from_the_same_inputs_and_solves_to_a_schedule(tmp_path):
    items = table(**{"on hand": [30, 60, 18]})[:2]
    model = sp.schedule_model(items, START, "2027-03-07", capacity=100)
    assert sp.export(model, tmp_path / "schedule.lp")[0].stat().st_size
    solved = sp.solve(model, time_limit=60)
    assert solved.peak == pytest.approx(sp.schedule(items, START, "2027-03-07", **QUICK).peak)
    assert solved.peak < solved.today_peak == 120 and solved.capacity.fits


def test_a_rule_that_is_taken_out_of_the_model_is_reported_as_broken():
    items = table(**{"on hand": [30, 60, 18]})[:2]
    model = sp.schedule_model(items, START, "2027-03-07", rules=sp.MaxMoves(0))
    model.max_moves.deactivate()
    solved = sp.solve(model, method="milp", time_limit=60)
    assert solved.peak < solved.today_peak and "BROKEN" in solved.summary()["Max moves"]


def test_each_limit_on_the_stock_is_reported_for_several_sites():
    items = pd.concat([table(site=site, kg=kg, m3=3 - kg) for site, kg in (("N", 2), ("S", 1))])
    rules = sp.MaxStock("kg", 999), sp.MaxStock("m3", 500)
    both = sp.schedule(items, START, UNTIL, by="site", rules=rules, **QUICK)
    assert [(check.limit, check.note[-3]) for check in both.rule_checks] == [(999, "N"), (500, "S")]


def test_a_pack_may_have_more_than_six_decimals(tmp_path):
    items = table(quantity="1/3", **{"pack size": "1/3"})
    sp.write(sp.schedule(items, START, UNTIL, **QUICK), tmp_path / "a.csv")
    assert set(pd.read_csv(tmp_path / "a.csv")["quantity"]) == {0.333334}


def test_a_gap_that_the_days_after_the_end_explain_says_so():
    items = table(interval=8, **{"on hand": [10, 20, 12]})
    result = sp.schedule(items, START, "2027-03-07", gap=0.05, threads=1, time_limit=60)
    assert result.gap > 0.2 and "is only put off" in result.summary()["Gap"]


def test_an_interval_in_months_adds_no_column_to_the_calendar():
    items = table(interval=["1 month", "14 days", "7 days"])
    result = sp.schedule(items, START, UNTIL, days_per_month=30, **QUICK)
    assert list(result.to_frame())[-1] == "stock_after"


def test_a_shortage_that_a_group_causes_says_so():
    items = pd.DataFrame({"item": ["a", "b"], "on_hand": [10, 200], "lead_time": [0, 9]})
    items, rule = items.assign(interval=7, quantity=70), sp.Together(groups=[["a", "b"]])
    (short,) = sp.schedule(items, START, UNTIL, rules=rule, **QUICK).breaches
    assert "'a' runs out before its group's first possible delivery" in short.note
