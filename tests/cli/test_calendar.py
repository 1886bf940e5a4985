"""What the summary says beside a calendar is true of the calendar's dates."""

import csv
import json
from collections import Counter
from pathlib import Path

import icalendar
import pytest
from matplotlib.figure import Figure

import stagger_pyomo as sp
from stagger_pyomo.plotting.calendar import plot_dated_arrivals

LAST = "--column last_delivery=last --start-date 2027-03-01 --iterations 200"


def table(*rows, header="item,interval,quantity,last"):
    Path("a.csv").write_text("\n".join([header, *rows]))


def labelled(out):
    return {line[:18].strip(): line[18:] for line in out.split("\n\n")[-1].splitlines()}


def crowded_dates():
    with Path("c.csv").open() as file:
        counts = Counter(row["date"] for row in csv.DictReader(file))
    return [date for date, count in counts.items() if count > 1]


def test_no_saving_is_claimed_that_the_dates_do_not_show(stagger):
    lots = "28,252,2027-02-19", "28,224,2027-02-16", "14,112,2027-02-23", "28,196,2027-02-22"
    table(*(f"P{k},{row}" for k, row in enumerate(lots)))
    line = f"solve a.csv {LAST} --horizon 14 --calendar c.csv --until 2027-03-14"
    rows = labelled(stagger(line)[1])
    assert rows["Highest stock"].startswith("493.00") and rows["Saving on it"] == "0 (0.0%)"
    assert rows["Peak"] == "340.00 (exact), in the steady plan" and "Saving" not in rows
    assert json.loads(stagger(f"{line} --json")[1])["calendar"]["today_peak"] == 493


def test_bridges_that_break_a_rule_are_named_and_drawn(stagger):
    table(*(f"{name},7,70,2027-02-22" for name in "ABC"))
    line = f"solve a.csv {LAST} --max-deliveries 1 --calendar c.csv --until 2027-03-14"
    out = stagger(f"{line} --output plan.json")[1]
    assert labelled(out)["Max deliveries"].startswith("BROKEN on 2027-03-01 (3 deliveries")
    assert crowded_dates() == ["2027-03-01"] and "kept" not in out
    result, ax = sp.read_result("plan.json"), Figure().add_subplot()
    plot_dated_arrivals(sp.calendar(result, "2027-03-14"), result, ax, "count")
    assert max(bar.get_y() + bar.get_height() for bar in ax.containers[-1]) == 3
    assert ax.containers[-1].get_label() == "Bridge orders"


def test_a_calendar_that_passes_the_horizon_says_so(stagger):
    table("A,7,70,2027-02-22", "B,11,110,2027-02-23")
    line = f"solve a.csv {LAST} --max-deliveries 1 --horizon 14 --calendar c.csv --until 2027-08-31"
    rows = labelled(stagger(line)[1])
    assert rows["Past the horizon"].startswith("from 2027-03-15")
    assert crowded_dates() and all(date in rows["Max deliveries"] for date in crowded_dates())


def test_zones_show_the_saving_on_today_and_their_rules(stagger):
    rows = (f"{site},{name},14,140,2027-02-22" for site in "NS" for name in "AB")
    table(*rows, header="site,item,interval,quantity,last")
    rows = labelled(stagger(f"solve a.csv {LAST} --by site --max-deliveries 1")[1])
    assert rows["Saving on it"] == "140.00 (25.0%)"
    assert rows["Max deliveries"].startswith("kept in every zone")
    line = "evaluate a.csv --column last_delivery=last --start-date 2027-03-01 --by site"
    code, out, _ = stagger(f"{line} --max-deliveries 1")
    assert code == 1 and "BROKEN in 'N': 2 deliveries on 2027-03-08" in out


@pytest.mark.parametrize(
    ("rows", "flags", "said", "unsaid"),
    [
        ("A,30,300 B,7,70", "--interval-tolerance 0.1 --weekdays Mon-Fri", "weekdays", "over the"),
        (
            "A,2w,100 B,2w,100 C,4w,80 D,weekly,10",
            "--max-deliveries 2",
            "a whole week (--w",
            "prime",
        ),
    ],
)
def test_a_refusal_names_its_real_cause(stagger, rows, flags, said, unsaid):
    table(*rows.split(), header="item,interval,quantity")
    code, _, err = stagger(f"solve a.csv {flags}")
    assert code and said in " ".join(err.split()) and unsaid not in err


def test_a_chosen_quantity_is_shown_as_a_decimal(stagger):
    table("A,7,64", header="item,interval,quantity")
    out = stagger("solve a.csv --interval-tolerance 0.15 --order-budget 2 --iterations 50")[1]
    assert "54.8571" in out and "384/7" not in out


def test_icalendar_files_of_two_sites_and_of_no_deliveries(tmp_path):
    def components(name, shift):
        items = sp.Instance([7], [1], extra_columns={"time": ["am"]}, start_date="2027-03-01")
        sp.write(sp.calendar(sp.Plan(items, [shift]), "2027-03-02"), tmp_path / name)
        return icalendar.Calendar.from_ical((tmp_path / name).read_bytes()).subcomponents

    (north,), (south,), (again,) = (components(f"{site}.ics", 0) for site in "nsn")
    assert south["uid"] != north["uid"] == again["uid"]
    assert str(north["dtstart"].dt) == "2027-03-01"
    assert [part.name for part in components("none.ics", 5)] == ["VJOURNAL"]
