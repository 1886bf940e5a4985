"""Forecasts and sales histories, in every layout and with every kind of period."""

import datetime

import numpy as np
import pandas as pd
import pytest

from stagger_pyomo import InputError
from stagger_pyomo.io.demand import read_demand
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.planning.forecast import completed

MONDAY = datetime.date(2026, 3, 2)
WEEKLY = np.repeat([[1, 2, 3], [10, 0, 30]], 7, axis=1)


@pytest.fixture
def read(tmp_path):
    def read(text, items=("A", "B"), kind="forecast", by=None, zones=None, **options):
        path = tmp_path / "demand.csv"
        path.write_text(text.replace(" / ", "\n"))
        return read_demand(path, items, ReadOptions(**options), kind=kind, by=by, zones=zones)

    return read


def long(header, *labels):
    figures = {"A": (7, 14, 21), "B": (70, 0, 210)}
    rows = [f"{t},{n},{q}" for n in figures for t, q in zip(labels, figures[n], strict=True)]
    return " / ".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        "item,2026-03-02,2026-03-09,2026-03-16 / A,7,14,21 / B,70,0,210",
        "SKU;16.03.2026;09.03.2026;02.03.2026;Total / B;210;-;70,0;280 / A;21;14;7;42",
        "Plan / Name,ID,2026-W10,2026-W11,2026-W12 / a,A,7,14,21 / b,B,70,,210 / ,Total,77,14,231",
        ",Wk 10 2026,Wk 11 2026,Wk 12 2026 / A,7,14,21 / B,70,0,210",
        "item,w/e 8 Mar 2026,w/e 15 Mar 2026,w/e 22 Mar 2026 / A,7,14,21 / B,70,0,210",
        "item,fc_2026-03-02,fc_2026-03-09,fc_2026-03-16 / a,7,14,21 / b,70,0,210",
        "week,A,B,Total / 2026-03-02,7,70,77 / 2026-03-09,14,0,14 / 2026-03-16,21,210,231",
        long("date,item,quantity", "2026-03-02", "2026-03-09", "2026-03-16"),
        long("Week ending,Product,Forecast", "03/08/2026", "03/15/2026", "03/22/2026"),
        long("WeekEndDate,Product,Forecast", "2026-03-08", "2026-03-15", "2026-03-22"),
        long("ds,unique_id,yhat", "2026W10", "2026W11", "2026W12"),
        long("Week,Item,Units", "202610", "202611", "202612"),
        long("Year,Week,Item,Units", "2026,10", "2026,11", "2026,12"),
    ],
)
def test_every_layout_gives_the_same_days(read, text):
    demand = read(text)
    assert (demand.period, demand.start) == ("week", MONDAY)
    assert (demand.daily(MONDAY, 21) == WEEKLY).all()


@pytest.mark.parametrize(
    "headers",
    [
        "2026-01,2026-02,2026-03",
        "Jan 2026,February 2026,Mar 2026",
        "Jan-26,Feb-26,Mar-26",
        "202601,202602,202603",
        "01/2026,02/2026,03/2026",
        "2026-01-01,2026-02-01,2026-03-01",
        "2026-01-31,2026-02-28,2026-03-31",
        "Jan,Feb,Mar",
    ],
)
def test_a_month_is_spread_over_its_own_days(read, headers):
    demand = read(f"item,{headers},Q1 2026 / A,31,56,93,180", start_date=MONDAY)
    days = demand.daily(datetime.date(2026, 1, 1), 90)
    assert days[0].tolist() == [1] * 31 + [2] * 28 + [3] * 31
    assert demand.known.tolist() == [True, False]


@pytest.mark.parametrize("kind", ["forecast", "sales"])
@pytest.mark.parametrize(
    "labels",
    [
        ("2026-01-01", "2026-04-01", "2026-07-01"),
        ("2026-03-31", "2026-06-30", "2026-09-30"),
        ("2026-01-15", "2026-04-15", "2026-07-15"),
    ],
)
def test_dates_a_quarter_apart_are_quarters(read, caplog, labels, kind):
    demand = read(long("date,item,qty", *labels), kind=kind)
    days = demand.daily(datetime.date(2026, 1, 1), 273)
    assert days[0].tolist() == [7 / 90] * 90 + [14 / 91] * 91 + [21 / 92] * 92
    assert "the quarter from 2026-01-01" in caplog.text


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("2026-01-01 2026-07-01 2027-01-01", "no demand in 10 months left out"),
        ("2026-01 2026-04 2026-07", "no demand in 4 months left out"),
        ("2026-03-02 2026-03-09 2026-03-30", "no demand in 2 weeks left out"),
        ("2026-03-02 2026-03-16 2026-03-30", "the sum of its 2 weeks"),
        ("2026-01-30 2026-02-27 2026-04-03", "the first day of its fiscal month"),
        ("2026-03-02 2026-03-09 2026-03-17", "each is taken as one day"),
        ("2026-03-01 2026-03-16 2026-04-01", "each is taken as one day"),
        ("2026-03-02 2026-03-03 2026-04-01", "no demand in 28 days left out"),
    ],
)
def test_any_other_spacing_of_sales_is_stated(read, caplog, labels, words):
    read(long("date,item,qty", *labels.split()), kind="sales")
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long("week,item,qty", "2026-03-02", "2026-03-09", "2026-03-17"), "not a week apart"),
        (long("month,item,qty", "2026-01-03", "2026-01-04", "2026-01-05"), "not a month apart"),
        ("item,Forecast Mar 2026,Sales Mar 2026 / A,1,2", "are the same month"),
    ],
)
def test_doubts_about_sales_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, kind="sales")


