"""A planner's tables are read by the same conventions as the item table."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stagger_pyomo as sp
from stagger_pyomo.io.closed_days import read_closures
from stagger_pyomo.io.demand import read_demand
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.open_orders import read_deliveries
from stagger_pyomo.io.planner_files import Catalogue
from stagger_pyomo.io.planner_table import read_stock_table
from stagger_pyomo.planning.calendar import Calendar

START = datetime.date(2027, 3, 1)


def stock_table(source, **options):
    return read_stock_table(source, ReadOptions(start_date=START, **options))[""]


def quantities(source, **options):
    found = read_deliveries(source, Catalogue(["a"]), ReadOptions(**options))
    return [row.quantity for row in found.deliveries]


@pytest.mark.parametrize(
    ("text", "options", "intervals"),
    [
        ("item,EOQ,Daily demand,Stock\na,3,0.4,11\nb,2,0.3,22", {}, [8, 7]),
        ("item,EOQ,Daily demand,Stock\na,100,7,11\nb,70,10,22", {}, [14, 7]),
        ("item,T,H,Stock\na,7.4,74,11\nb,14,70,22", {"round_intervals": True}, [7, 14]),
        ("item,T,H,Stock\na,Monthly,30,11\nb,Weekly,7,22", {"days_per_month": 30}, [30, 7]),
    ],
)
def test_each_item_keeps_its_stock_where_reading_adds_columns(table, text, options, intervals):
    found = stock_table(table(text), **options)
    assert (found.intervals.tolist(), found.column("on_hand").tolist()) == (intervals, [11, 22])
    assert all(header.isprintable() for header, _ in found.instance.extra_columns)


def test_any_column_of_numbers_shows_the_decimal_mark(table):
    text = "item;T;H;Stock;unit_size\na;7;70;10;{}"
    assert stock_table(table(text.format("0,5"))).instance.unit_sizes == (0.5,)
    with pytest.raises(sp.InputError, match="--decimal"):
        stock_table(table(text.format("1,250")))
    found = stock_table(table("item;T;H;Stock;Lead time\na;7;70;10;1,5 weeks"))
    assert found.column("lead_time") == 11
    found = stock_table(table("item;T;H;Stock;kg\na;7;70;10;1,250"))
    with pytest.raises(sp.InputError, match="--decimal"):
        sp.MaxStock("kg", 99).resolved(found.instance, None)


def test_metres_are_not_months(table, tmp_path):
    text = "item,interval,quantity,Stock,Safety stock\n,days,m,m,{}\ncable,7,70,25,2"
    found = stock_table(table(text.format("m")))
    assert (found.column("on_hand"), found.column("safety_stock")) == (25, 2)
    assert stock_table(table(text.format("(weeks)"))).column("safety_stock") == 140
    book = openpyxl.Workbook()
    for row in (["item", "interval", "quantity", "Stock"], ["cable", 7, 70, 25]):
        book.active.append(row)
    book.active["D2"].number_format = '0 "m"'
    book.save(tmp_path / "t.xlsx")
    assert stock_table(tmp_path / "t.xlsx").column("on_hand") == 25


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Cycle (days),Weekly demand,Stock,Std dev\n14,70,1,9", 7),
        ("Cycle (days),qty,Weekly demand,Stock,Std dev\n14,140,70,1,9", 7),
        ("Cycle (weeks),demand,Stock,Std dev\n2,70,1,9", 7),
        ("T,demand,Stock,Std dev\ndays,per week,,\n14,70,1,9", 7),
        ("T,demand,Stock,Std dev\ndays,per day,,per week\n14,10,1,9", 7),
        ("Cycle (days),demand,Stock,Std dev\n14,70/week,1,9", 7),
        ("Cycle (days),Demand (52 wk avg),Stock,Std dev\n14,10,1,9", 1),
        ("Cycle (weeks),qty,Stock,Std dev\n2,140,1,9", 1),
        ("Cycle (days),Weekly demand,Stock,Std dev (13 weeks)\n14,70,1,9", 7),
        ("Cycle (days),Weekly demand,Stock,Std dev per 4 weeks\n14,70,1,9", 28),
    ],
)
def test_a_deviation_is_in_its_own_unit_or_else_the_demands(table, text, days):
    found = stock_table(table(text))
    assert (found.rates[0], found.column("deviation")[0]) == pytest.approx((10, 9 / days**0.5))


def test_a_lead_time_in_fortnights(table):
    assert stock_table(table("T,H,Stock,Lead time (fortnights)\n7,7,1,2")).column("lead_time") == 28


def test_numbered_periods_beside_a_year(table, caplog):
    text = "item,Year,{},qty\na,2027,9,70\na,2027,10,70"
    assert read_demand(table(text.format("Wk")), ["a"], ReadOptions()).period == "week"
    assert not caplog.text
    assert read_demand(table(text.format("Period")), ["a"], ReadOptions()).period == "month"
    assert "'Period' is taken to count months" in caplog.text


def test_a_forecast_is_a_rate_if_its_row_of_units_says_so(table):
    path = table("item,date,qty\n,,per day\na,2027-03-01,10\na,2027-03-08,20")
    assert np.array_equal(read_demand(path, ["a"], ReadOptions()).amounts, [[70, 140]])


def test_the_item_tables_decimal_mark_only_settles_another_files_doubt(table):
    assert quantities(table("date;item;qty\n2027-03-01;a;1.125"), decimal=",") == [1125]
    assert quantities(table("date,item,qty\n2027-03-01,a,12.5"), decimal=",") == [12.5]
    calendar = table("date,item,quantity,kind\n2027-03-01,a,1.125,regular")
    assert quantities(calendar, decimal=",") == [1.125]
    forecast = table("item,2027-03,2027-04\na,12.5,3")
    assert read_demand(forecast, ["a"], ReadOptions(decimal=",")).amounts.tolist() == [[12.5, 3]]


def test_orders_that_may_not_be_open_are_pointed_out(table, caplog):
    text = "item,Due date,{},Qty received,Status\na,2027-03-01,5,2,Open\na,2027-03-02,7,0,{}"
    assert quantities(table(text.format("Open qty", "Confirmed"))) == [5, 7]
    assert not caplog.text
    assert quantities(table(text.format("Qty ordered", "Cancelled"))) == [5, 7]
    assert "'Qty received' is not taken off 'Qty ordered'" in caplog.text
    assert "the rows of 'Cancelled' count as on their way" in caplog.text


def test_an_unknown_item_is_named_from_any_source(table, caplog):
    quantities(table("date,item,qty\n2027-03-01,Oil Total 5W,1\n2027-03-01,Grand total,1"))
    assert caplog.text.endswith("not in the item table: 'Oil Total 5W'\n")
    frame = pd.DataFrame({"date": [START], "item": "b", "qty": 1})
    rows = read_deliveries(frame, Catalogue(["b"]), ReadOptions()).deliveries
    assert quantities(Calendar(tuple(rows), START, START, 0, None, None)) == []
    assert "not in the item table: 'b'" in caplog.text


@pytest.mark.parametrize(
    "text", ["From,Reopens\n2027-03-01,2027-03-05", "2027-03-01,2027-03-01,2027-03-05"]
)
def test_closed_dates_that_are_not_used_are_pointed_out(table, caplog, text):
    assert read_closures(table(text), ReadOptions(), (START, START), None) == [(START, START, None)]
    assert "are not used" in caplog.text


@pytest.mark.parametrize(
    ("header", "stock"),
    [
        ("Stock (month end)", 5),
        ("Stock (week 9)", 5),
        ("Daily stock", 5),
        ("Stock (days of supply)", 50),
        ("Stock (calendar days)", 50),
    ],
)
def test_the_time_of_a_count_is_not_its_unit(table, header, stock):
    assert stock_table(table(f"T,H,{header}\n7,70,5")).column("on_hand") == stock


def test_sales_in_money_are_not_the_demand(table):
    def sales(headers):
        path = table(f"item,date,{headers}\na,2027-03-01,100,4")
        return read_demand(path, ["a"], ReadOptions(), kind="sales").amounts.item()

    assert sales("Sales ($),Units") == sales("Sales (EUR),Qty") == sales("Forecast,Sales") == 4
    with pytest.raises(sp.InputError, match="--column sales_quantity=HEADER"):
        sales("Sales,Quantity")


def test_a_table_that_leaves_the_demand_to_a_forecast_may_lack_a_stock(table):
    path = table("item,T,Stock\n,weeks,\na,1,5\nb,2,\nTotal,,5")
    found = read_stock_table(path, ReadOptions(), has_forecast=True)[""]
    assert (found.intervals.tolist(), found.column("on_hand", 0).tolist()) == ([7, 14], [5, 0])


def test_a_calendars_own_columns_come_before_the_users(table):
    ours = "date,item,quantity,kind,order_by,stock_after"
    path = table(f"{ours},Order by,Stock after\n2027-03-01,a,5,regular,2027-02-27,9,Bob,x")
    (row,) = read_deliveries(path, Catalogue(["a"]), ReadOptions()).deliveries
    assert (str(row.order_by), row.stock_after) == ("2027-02-27", 9)


def test_a_known_item_at_an_unknown_site_is_named_with_it(table, caplog):
    path = table("date,item,qty,Site\n2027-03-01,a,5,West")
    assert not read_deliveries(path, Catalogue(["a"], ["North"]), ReadOptions(), "Site").deliveries
    assert "not in the item table: 'a at West'" in caplog.text


def test_a_list_of_orders_with_kinds_of_its_own_is_no_calendar(table):
    path = table("Item,Due,Qty,Kind\na,2027-03-05,5,Regular")
    assert not read_deliveries(path, Catalogue(["a"]), ReadOptions()).is_calendar


def test_a_balance_beside_the_quantity_is_used_or_pointed_out(table, caplog):
    text = "Item,Due,Qty,{}\na,2027-03-05,5,2"
    assert quantities(table(text.format("Balance qty"))) == [2] and not caplog.text
    assert quantities(table(text.format("Balance"))) == [5]
    assert "'Qty' is used, and not 'Balance'" in caplog.text


@pytest.mark.parametrize("header", ["Qty (cases)", "Qty (000s)"])
def test_a_unit_in_another_file_is_pointed_out(table, caplog, header):
    path = table(f"Item,Date,{header}\na,2027-03-01,5\na,2027-03-08,5")
    assert quantities(path) == read_demand(path, ["a"], ReadOptions()).amounts[0].tolist()
    assert caplog.text.count(f"{header!r} is not converted") == 2
