"""A guess about a table is stated or refused."""

import re
import shlex
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from tests import oracle

SALES = "product,reorder qty,sales volume,received\nA,{},80,2026-03-02\nB,600,95,2026-02-23\n"
RECEIVED = {"last_delivery": "received"}


@pytest.mark.parametrize(
    ("text", "interval", "unit", "intervals", "quantities"),
    [
        ("product_code,quantity\nA,500\nB,300", "2 weeks", "week", [2, 2], [500, 300]),
        ("quantity\n500", 14, None, [14], [500]),
        ("Stock list\nsku;qty\nA;2,5", "10 days", "day", [10], [2.5]),
        ("sku,avg_daily_demand,std_daily_demand\nA,10,3", "2 weeks", "week", [2], [140]),
        ("sku,Daily demand\nA,10", "14", "day", [14], [140]),
        ("sku,Cycle (days),qty\nA,3,1\nB,,2", "Weekly", "day", [3, 7], [1, 2]),
        ("sku,Cycle (weeks),qty\nA,3,1\nB,,2", 5, "week", [3, 5], [1, 2]),
        ("sku,T,H,demand\nA,4,7,1\nB,,,3\nC,,5,", 2, None, [4, 2, 2], [7, 6, 5]),
        ("sku,EOQ,Daily demand\nA,55,10", "7 days", "day", [7], [70]),
    ],
)
def test_one_interval_for_the_items_that_lack_one(
    table, text, interval, unit, intervals, quantities
):
    found = sp.read(table(text), interval=interval)
    assert (found.time_unit, [*found.intervals], [*found.quantities]) == (
        unit,
        intervals,
        quantities,
    )


def test_what_is_said_of_one_interval(table, caplog):
    with pytest.raises(sp.InputError, match="--interval LENGTH"):
        sp.read(table("sku,qty\nA,5"))
    with pytest.raises(sp.InputError, match=r"--interval: it has no unit.*--time-unit"):
        sp.read(table("sku,Annual demand\nA,5"), interval=2)
    for wrong in ("soon", "0", "-2 weeks", "1,000", ""):
        with pytest.raises(sp.InputError, match="--interval takes a length"):
            sp.read(table("sku,qty\nA,5"), interval=wrong)
    assert sp.read(table("T,H\n4,5"), interval=2).intervals == (4,)
    assert "--interval is not used" in caplog.text
    sp.read(table("EOQ,demand\n4,5"), interval=2)
    assert "'EOQ' is not used for 1 item" in caplog.text


def test_a_demand_of_no_period_is_not_silently_daily(table, caplog):
    with pytest.raises(sp.InputError, match=r"row 2.*'sales volume'.*what period.*--time-unit"):
        sp.read(table(SALES.format(2)), columns=RECEIVED)
    for unit, days in (("day", (1, 6)), ("month", (1, 192)), ("year", (9, 2305))):
        assert sp.read(table(SALES.format(2)), columns=RECEIVED, time_unit=unit).intervals == days
    assert "names no period" not in caplog.text
    assert sp.read(table(SALES.format(160)), columns=RECEIVED).intervals == (2, 6)
    assert "'sales volume' names no period, and is read as that of one day" in caplog.text
    assert sp.read(table("Cycle (weeks),Usage\n2,5")).quantities == (10,)
    assert "'Usage' names no period, and is read as that of one week" in caplog.text


@pytest.mark.parametrize(
    ("annual", "daily", "lot", "interval"),
    [(3650, 10, 140, 14), (3600, 10, 140, 14), (73, 0, 2, 10)],
)
def test_two_demands_that_agree(table, caplog, annual, daily, lot, interval):
    found = sp.read(table(f"sku,annual_demand,daily_demand,eoq\nA,{annual},{daily},{lot}"))
    assert (found.intervals, found.quantities) == ((interval,), (lot,))
    assert "it agrees with" in caplog.text


def test_two_demands_that_differ(table):
    path = table("sku,annual_demand,daily_demand,eoq\nA,3650,10,140\nB,3650,12,120")
    with pytest.raises(sp.InputError, match=r"row 3: .*12 does not agree with 3650.*demand=HEADER"):
        sp.read(path)
    assert sp.read(path, columns={"demand": "daily_demand"}).intervals == (14, 10)


@pytest.mark.parametrize("header", ["replenishment period days", "Supply cycle (days)"])
def test_a_period_with_its_unit_is_the_interval(table, caplog, header):
    found = sp.read(table(f"code,min,reorder qty,max,{header}\nA,100,150,1000,30"))
    assert (found.time_unit, found.intervals, found.quantities) == ("day", (30,), (150,))
    assert sp.read(table(f"EOQ,Daily demand,{header}\n20,10,30")).intervals == (2,)
    assert f"--column 'interval={header}'" in caplog.text


@pytest.mark.parametrize(
    ("rows", "coarse", "fine"),
    [
        ("Weekly,700\n" * 3, 2100, 1500),
        ("Monthly,300\nQuarterly,900\nMonthly,200", 1400, Fraction(3430, 3)),
    ],
)
def test_long_periods_get_the_flag_that_plans_in_days(table, caplog, rows, coarse, fine):
    path = table("interval,quantity\n" + rows)
    assert oracle.optimum(sp.read(path)) == coarse
    flag, value = re.search(r"--(\S+) (\S+) plans in days", caplog.text).groups()
    caplog.clear()
    in_days = sp.read(path, **{flag.replace("-", "_"): value})
    assert "plans in days" not in caplog.text
    assert sp.solve(in_days, threads=1, time_limit=60).peak == pytest.approx(fine)


def test_unnamed_items_and_the_noise_of_floats(table, caplog):
    path = table(
        "Designation of goods,daily_demand,EOQ\nthin,0.31232876712328766,114\nthick,2.5,100"
    )
    found = sp.read(path)
    assert (found.items, found.intervals, found.quantities) == (("1", "2"), (365, 40), (114, 100))
    assert "rounded" not in caplog.text
    name, header = shlex.split(re.search("--column ('.*')", caplog.text)[1])[0].split("=")
    assert sp.read(path, columns={name: header}).items == ("thin", "thick")
    assert sp.read(table("T,demand\n365,0.31232876712328766")).quantities == (114,)
