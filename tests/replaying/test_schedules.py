"""A schedule's own figures, against a replay of the file that it wrote."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagger_pyomo as sp

SHARED = Path(__file__).parents[3] / "shared" / "dated"
START, UNTIL = "2027-03-01", "2027-07-31"


def random_items(draw, count):
    intervals, rates = draw.integers(7, 22, count), draw.integers(2, 30, count)
    columns = {"interval": intervals, "quantity": intervals * rates}
    columns |= {
        "on_hand": rates * draw.integers(7, 15, count),
        "unit_size": draw.integers(1, 4, count),
    }
    columns["lead_time"] = draw.integers(0, 4, count)
    return pd.DataFrame({"item": [f"i{k}" for k in range(count)], **columns})


@pytest.mark.parametrize("seed", range(6))
def test_with_no_deviation_a_replay_gives_the_schedules_own_peak(seed, tmp_path):
    draw = np.random.default_rng(seed)
    items = random_items(draw, 4).assign(safety_stock=[0, 3, 0, 1], pack_size=[1, 12, None, 5])
    weeks = pd.date_range(START, periods=40, freq="7D").strftime("%Y-%m-%d")
    forecast = pd.DataFrame(draw.uniform(5, 40, (4, 40)).round(1), columns=weeks)
    shared = {"forecast": forecast.assign(item=items.item) if seed % 2 else None}
    options = {"interval_tolerance": seed % 3 / 10, "weekdays": "Mon-Fri", "iterations": 5}
    found = sp.schedule(items, START, UNTIL, threads=1, **options, **shared)
    sp.write(found, tmp_path / "a.csv")
    for policy in "top-up", "fixed":
        replay = sp.replay(items, tmp_path / "a.csv", policy=policy, compare="today", **shared)
        assert (replay.start, replay.fill_rate) == (found.start, 1)
        assert replay.peak == pytest.approx(found.peak) == replay.planned_peak
    today = sp.replay(items, found, compare="today", **shared).compared
    assert today.peak == pytest.approx(found.today_peak)


def test_fresh_draws_bear_out_the_space_to_plan_for_and_the_service_level():
    items = random_items(np.random.default_rng(0), 20)
    items = items.assign(
        deviation=0.5 * items.quantity / items.interval, on_hand=0.8 * items.on_hand
    )
    found = sp.schedule(items, START, UNTIL, service_level=0.9, iterations=5, threads=1)
    fresh = sp.replay(items, found, capacity=found.space_to_plan_for, seed=1, draws=2000)
    assert 0.03 <= fresh.chance_over_capacity <= 0.07
    assert 0.9 <= fresh.service_level <= 0.94


@pytest.mark.skipif(not SHARED.exists(), reason="the retail tables are absent")
def test_on_real_sales_a_schedule_needs_less_space_than_todays_dates():
    items, forecast, sales = (SHARED / f"retail300{n}.csv" for n in ("", "_forecast", "_sales"))
    options = {"interval_tolerance": 0.25, "iterations": 60, "threads": 1, "time_limit": 600}
    found = sp.schedule(items, "2011-06-06", "2012-06-03", forecast=forecast, **options)
    replay = sp.replay(items, found, sales=sales, forecast=forecast, compare=found.today)
    assert replay.peak <= 0.85 * replay.compared.peak
    assert replay.fill_rate == pytest.approx(replay.compared.fill_rate, abs=0.01)


def test_a_shortage_that_the_schedule_foresaw_is_not_ordered_again():
    row = {"item": "a", "interval": 20, "quantity": 320, "lead_time": 5, "on_hand": 16}
    orders = pd.DataFrame([{"item": "a", "date": "2027-03-05", "quantity": 33}])
    found = sp.schedule(pd.DataFrame([row]), START, UNTIL, open_orders=orders, iterations=3)
    replay = sp.replay(pd.DataFrame([row]), found.today)
    assert replay.peak == replay.planned_peak == found.today_peak
    assert replay.shortages[0].lost == 48


def test_a_start_that_the_stock_does_not_show_is_stated(tmp_path, caplog):
    items = pd.DataFrame([{"item": "a", "interval": 7, "quantity": 70, "on_hand": 50}])
    sp.write(sp.schedule(items, START, UNTIL, iterations=3), tmp_path / "a.csv")
    sales = pd.DataFrame({"date": pd.date_range(START, UNTIL), "item": "a", "sold": 10})
    for stock, is_stated in (50, False), (33, True):
        sp.replay(items.assign(on_hand=stock), tmp_path / "a.csv", sales=sales)
        assert ("--start-date" in caplog.text) == is_stated


def test_an_item_that_ran_out_settles_a_start_that_the_others_leave_open(tmp_path):
    items = pd.DataFrame({"item": ["a", "b"], "interval": 7, "on_hand": [70, 5]})
    weeks = pd.date_range(START, periods=30, freq="7D")
    forecast = pd.DataFrame({"date": weeks, "a": [0] + [70] * 29, "b": 70})
    inputs = {"forecast": forecast, "weekdays": "Mon-Fri", "iterations": 3}
    sp.write(sp.schedule(items, "2027-03-07", UNTIL, **inputs), tmp_path / "a.csv")
    assert str(sp.replay(items, tmp_path / "a.csv", forecast=forecast).start) == "2027-03-07"


@pytest.mark.parametrize("seed", range(6))
def test_a_file_is_replayed_to_the_schedules_end(seed, tmp_path):
    draw = np.random.default_rng(seed)
    items = random_items(draw, 6).assign(site=list("NNNNNS"), pack_size=draw.integers(1, 300, 6))
    items = items.assign(deviation=4) if seed % 2 else items
    options = {"service_level": 0.99 if seed % 2 else None, "interval_tolerance": 0.25}
    found = sp.schedule(items, START, UNTIL, by="site", iterations=5, threads=1, **options)
    sp.write(found, tmp_path / "a.csv")
    replay = sp.replay(items, tmp_path / "a.csv", by="site", draws=2)
    assert replay.until >= found.until and replay.deliveries == len(found.deliveries)
    as_planned = sp.replay(items.assign(deviation=0), tmp_path / "a.csv", by="site")
    assert as_planned.fill_rate == 1 and "packs" in as_planned.summary()["Policy"]


def test_a_start_that_days_of_no_demand_leave_open_is_stated(tmp_path, caplog):
    items = pd.DataFrame({"item": ["a"], "interval": 7, "on_hand": 70})
    weeks = pd.date_range(START, periods=30, freq="7D")
    forecast = pd.DataFrame({"date": weeks, "a": [0] + [70] * 29})
    sp.write(sp.schedule(items, START, UNTIL, forecast=forecast, iterations=3), tmp_path / "a.csv")
    sp.replay(items, tmp_path / "a.csv", forecast=forecast)
    assert "does not show when" in caplog.text
