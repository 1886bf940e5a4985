"""`stagger schedule`, from the example's files to the calendar, the changes and the picture."""

import json
import re
from pathlib import Path

import icalendar
import pandas as pd
import pytest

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


def test_a_stored_calendar_still_opens(schedule):
    for name in ("schedule_calendar.csv", "schedule_calendar.xlsx"):
        code, out, _ = schedule(f"--open-orders '{STORED / name}' --max-moves 0 --json")
        stored, figures = json.loads((STORED / "schedule.json").read_text()), json.loads(out)
        assert code == 0 and figures["moved"] == 0 and figures.keys() >= stored.keys()
        assert figures["peak"] <= stored["peak"] and figures["today_peak"] == stored["today_peak"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--calendar stock.csv", "would be overwritten"),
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
