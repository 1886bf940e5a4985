"""`stagger schedule`, from the example's files to the calendar, the changes and the picture."""

import json
import re
from pathlib import Path

import icalendar
import pandas as pd
import pytest

import stagger_pyomo as sp
from tests.cli.conftest import stagger  # noqa: F401

STORED = Path(__file__).parents[1] / "stored" / "v3"
DATES = "--start-date 2027-03-01 --until 2027-04-30 --iterations 30 --threads 1 --time-limit 60"


@pytest.fixture
def schedule(stagger):  # noqa: F811
    assert stagger("example --planner --output .")[0] == 0
    return lambda flags: stagger(f"schedule stock.csv --forecast forecast.csv {DATES} {flags}")


def test_the_json_agrees_with_the_files(schedule):
    rules = "--weekdays Mon-Fri --closed GB-ENG --max-deliveries 3 --trucks supplier"
    files = "--calendar c.csv --changes changes.xlsx --plot stock.svg"
    code, out, _ = schedule(f"{rules} --interval-tolerance 25% --capacity 1000 {files} --json")
    figures, calendar = json.loads(out), pd.read_csv("c.csv", parse_dates=["date"])
    assert code == 0 and figures["lower_bound"] <= figures["peak"] < figures["today_peak"]
    assert figures["deliveries"] == len(calendar) <= figures["today_deliveries"]
    assert figures["capacity"]["cannot_fit"] and figures["columns_used"]["on_hand"] == "On hand"
    assert (figures["forecast_period"], figures["closed_days"][0]) == ("week", "2027-03-26")
    assert list(calendar)[:6] == ["date", "item", "quantity", "kind", "order_by", "stock_after"]
    assert calendar.groupby("date")["Supplier"].nunique().max() <= 3
    assert (
        calendar["date"].dt.day_of_week.max() < 5 and not (calendar["date"] == "2027-03-26").any()
    )
    changes = pd.read_excel("changes.xlsx")
    assert list(changes["deliveries"]) == [row["deliveries"] for row in figures["items"]]
    assert changes["space_at_peak"].sum() == pytest.approx(figures["peak"])
    for words in ("Today's dates", "Capacity", "Trucks"):
        assert words in Path("stock.svg").read_text().replace("&apos;", "'")


def test_the_summary_and_an_ics_file(schedule):
    code, out, _ = schedule("--calendar c.ics --by Supplier --plot sites.pdf")
    events = icalendar.Calendar.from_ical(Path("c.ics").read_text()).walk("VEVENT")
    assert code == 0 and re.search(rf"Deliveries +{len(events)}\b", out)
    for words in (
        "in 6 zones",
        "Pack size; Lead time (days)",
        "Today's dates",
        "Space to plan for",
    ):
        assert words in out


def test_the_model_can_be_exported(schedule):
    assert schedule("--until 2027-03-05 --export model.lp")[0] == 0
    assert "peak" in Path("model.lp").read_text()


@pytest.mark.parametrize("name", ["schedule_calendar.csv", "schedule_calendar.xlsx"])
def test_a_stored_calendar_opens_whole(name, tmp_path):
    items, forecast = STORED / "schedule_items.csv", STORED / "schedule_forecast.csv"
    stored = json.loads((STORED / "schedule.json").read_text())
    found = sp.replay(items, STORED / name, forecast=forecast, until=stored["until"], draws=1)
    assert (str(found.start), found.deliveries) == (stored["start_date"], stored["deliveries"])
    assert found.planned_peak == pytest.approx(stored["peak"])
    inputs = {"forecast": forecast, "open_orders": STORED / name, "rules": sp.MaxMoves(0)}
    inputs |= {"closed": stored["closed_days"], "interval_tolerance": 0.25, "iterations": 30}
    again = sp.schedule(items, stored["start_date"], stored["until"], time_limit=60, **inputs)
    sp.write(again, tmp_path / "again.csv")
    written = pd.read_csv(STORED / "schedule_calendar.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv")[list(written)], written)
    assert again.today_peak == pytest.approx(stored["today_peak"])


@pytest.mark.parametrize("name", ["schedule.json", "replay.json"])
def test_read_result_says_what_reads_the_figures(name):
    with pytest.raises(sp.InputError, match=r"json\.load"):
        sp.read_result(STORED / name)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--calendar stock.csv", "would be overwritten"),
        ("--open-orders sales.csv --changes sales.csv", "would be overwritten"),
        ("--calendar c.txt", "must end in one of"),
        ("--until 2027-02-01", "--until must lie between"),
        ("--max-stock kg=5", "no column 'kg'"),
        ("--max-arrival 1 --calendar c.csv", "max-arrival"),
    ],
)
def test_bad_flags_exit_with_2_and_write_nothing(schedule, flags, message):
    before = Path("stock.csv").read_bytes()
    code, _, err = schedule(flags)
    assert code == 2 and message in err
    assert Path("stock.csv").read_bytes() == before and not Path("c.csv").exists()


def test_the_example_never_replaces_a_users_file(stagger):  # noqa: F811
    Path("stock.csv").write_text("mine")
    code, _, err = stagger("example --planner --output .")
    assert code == 2 and "is there already" in err and Path("stock.csv").read_text() == "mine"


def test_a_calendar_replaces_an_earlier_one_but_no_list_of_orders(schedule):
    orders = "Product,Due,Qty,PO\nStill water,2027-03-05,70,77\n"
    Path("orders.csv").write_text(orders)
    code, _, error = schedule("--open-orders orders.csv --calendar orders.csv")
    assert code and "would be overwritten" in error and Path("orders.csv").read_text() == orders
    assert schedule("--calendar c.xlsx")[0] == 0
    assert schedule("--open-orders c.xlsx --calendar c.xlsx")[0] == 0
