"""From tables as they come to plans, calendars and pictures."""

import csv
import json
import re
from pathlib import Path

import pytest

import stagger_pyomo as sp

TODAY = """site,item,Interval (weeks),Daily demand,Last received,Safety stock
North,A,1,10,2026-03-02,5
North,B,2,10,2026-03-02,
South,A,1,4,2026-03-04,0
South,B,1,4,2026-03-04,1
"""
FLAGS = "--by site --column 'last_delivery=Last received' --column 'safety_stock=Safety stock'"


def test_the_reference_tables(stagger, shared):
    with (shared / "tables" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        path = shared / "tables" / row["file"]
        code, out, err = stagger(f"solve {path} {row['flags']} --json --threads 1 --time-limit 60")
        assert code == 0, err
        result = json.loads(out)
        assert result["peak"] == pytest.approx(float(row["peak"])), row
        assert result["start_peak"] == (float(row["start_peak"]) if row["start_peak"] else None)


def test_the_reference_log(stagger, shared):
    assert stagger(f"infer {shared / 'tables' / 'delivery_log.csv'} --output found.csv")[0] == 0
    found = sp.read("found.csv", columns={"last_delivery": "last_delivery"})
    assert (found.items, found.intervals) == (tuple("ABCD"), (7, 14, 14, 28))
    assert found.quantities == (70, 140, 56, 84)
    assert str(found.last_deliveries[3]) == "2026-05-28"


def test_zones_to_a_plan_a_calendar_and_a_picture_and_back(stagger):
    Path("today.csv").write_text(TODAY)
    dated = "--calendar dates.csv --until 2026-04-30"
    line = f"solve today.csv {FLAGS} --start-date 2026-03-09 {dated} --output plan.xlsx"
    code, out, _ = stagger(f"{line} --plot plan.svg --json")
    solved = json.loads(out)
    assert code == 0
    assert solved["peak"] == sum(zone["peak"] for zone in solved["zones"].values())
    assert solved["start_peak"] == 70 + 140 + 5 + 28 + 28 + 1
    assert solved["calendar"]["bridges"] == Path("dates.csv").read_text().count("bridge") > 0
    assert all(text in Path("plan.svg").read_text() for text in ("Stock in South", "2026-03-"))

    first = Path("dates.csv").read_text()
    again = json.loads(stagger(f"evaluate plan.xlsx --by site {dated} --json")[1])
    assert (again["peak"], again["calendar"]) == (solved["peak"], solved["calendar"])
    assert Path("dates.csv").read_text() == first
    today = json.loads(stagger(f"evaluate today.csv {FLAGS} --json")[1])
    assert today["peak"] == solved["start_peak"]
    assert re.search(r"South +2 .*Transition peak", stagger(line)[1], re.DOTALL)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--calendar a.csv", "go together"),
        ("--calendar a.csv --until 2026-04-01", "pass --start-date"),
        ("--calendar a.json --until 2026-04-01 --start-date 2026-03-09", "must end in"),
        ("--calendar a.csv --until 2026-03-08 --start-date 2026-03-09", "between the start date"),
        ("--calendar a.csv --until 01/04/2026 --start-date 2026-03-09", "YYYY-MM-DD"),
        ("--start-date soon", "--start-date: 'soon' is not a date"),
        ("--weekdays Mon,Funday", "--weekdays: 'funday' is not a day"),
        ("--calendar a.csv --output ./a.csv", "a file each"),
        ("--by site", "there is no column 'site'"),
    ],
)
def test_bad_flags_are_refused_before_the_work(stagger, flags, message):
    code, out, err = stagger(f"solve items.csv {flags}")
    assert (code, out, message in err) == (2, "", True)


def test_todays_deliveries_need_not_be_on_the_allowed_weekdays(stagger):
    Path("today.csv").write_text("item,Interval (weeks),quantity,shift\na,1,70,0\n")
    code, out, _ = stagger("solve today.csv --start today.csv --weekdays Wed --json --threads 1")
    assert (code, json.loads(out)["plan"][0]["shift"]) == (0, 2)


def test_evaluate_names_the_last_deliveries_and_the_zone_that_fails(stagger):
    Path("today.csv").write_text(TODAY)
    assert "--column 'last_delivery=Last received'" in stagger("evaluate today.csv --by site")[2]
    error = stagger(f"evaluate today.csv {FLAGS} --apart supplier")[2]
    assert "zone 'North': apart" in error


def test_arrivals_are_said_to_be_for_a_step_where_a_period_has_several(stagger):
    Path("plan.csv").write_text("T,H,shift\n0.5,10,0\n")
    out = stagger("evaluate plan.csv --objective arrivals --max-arrival 10")[1]
    assert "arrives in one step" in out and "10 arriving in a step" in out


def test_one_interval_and_a_tolerance_in_per_cent(stagger):
    Path("lots.csv").write_text("product_code,quantity\nA,500\nB,300\n")
    line = "solve lots.csv --interval '2 weeks' --threads 1 --json --interval-tolerance"
    assert json.loads(stagger(f"{line} 10%")[1])["peak"] == 650
    code, _, error = stagger(f"{line} 10")
    assert (code, "not a share" in error) == (2, True)


def test_the_kinds_that_are_deliveries(stagger):
    lines = (f"2026-01-{day:02},a,{101 if day % 4 == 1 else 261},5\n" for day in range(1, 14, 2))
    Path("log.csv").write_text("date,item,movement type,qty\n" + "".join(lines))
    assert stagger("infer log.csv --output a.csv")[0] == 2
    assert stagger("infer log.csv --output a.csv --receipts 101")[0] == 0
    assert sp.read("a.csv").intervals == (4,)


@pytest.mark.parametrize(
    ("lot", "weight", "heaviest"),
    [
        ("10", "1,5", 15),
        ("10,0", "1.234", 12340),
        ("10,0", "1,250", 12.5),
        ("1.5", "1,250", 1875),
    ],
)
def test_a_limit_on_a_second_stock_reads_the_tables_numbers(stagger, lot, weight, heaviest):
    Path("a.csv").write_text(f"site;T;H;shift;kg;m3\nN;2;{lot};0;{weight};2\n")
    limits = "--max-stock kg=20000 --max-stock m3=20"
    sp.write(sp.read_zones("a.csv", "site", plans=True), "plan.csv")
    for plan in ("a.csv", "plan.csv"):
        rules = json.loads(stagger(f"evaluate {plan} {limits} --json")[1])["rules"]
        assert (len(rules), rules[0]["used"]) == (2, heaviest)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-stock kg=9", "'1.234' has decimals or thousands; say which with --decimal"),
        ("--max-stock kg", "takes COLUMN=LIMIT"),
        ("--max-stock m3=9 --column unit_size=m3", "is called unit_size"),
        ("--max-stock unit_size=9 --column unit_size=m3", "a limit of 9 is too low"),
    ],
)
def test_a_limit_on_a_second_stock_is_refused(stagger, flags, message):
    Path("a.csv").write_text("T;H;kg;m3\n2;10;1.234;2\n")
    code, _, error = stagger(f"solve a.csv {flags}")
    assert (code, message in error) == (2, True)
