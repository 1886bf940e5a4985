"""Dates and weekdays, as people write them."""

import datetime
import itertools
from pathlib import Path

import pytest

import stagger_pyomo as sp
from stagger_pyomo import io
from stagger_pyomo.values.weekdays import weekdays

LAST = {"last_delivery": "Last"}


def dates_in(table, cells, **options):
    text = "T;H;Last\n" + "".join(f"28;1;{cell}\n" for cell in cells)
    return list(map(str, sp.read(table(text), columns=LAST, **options).last_deliveries))


def test_dates_that_leave_no_doubt(table):
    cells = "2026-03-02;2026/3/2;20260302;46083;2 March 2026;Mar 2, 2026;02-Mar-26;2026年3月2日"
    cells += ";Monday, March 2nd 2026;2026-03-02T23:30:00+05:00;2026-03-02 7:05 pm;2MAR2026"
    cells += ";Mon Mar 2 14:30:00 UTC 2026;14:30 MAR 2 2026;20260302 Mon;2026-03-02T10:00:00.5Z"
    assert set(dates_in(table, cells.split(";"))) == {"2026-03-02"}


@pytest.mark.parametrize(
    "cells",
    [
        ["02/03/2026", "16/02/2026"],
        ["3/2/2026", "2/16/2026"],
        ["2.3.26", "16.2.26"],
        ["3/2/26", "2/16/26"],
    ],
)
def test_one_date_settles_the_order_of_a_column(table, cells):
    assert dates_in(table, cells) == ["2026-03-02", "2026-02-16"]


@pytest.mark.parametrize(
    "form",
    [
        *("{} Mon", "{} (Monday)", "Mon, {} 2:30 PM", "{} 14:30 GMT+1", "{} 14:30:05 +01:00 CET"),
        *("{} Mon 14:30", "{} 2pm", "{} 14h30", "14:30 {}", "{} - 14:30", "{} 14:30 Europe/Paris"),
    ],
)
def test_a_weekday_or_a_time_does_not_change_the_order(table, form):
    cells = [form.format("09/03/2026")]
    assert dates_in(table, cells, date_order="dmy") == ["2026-03-09"]
    assert dates_in(table, cells, date_order="mdy") == ["2026-09-03"]
    with pytest.raises(sp.InputError, match="--date-order dmy"):
        dates_in(table, cells)


def test_a_column_that_could_be_either_is_asked_about(table):
    with pytest.raises(sp.InputError, match="2026-03-02 with --date-order dmy and 2026-02-03 with"):
        dates_in(table, ["02/03/2026", "01/03/2026"])
    assert dates_in(table, ["02/03/2026"], date_order="mdy") == ["2026-02-03"]
    with pytest.raises(sp.InputError, match="--date-order ymd"):
        dates_in(table, ["26-03-02", "26-03-04"], date_order=None)
    with pytest.raises(sp.InputError, match="different orders"):
        dates_in(table, ["13/02/2026", "02/13/2026"])


@pytest.mark.parametrize("cell", ["2026-02-30", "March 2026", "2 March", "Monday", "12", "soon"])
def test_nothing_is_filled_in(table, cell):
    with pytest.raises(sp.InputError, match=r"row 3, column 'Last': .* is not a date"):
        dates_in(table, ["2026-03-02", cell])


@pytest.mark.parametrize(
    ("texts", "days"),
    [
        (
            [
                "Mon, Wed, Fri",
                "mon wed fri",
                "MWF",
                "Mo/We/Fr",
                "Mon-Wed-Fri",
                "Mondays, Weds and Fri.",
            ],
            {0, 2, 4},
        ),
        (
            ["Mon-Fri", "M-F", "Monday to Friday", "weekdays", "Mon – Fri", "working days"],
            {0, 1, 2, 3, 4},
        ),
        (["Tue Thu", "TTh", "Tues & Thurs", "every Tuesday or Thursday"], {1, 3}),
        (["Sat-Mon", "weekend, Mon"], {5, 6, 0}),
        (["daily", "any", "every day"], set(range(7))),
    ],
)
def test_weekdays(texts, days):
    assert [weekdays(text) for text in texts] == [days] * len(texts)


