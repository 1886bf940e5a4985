"""`replay`, as a planner uses it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import stagger_pyomo as sp
from stagger_pyomo import plotting
from tests.cli.conftest import stagger  # noqa: F401

STORED = Path(__file__).parents[1] / "stored" / "v3"
ITEMS = pd.DataFrame({"item": ["A", "B"], "interval": 4, "quantity": [40, 8], "on_hand": [20, 6]})


def dates(*days):
    return [f"2027-03-{day:02}" for day in days]


CALENDAR = pd.DataFrame(
    {"date": dates(3, 4, 7, 8), "item": list("ABAB"), "quantity": [40, 8] * 2}
).assign(stock_after=lambda table: table.quantity)


def wide(a, b, first="2027-03-01"):
    days = pd.date_range(first, periods=len(a)).strftime("%Y-%m-%d")
    return pd.DataFrame([["A", *a], ["B", *b]], columns=["item", *days])


def test_with_steady_demand_it_gives_the_calendars_own_stock():
    found = sp.replay(ITEMS, CALENDAR)
    assert (str(found.start), str(found.until)) == ("2027-03-01", "2027-03-10")
    assert found.by_date["stock"] == [26, 14, 42, 38, 26, 14, 42, 38, 26, 14]
    assert (found.peak, found.planned_peak, found.fill_rate, found.shortages) == (42, 42, 1, ())
    assert (found.demand, str(found.peak_date)) == ("planned", "2027-03-03")


@pytest.mark.parametrize("today", [False, True])
def test_a_steady_plans_calendar_needs_no_stock_after(today, tmp_path):
    last = {"last_deliveries": ["2027-02-23", "2027-02-25", "2027-02-27"]} if today else {}
    more = {"unit_sizes": [1, 2, 3], "safety_stocks": [0, 5, 1], "start_date": "2027-03-01"}
    plan = sp.Plan(sp.Instance([7, 14, 10], [70, 28, 11], **more, **last), [3, 9, 2])
    calendar = sp.calendar(plan, "2027-06-30")
    sp.write(plan, tmp_path / "plan.csv")
    sp.write(calendar, tmp_path / "calendar.xlsx")
    for inputs in (plan, calendar), (tmp_path / "plan.csv", tmp_path / "calendar.xlsx"):
        found = sp.replay(*inputs)
        assert (found.peak, found.fill_rate) == (pytest.approx(calendar.peak), 1)
        assert found.start == calendar.start and found.until >= calendar.until


def test_sales_under_each_policy():
    sales = wide([5, 5, 20, 20, 20, 0, 0, 0], [2] * 8)
    topped, fixed = (sp.replay(ITEMS, CALENDAR, sales=sales, policy=p) for p in ("top-up", "fixed"))
    assert (topped.peak, topped.fill_rate) == (48, pytest.approx(1 - 20 / 86))
    assert (fixed.peak, fixed.fill_rate) == (52, pytest.approx(1 - 10 / 86))
    assert topped.shortages == (("A", None, 20, pytest.approx(5 / 7), 1),)
    assert (topped.service_level, str(topped.until)) == (pytest.approx(5 / 6), "2027-03-08")
    long = sales.melt("item", var_name="date", value_name="quantity")
    assert sp.replay(ITEMS, CALENDAR, sales=long) == topped


def test_the_space_and_the_chance_of_passing_it_agree_with_the_closed_form():
    """The peak is on day 2: 40 of A, and what two days' normal demand has left of B's 106."""
    items = ITEMS.assign(on_hand=[20, 106], deviation=[0, 0.5])
    found = sp.replay(
        items,
        CALENDAR.assign(stock_after=[40, 108] * 2),
        until="2027-03-03",
        capacity=142.5,
        draws=8000,
    )
    peak = norm(142, 0.5 * np.sqrt(2))
    assert [found.peak, found.space_to_plan_for] == pytest.approx(peak.ppf([0.5, 0.95]), abs=0.05)
    assert found.chance_over_capacity == pytest.approx(peak.sf(142.5), abs=0.02)


def test_two_calendars_meet_the_same_draws():
    items, other = ITEMS.assign(deviation=[3, 1]), CALENDAR.assign(stock_after=[45, 8] * 2)
    both = sp.replay(items, CALENDAR, compare=other, draws=50)
    alone = sp.replay(items, other, draws=50, start_date="2027-03-01")
    assert both.compared.peaks == pytest.approx(alone.peaks)
    assert both.compared.peaks - both.peaks == pytest.approx(5)
    assert "lower in 100.0% of the draws" in both.summary()["Saving"]
    assert sp.replay(items, CALENDAR, draws=50, seed=1).peak != both.peak
    today = sp.replay(items, CALENDAR, compare="today", draws=50)
    assert today.compared.peaks == pytest.approx(today.peaks)
    assert len(plotting.plot_replay(both, Figure().add_subplot()).collections) == 2


def test_a_history_is_drawn_by_weeks():
    steady = sp.replay(ITEMS, CALENDAR, history=wide([3] * 35, [9] * 35, "2020-01-01"), draws=20)
    assert (steady.space_to_plan_for, steady.fill_rate) == (pytest.approx(42), 1)
    uneven = wide(([10] * 7 + [30] * 7) * 2, [1] * 28, "2020-01-06")
    found = sp.replay(ITEMS, CALENDAR, history=uneven, until="2027-03-06", draws=400)
    assert found.shortages[0].lost == pytest.approx(30 / 2, rel=0.15)


def test_zones_add_up():
    items, calendar = (pd.concat([t.assign(site=s) for s in "NS"]) for t in (ITEMS, CALENDAR))
    found = sp.replay(items.assign(deviation=1), calendar, by="site", capacity=42, draws=99)
    north, south = found.zones.values()
    assert found.space_to_plan_for == north.space_to_plan_for + south.space_to_plan_for
    assert found.planned_peak == 84 and north.peak != south.peak
    assert found.chance_over_capacity > max(north.chance_over_capacity, south.chance_over_capacity)


def test_a_calendar_for_another_demand_is_pointed_out(caplog):
    found = sp.replay(ITEMS.assign(quantity=[20, 8]), CALENDAR, start_date="2027-03-01")
    assert found.planned_peak is None and "pass the --forecast" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy": "greedy"}, "choose from top-up, fixed"),
        ({"draws": 0}, "number of draws"),
        ({"capacity": -1}, "capacity"),
        ({"until": "2027-02-01"}, "must lie between"),
        ({"sales": wide([1, 1], [1, 1], "2020-01-01")}, "pass them as --history"),
        ({"history": wide([1, 1], [1, 1])}, "4 whole weeks"),
        ({"sales": ITEMS, "history": ITEMS}, "exclude each other"),
        ({"compare": CALENDAR.assign(item="Z")}, "no delivery of any item"),
        ({"history": wide([1] * 40, [1] * 40), "draws": 10**8}, "at most 5,000,000"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(sp.StaggerError, match=cause):
        sp.replay(ITEMS, CALENDAR, **options)


def test_the_stored_replay_is_repeated(stagger):  # noqa: F811
    items, calendar, sales = (STORED / f"replay_{n}.csv" for n in ("items", "calendar", "sales"))
    line = f"replay {items} {calendar} --sales {sales} --capacity 45"
    found, stored = (
        json.loads(stagger(f"{line} --json")[1]),
        json.loads((STORED / "replay.json").read_text()),
    )
    assert {key: found[key] for key in stored} == stored
    code, out, _ = stagger(f"{line} --plot a.svg")
    assert code == 0 and "yes (a capacity of 45)" in out and "Planned" in Path("a.svg").read_text()


def test_todays_dates_start_from_the_stock_that_the_calendar_implies(caplog):
    items, calendar = ITEMS.drop(columns="on_hand"), CALENDAR.drop(columns="stock_after")
    found = sp.replay(items, calendar, compare="today", start_date="2027-03-01")
    assert found.compared.by_date == found.by_date and not caplog.text