def test_frames_are_read_with_dates_as_columns_or_as_the_index():
    weeks = pd.date_range(MONDAY, periods=3, freq="7D")
    wide = pd.DataFrame([[7, 14, 21], [70, 0, 210.0]], index=["A", "B"], columns=weeks)
    for frame in (wide, wide.T, wide.T.rename_axis("date").reset_index().melt("date", None, "sku")):
        assert (read_demand(frame, ["A", "B"], ReadOptions()).daily(MONDAY, 21) == WEEKLY).all()


def test_codes_in_the_header_are_not_taken_for_a_spreadsheets_dates(read):
    demand = read("date,22423,23084 / 2026-03,1,2 / 2026-04,3,4", ("22423", "23084"))
    assert demand.amounts.tolist() == [[1, 3], [2, 4]]


def test_sales_add_up_and_an_absent_day_is_none(read, caplog):
    lines = "2026-03-02,A,2 / 2026-03-02,A,3 / 2026-03-05,A,-1 / 2026-03-13,B,4 / 2026-03-13,C,1"
    days = read(f"date,item,sold / {lines}", kind="sales").daily(MONDAY, 12)
    assert days.tolist() == [[5] + [0] * 11, [0] * 11 + [4]]
    assert "below 0" in caplog.text and "not in the item table: 'C'" in caplog.text


def test_sites_and_rates(read, caplog):
    rows = "N,A,2026-03-02,1 / N,A,2026-03-09,2 / s,A,2026-03-02,3 / s,A,2026-03-09,4"
    text = f"site,item,date,daily demand / {rows}"
    demand = read(text, ("A", "A"), by="site", zones=("S", "N"))
    assert demand.amounts.tolist() == [[21, 28], [7, 14]]
    assert "rate per day" in caplog.text
    with pytest.raises(InputError, match="has 2 figures for the week of 2026-03-02"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,W1,W2 / A,1,2", "header with its year"),
        ("item,2026-03-02,2026-03-09,2026-03-23 / A,1,2,3", "week from 2026-03-16 is missing"),
        ("item,2026-03-02,2026-03-12,2026-03-22 / A,1,2,3", "length of a period"),
        ("item,2026-03-02,2026-03-03,2026-03-04,2026-03-11,2026-03-18 / A,1,1,1,7,7", "length"),
        ("item,01/03/2026,01/04/2026 / A,1,2", "--date-order"),
        ("item,202611,202612,202613 / A,1,2,3", "'202613' has the form of '202612'"),
        ("item,Mar 9,Mar 16,Mar 23 / A,1,2,3", "'Mar 9' has the form of"),
        ("item,2026-W10,2026-04 / A,1,2", "different kinds"),
        ("item,Mar-26,Mar-27,Mar-28 / A,1,2,3", "month from 2026-04-01 is missing"),
        ("item,2026-03,2026-04 / A,1,n/a", "row 2, column '2026-04'"),
        ('item,2026-03,2026-04 / A,"1,200",5', "--decimal"),
        ("item,2026-03,2026-04 / X,1,2", "no figure for any"),
        ("date,item,qty,units / 2026-03,A,1,2", "--column forecast_quantity=HEADER"),
        ("date,item,qty / soon,A,1", "'soon' is not a date"),
    ],
)
def test_doubts_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_a_forecast_lacks_is_filled_in_and_said(read, caplog):
    weeks = [MONDAY + datetime.timedelta(7 * k) for k in range(52)]
    year, short = [7 * k for k in range(52)], ["", 70, 7, 7, 14, 14] + [""] * 46
    text = " / ".join(
        ",".join(map(str, r)) for r in (["item", *weeks], ["A", *year], ["B", *short])
    )
    until = MONDAY + datetime.timedelta(370)
    days = completed(read(text, "ABC"), np.array([9.0, 8, 5]), MONDAY, until, 400)
    assert days[0].tolist() == [day // 7 % 52 for day in range(400)]
    assert days[1].tolist() == [8] * 7 + [10] * 7 + [1] * 14 + [2] * 14 + [1.5] * 358
    assert set(days[2]) == {5}
    for words in ("no forecast of 'C'", "'B' begins after", "'A' ends by 2027-02-28", "'B' ends"):
        assert words in caplog.text