@pytest.mark.parametrize("text", ["1-5", "T", "S", "Mon-", "not Monday", ""])
def test_weekdays_in_doubt_are_refused(text):
    with pytest.raises(sp.InputError):
        weekdays(text)


def test_the_shifts_that_weekdays_leave_are_those_of_the_calendar():
    days = {0, 3, 4}
    for first, (interval, steps) in itertools.product(range(9, 16), [(7, 1), (28, 1), (7, 2)]):
        start = datetime.datetime(2026, 3, first)
        instance = sp.Instance(
            [interval], [1], weekdays=[days], start_date=start, steps_per_period=steps
        )
        assert list(instance.restrictions[0]) == [
            shift
            for shift in range(interval)
            if all(
                (start + datetime.timedelta((shift + k * interval) / steps)).weekday() in days
                for k in range(14)
            )
        ]


def test_the_flag_and_the_column_both_limit_the_days(table):
    path = table("T,H,Days\n7,1,Fri-Sun\n7,1,\n")
    instance = sp.read(path, columns={"weekdays": "Days"}, weekdays="Thu Fri")
    assert [list(instance.restrictions[i]) for i in (0, 1)] == [[4], [3, 4]]


def test_items_that_cannot_keep_their_weekdays_are_all_named(table):
    path = table("item,T,H,fixed_shift\na,7,1,\nb,10,1,\nc,14,1,5\n")
    with pytest.raises(sp.InputError, match=r"(?s)'b', every 10 days.*'c', every 14 days.*fixed"):
        sp.solve(sp.read(path, weekdays="Mon-Fri"))


def test_other_intervals_keep_the_weekdays_and_the_demand():
    instance = sp.Instance([7], [70], weekdays=["Tue"], unit_sizes=[2], order_costs=[5])
    longer = instance.with_intervals([14])
    assert longer == sp.Instance([14], [140], weekdays=["Tue"], unit_sizes=[2], order_costs=[5])
    assert list(longer.restrictions[0]) == [1, 8]
    with pytest.raises(sp.InputError, match="cannot always arrive"):
        instance.with_intervals([8])


def test_a_plan_keeps_its_dates_under_another_start_date(tmp_path):
    items = {"fixed_shifts": [None, 1], "allowed_shifts": ["0-3", None]}
    plan = sp.Plan(sp.Instance([7, 10], [1, 1], **items, start_date="2026-03-09"), [2, 1])
    sp.write(plan, tmp_path / "a.csv")
    later = sp.read_plan(tmp_path / "a.csv", start_date="2026-03-12")
    assert (later.shifts, list(later.instance.restrictions[0])) == ((6, 8), [0, 4, 5, 6])
    assert list(io.starting_point(later.instance, plan).shifts) == [6, 8]


FULL = sp.Plan(
    sp.Instance(
        [7, 28],
        [35, "1/3"],
        ["=a", "b"],
        unit_sizes=[2, 1],
        safety_stocks=["0.5", None],
        weekdays=[None, "Mon Thu"],
        last_deliveries=["2026-03-08", None],
        last_quantities=[20, 1],
        order_costs=[9, "2.5"],
        locked=[True, False],
        time_unit="week",
        steps_per_period=14,
        start_date="2026-03-09",
        extra_columns={"safety_stock": ["x", "y"]},
    ),
    [3, 6],
)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json"])
def test_every_further_column_reads_back(tmp_path, suffix):
    sp.write(FULL, tmp_path / f"a{suffix}")
    stored = Path(__file__).parents[1] / "stored" / "v2" / f"dated_plan{suffix}"
    for path in (tmp_path / f"a{suffix}", stored, FULL.to_frame()):
        plan = sp.read_plan(path)
        assert (plan, plan.instance.time_unit) == (FULL, "week")
