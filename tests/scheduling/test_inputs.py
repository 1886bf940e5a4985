"""A planner's item table, closed days and open orders, as the problem that they pose."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

import stagger_pyomo as sp
from stagger_pyomo.io.planner_columns import planner_meaning
from stagger_pyomo.scheduling.inputs import read_sites

START, UNTIL = "2026-03-02", "2026-04-05"
PLAIN = "item,interval,quantity,on_hand / A,7,70,20 / B,14,28,5"


@pytest.fixture
def file(tmp_path):
    def file(text, name="items.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n")
        return tmp_path / name

    return file


@pytest.fixture
def site(file):
    return lambda text=PLAIN, **inputs: read_sites(file(text), START, UNTIL, **inputs)[""]


def closed_dates(problem):
    return [str(problem.date(day))[5:] for day in np.flatnonzero(~problem.is_open[: problem.days])]


def test_a_planners_headers_take_effect_with_no_flag(site, caplog):
    found = site(
        "Report / SKU;Order every;Weekly demand;Qty on hand;Safety stock (days);Case pack;MOQ;"
        "Lead time (weeks);Delivery days;Std dev;Stock value (€);Supplier"
        " / A;2 weeks;70;1.200,5;3;6;24;1;Mon Thu;14;9;X / B;1 week;3,5;-2;;;;3 days;;0,7;9;Y"
        " / Total;;73,5;1.198,5;;;;;;;18;"
    )
    problem = found.problem
    assert problem.intervals.tolist() == [14, 7] and problem.demand[:, 0].tolist() == [10, 0.5]
    assert problem.on_hand.tolist() == [1200.5, 0] and problem.safety_stock.tolist() == [30, 0]
    assert problem.pack[0] == 6 and problem.minimum_order.tolist() == [24, 0]
    assert problem.lead_time.tolist() == [7, 3]
    assert problem.is_open[:, :7].tolist() == [[1, 0, 0, 1, 0, 0, 0], [1] * 7]
    assert found.deviations == pytest.approx(np.array([14, 0.7]) / math.sqrt(7))
    assert found.table.headers["deviation"] == "Std dev, per week"
    assert "Supplier" in dict(found.table.instance.extra_columns)
    assert "below 0" in caplog.text and "not used" not in caplog.text


@pytest.mark.parametrize(
    ("name", "headers"),
    {
        "on_hand": "stock_on_hand, UnitsInStock, Stock_Qty, Inventory Level, SOH, On-hand (kg)",
        "deviation": "demand_sd, Std. dev. of daily demand, sigma, Demand_Std_Dev, daily_std, RMSE",
        "lead_time": "lead_time_days, LeadTime, LT (days), Supplier lead time, lead days",
        "pack_size": "pack, Case qty, units_per_case, Order multiple",
        "min_order": "min_order, Minimum order quantity, min_order_qty",
        "last_delivery": "last_delivery, Last received, Date of last receipt",
        "weekdays": "delivery_days, Weekdays",
        None: "Stock code, Stock (max), Stock value, Stock ($), Std dev (lead time), Min stock, "
        "Lead time std dev, Last order date, Max stock, Lead time demand",
    }.items(),
)
def test_what_each_header_means(name, headers):
    assert dict.fromkeys(headers.split(", "), name) == {
        h: planner_meaning(h) for h in headers.split(", ")
    }


def test_a_column_can_be_named_or_left_unused(site):
    text = "item,interval,demand,Quantity,lead time / A,7,10,20,3"
    problem = site(text, columns={"on_hand": "Quantity", "lead_time": ""}).problem
    assert (problem.on_hand[0], problem.lead_time[0], problem.demand[0, 0]) == (20, 0, 10)


def test_last_deliveries_give_the_stock_and_a_later_one_is_an_order(site):
    rows = "A,7,70,2026-02-27,5 / B,7,70,2026-03-02,0 / C,7,70,2026-02-23,0 / D,7,70,2026-03-05,0"
    problem = site(f"item,interval,quantity,last delivery,safety stock / {rows}").problem
    assert problem.on_hand.tolist() == [45, 70, 0, 30]
    assert list(problem.open_orders) == [(3, 3, 70)]


def test_items_and_plans_of_solve_can_be_scheduled(file):
    plan = sp.Plan(sp.Instance([7, 14], [70, 28], ["A", "B"]), [2, 5])
    assert read_sites(plan, START, UNTIL)[""].problem.on_hand.tolist() == [20, 10]
    for source in (sp.read(file(PLAIN)), pd.read_csv(file(PLAIN))):
        assert read_sites(source, START, UNTIL)[""].problem.on_hand.tolist() == [20, 5]


def test_a_saved_plan_goes_on_from_where_its_calendar_has_got_to(file, tmp_path):
    rows = "item,interval,quantity,last / A,7,70,2026-02-02 / B,7,140,2026-02-02"
    items = sp.read(file(rows), columns={"last_delivery": "last"}, start_date="2026-02-04")
    sp.write(sp.Plan(items, [5, 1]), tmp_path / "plan.csv")
    assert read_sites(tmp_path / "plan.csv", START, UNTIL)[""].problem.on_hand.tolist() == [0, 60]


def test_with_a_forecast_the_table_needs_only_the_stock(site, file):
    forecast = file("item,2026-03,2026-04 / A,310,60 / B,31,30", "forecast.csv")
    problem = site("item,on hand / A,20 / B,5", forecast=forecast, interval="2 weeks").problem
    assert problem.demand[:, [0, 30]].tolist() == [[10, 2], [1, 1]]
    with pytest.raises(sp.InputError, match="lacks item 'C'"):
        site("item,interval,on hand / A,7,20 / C,7,5", forecast=forecast)


def test_one_workbook_can_hold_all_the_tables(tmp_path):
    sheets = {
        "Stock": {"item": ["A"], "interval": [7], "quantity": [70], "on hand": [9]},
        "Sales": {"item": ["A"], "2026-03": [1], "2026-04": [1]},
        "Forecast": {"item": ["A"], "2026-03": [62], "2026-04": [90]},
        "Orders": {"item": ["A"], "due date": [datetime.date(2026, 3, 4)], "quantity": [5]},
        "Closed": {"date": [datetime.date(2026, 3, 6)]},
    }
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    problem = read_sites(book, START, UNTIL, forecast=book, open_orders=book, closed=book)[
        ""
    ].problem
    assert (problem.demand[0, 0], list(problem.open_orders)) == (2, [(0, 2, 5)])
    assert closed_dates(problem) == ["03-06"]


def test_months_become_days_at_the_same_demand(site, caplog):
    problem = site("item,interval,quantity,stock / A,monthly,365,0").problem
    assert (problem.intervals[0], problem.demand[0, 0]) == (30, pytest.approx(12))
    assert "30.42 becomes 30" in caplog.text and "plans in days" not in caplog.text


def test_a_bad_row_is_named_or_skipped(site):
    text = f"{PLAIN} / C,7,7,lots / D,x,7,1 / E,7,7,1"
    assert site(text, skip_bad_rows=True).problem.items == ("A", "B", "E")
    with pytest.raises(sp.InputError, match="row 4, column 'on_hand': 'lots'"):
        site(f"{PLAIN} / C,7,7,lots")


@pytest.mark.parametrize(
    ("text", "inputs", "message"),
    [
        ("item,interval,quantity / A,7,70", {}, "--column on_hand=HEADER"),
        ("item,interval,quantity,stock,inventory / A,7,70,1,2", {}, "could both be the on_hand"),
        ("item,interval,quantity,stock,MOQ (cases) / A,7,70,1,2", {}, "may not be the item's own"),
        (
            "item,interval,quantity,stock,delivery days / A,7,70,1,5",
            {},
            "--column weekdays= leaves",
        ),
        (PLAIN, {"service_level": 0.95}, "--column deviation=HEADER"),
        (PLAIN, {"columns": {"onhnad": "x"}}, "on_hand, .*forecast_date"),
        (PLAIN, {"trucks": "supplier"}, "give that limit too"),
        (PLAIN, {"interval_tolerance": 25}, "not a share"),
        (PLAIN, {"capacity": math.inf}, "capacity"),
        (PLAIN, {"closed": "XX"}, "nor a country's code"),
        (PLAIN, {"closed": "GB-XX"}, "ENG"),
        (PLAIN, {"closed": "no-such-file.csv"}, "cannot be read"),
    ],
)
def test_bad_input_is_refused_with_its_cause(site, text, inputs, message):
    with pytest.raises(sp.InputError, match=message):
        site(text, **inputs)


def test_a_problem_too_large_is_refused_before_any_work(file):
    rows = " / ".join(f"I{i},7,70,1" for i in range(600))
    with pytest.raises(sp.TooLargeError, match="limit of 20,000,000"):
        read_sites(file(f"item,interval,quantity,stock / {rows}"), START, "2126-01-01")


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-13 / 2026-03-14 / 2026-03-20",
        "Shutdown / Holiday;Date / a;13.03.2026 / b;14.03.2026 / c;20.03.2026",
        "from,to,why / 2026-03-13,2026-03-14,count / 2026-03-20,,fair",
        "Mar 13, 2026 / Mar 14, 2026 / Mar 20, 2026",
    ],
)
def test_closed_days_from_a_table(site, file, text):
    problem = site(closed=file(text, "closed.csv")).problem
    assert closed_dates(problem) == ["03-13", "03-14", "03-20"]


def test_closed_days_from_a_calendar_a_country_and_dates(site, file):
    events = [
        "DTSTART;VALUE=DATE:20260313 / DTEND;VALUE=DATE:20260315",
        "DTSTART;VALUE=DATE:20200320 / RRULE:FREQ=YEARLY",
        "DTSTART:20260303T080000Z / DURATION:PT2H / RRULE:FREQ=WEEKLY;UNTIL=20260318T000000Z"
        " / EXDATE:20260310T080000Z",
        "DTSTART;VALUE=DATE:20260325 / STATUS:CANCELLED",
    ]
    body = " / ".join(f"BEGIN:VEVENT / {event} / END:VEVENT" for event in events)
    ics = file(f"BEGIN:VCALENDAR / VERSION:2.0 / {body} / END:VCALENDAR", "closed.ics")
    problem = site(closed=[ics, "GB-ENG", "2026-03-30", datetime.date(2026, 3, 31)]).problem
    march = [f"03-{day:02}" for day in (3, 13, 14, 17, 20, 30, 31)]
    assert closed_dates(problem) == [*march, "04-03"]
    with pytest.raises(sp.InputError, match="not a sound iCalendar"):
        site(closed=file("hello", "bad.ics"))


def test_open_orders_from_an_export(site, file, caplog):
    orders = file(
        "PO,Item,Order date,Due date,Ordered qty,Open qty / 1,A,2026-02-20,2026-03-04,90,60"
        " / 2,A,2026-02-20,2026-03-04,9,9 / 3,B,2026-02-01,2026-02-25,9,9 / 4,B,2026-02-01,,9,0",
        "orders.csv",
    )
    assert list(site(open_orders=orders).problem.open_orders) == [(0, 2, 69)]
    assert "orders of 'B' were due before 2026-03-02" in caplog.text
    assert not site(open_orders=file("date,item,quantity", "none.csv")).problem.open_orders


def test_an_earlier_calendar_gives_the_orders_placed_and_the_dates_to_keep(site, file):
    earlier = file(
        "date,item,quantity,kind,order_by,stock_after / 2026-02-25,A,70,regular,2026-02-22,70"
        " / 2026-03-04,A,70,regular,2026-03-01,70 / 2026-03-11,A,70,regular,2026-03-08,70"
        " / 2026-03-05,B,28,regular,2026-03-02,29",
        "calendar.csv",
    )
    problem = site("item,interval,quantity / A,7,70 / B,14,28", open_orders=earlier).problem
    assert list(problem.open_orders) == [(0, 2, 70)]
    assert problem.on_hand.tolist() == [20, 7]
    assert (problem.rules.earlier, problem.rules.earlier_days) == ({0: [-5, 2, 9], 1: [3]}, 10)


def test_an_earlier_calendar_gives_the_stock_before_all_of_a_days_deliveries(site, file):
    rows = f"{START},A,30,open,105 / {START},A,70,regular,105"
    earlier = file(f"date,item,quantity,kind,stock_after / {rows}", "earlier.csv")
    assert site("item,interval,quantity / A,7,70", open_orders=earlier).problem.on_hand == [5]


@pytest.mark.parametrize(
    "rule", [sp.MaxDeliveries(1), sp.MaxArrival(9), sp.Apart(groups=[["A", "B"]])]
)
def test_open_orders_that_break_a_rule_are_named(site, file, rule):
    orders = file("item,due,qty / A,2026-03-04,5 / B,2026-03-04,5", "orders.csv")
    words = f"{rule.name}: the open orders alone break it on 2026-03-04, when 'A' and 'B'"
    with pytest.raises(sp.InfeasibleError, match=words):
        site(open_orders=orders, rules=rule)


def test_an_open_order_that_the_calendar_will_lack_is_named(site, file, caplog):
    site(open_orders=file("item,due,qty / A,2026-04-05,5 / B,2026-04-06,5", "orders.csv"))
    assert "open orders of item 'B' are due after --until" in caplog.text


def test_what_an_earlier_calendar_delivered_is_used_up_as_forecast(site, file):
    earlier = file("date,item,quantity,kind,stock_after / 2026-02-25,A,70,regular,70", "old.csv")
    forecast = file("item,2026-W09,2026-W10 / A,14,28", "forecast.csv")
    problem = site(
        "item,interval,quantity / A,7,70", open_orders=earlier, forecast=forecast
    ).problem
    assert problem.on_hand == [60]


@pytest.mark.parametrize(
    "table",
    [
        "item,interval,quantity,on_hand / A,7,70,20 / B,14,0,5 / C,7,0.0,9",
        "item,interval,quantity,on_hand / A,7,70,20 / B,14,,5 / C,7,0,9",
        "item,interval,daily demand,on_hand / A,7,10,20 / B,14,-,5 / C,7,0,9",
        "item,interval,quantity,daily demand,on_hand / A,7,0,10,20 / B,14,0,,5 / C,7,,0,9",
    ],
)
def test_an_item_with_no_steady_demand_takes_its_forecast(site, file, table):
    forecast = file("item,2026-W10,2026-W11 / B,14,28", "forecast.csv")
    problem = site(table, forecast=forecast).problem
    assert problem.demand[:, [0, 7]].tolist() == [[10, 10], [2, 4], [0, 0]]


def test_a_new_item_uses_nothing_before_its_forecast_and_has_days_of_that_as_safety(site, file):
    forecast = file("item,2026-W11,2026-W12 / A,14,28", "forecast.csv")
    table = "item,interval,quantity,on_hand,Safety stock (days) / A,7,0,0,2"
    problem = site(table, forecast=forecast).problem
    assert problem.demand[0, [0, 7]].tolist() == [0, 2] and problem.safety_stock == [6]


def test_stock_that_nobody_uses_takes_its_space(file, caplog):
    items = file("item,weekly demand,on_hand / A,70,70 / B,0,500")
    found = sp.schedule(items, START, UNTIL, interval="7 days", iterations=3)
    assert found.peak == sp.replay(items, found, interval="7 days").peak == 570
    assert {row.item for row in found.deliveries} == {"A"}
    assert "the demand of item 'B' is 0" in caplog.text


def test_an_item_needs_a_demand_from_somewhere(site, file):
    table = "item,interval,quantity,on_hand / A,7,70,20 / B,14,,5"
    with pytest.raises(sp.InputError, match="the cell is empty"):
        site(table)
    with pytest.raises(sp.InputError, match="lacks item 'B', and the item table has no"):
        site(table, forecast=file("item,2026-W10,2026-W11 / A,14,28", "forecast.csv"))


@pytest.mark.parametrize(
    ("headers", "doubt"),
    [
        ("quantity,Stock (kg),x", "'Stock (kg)' is not converted"),
        ("quantity,Stock ('000),x", "is not converted"),
        ("quantity,Stock,MOQ (tonnes)", "'MOQ (tonnes)' is not converted"),
        ("Quantity (cases),Stock,Units per case", "'Units per case' makes every order a multiple"),
        ("quantity,Stock,MOQ (£)", "pass --column 'min_order=MOQ (£)'"),
        ("quantity,Stock,Total replenishment lead time", "if that is the lead_time"),
        ("Quantity (kg),Stock (kg),Pack size (kg)", None),
        ("Quantity (cases),Stock (cases),Order multiple", None),
        ("quantity,Stock,Packaging", None),
    ],
)
def test_a_column_that_may_be_misread_or_missed_is_named(site, caplog, headers, doubt):
    site(f"item,interval,{headers} / A,7,70,50,12")
    assert doubt in caplog.text if doubt else not caplog.text


def test_the_contents_of_a_pack_are_no_order_multiple(site):
    table = "item,interval,quantity,on_hand,Pack size (ml) / A,7,70,50,330"
    with pytest.raises(sp.InputError, match=r"Pack size \(ml\).*its unit may not be the item's"):
        site(table)
    assert site(table, columns={"pack_size": "Pack size (ml)"}).problem.pack == [330]


@pytest.mark.parametrize(
    ("flag", "table", "doubt"),
    [
        ("open_orders", "item,Ship date,qty / A,2026-03-05,9", "'Ship date' is taken as the date"),
        ("open_orders", "item,Due,qty,Cancelled / A,2026-03-05,9,yes", "marked in 'Cancelled'"),
        ("open_orders", "item,Date,qty,Cancelled / A,2026-03-05,9,no", None),
        ("closed", "Date,Open / 2026-03-05,yes / 2026-03-06,no", "'Open' is not used"),
        ("closed", "Date,Days / 2026-03-05,3", "'Days' is not used"),
        ("closed", "Date,Supplier / 2026-03-05,Acme", "'Supplier' is not used"),
        ("closed", "Date,Day,Reason / 2026-03-05,Thursday,Stocktake", None),
    ],
)
def test_a_column_that_would_change_a_side_file_is_named(site, file, caplog, flag, table, doubt):
    site(**{flag: file(table, "side.csv")})
    assert doubt in caplog.text if doubt else not caplog.text


@pytest.mark.parametrize("days", ["", "Mon Thu"])
def test_sites_whose_longest_intervals_differ_have_closed_days(file, days):
    items = file(f"item,site,interval,quantity,on_hand,weekdays / A,N,7,70,20,{days} / B,S,14,7,5,")
    sites = read_sites(items, START, UNTIL, by="site", weekdays="Mon-Fri")
    assert [site.problem.arrival_day[0, 6] for site in sites.values()] == [3 if days else 4, 4]


def test_a_last_delivery_to_come_is_no_order_of_an_item_with_no_demand(site):
    table = "item,interval,quantity,last_delivery / A,7,70,2026-03-04 / B,7,0,2026-03-04"
    assert site(table).problem.open_orders == [(0, 2, 70)]
