import datetime
import random

import pandas as pd
import pytest

import stagger_pyomo as sp

FIRST = datetime.date(2026, 1, 5)


def log_of(lines):
    rows = [(str(FIRST + datetime.timedelta(day)), item, amount) for day, item, amount in lines]
    return pd.DataFrame(rows, columns=["Receipt date", "SKU", "Qty received"])


def test_late_split_and_missed_deliveries():
    draw, lines, truth = random.Random(1), [], {}
    for item in map(str, range(300)):
        interval, lot = truth[item] = (
            draw.choice([3, 7, 10, 14, 21, 30, 45]),
            2 * draw.randint(5, 99),
        )
        owed = 0
        for cycle in range(20):
            day, owed = cycle * interval, owed + lot
            if draw.random() < 0.1:  # Missed, and made up for or not.
                owed *= draw.random() < 0.5
                continue
            day += draw.randint(1, max(1, interval // 4)) if draw.random() < 0.2 else 0
            part = lot // 2 * (draw.random() < 0.15)
            lines += [(day, item, owed - part), (day + draw.randint(0, interval > 6), item, part)]
            owed = 0
    draw.shuffle(lines)
    found = sp.infer(log_of(lines))
    assert (
        dict(zip(found.items, zip(found.intervals, found.quantities, strict=True), strict=True))
        == truth
    )


@pytest.mark.parametrize(
    ("days", "interval", "quantity", "missed", "regularity"),
    [
        ([0, 1, 14, 15, 28, 29, 42, 43], 14, 20, 0, "1.00"),
        ([0, 7, 14, 21, 210, 217], 7, 10, 26, "0.80"),
        ([0, 15, 28], 14, 10, 0, "1.00"),
        ([0, 7, 21, 28, 42], 7, 10, 2, "0.50"),
        ([0, 31, 59, 90, 120, 151, 181], 30, 10, 0, "1.00"),
        ([0, 1, 2, 3, 4, 7, 8, 9], 1, 10, 2, "0.86"),
    ],
)
def test_patterns(days, interval, quantity, missed, regularity):
    found = sp.infer(log_of([(day, "a", 10) for day in days]))
    columns = {name: column[0] for name, column in found.extra_columns}
    assert (found.intervals, found.quantities) == ((interval,), (quantity,))
    assert (columns["missed"], columns["regularity"]) == (str(missed), regularity)


def test_doubtful_items_are_listed(caplog):
    lines = [(day, "steady", 1) for day in range(0, 200, 7)] + [(3, "once", 1), (3, "never", 0)]
    lines += [(day, "stopped", 1) for day in (0, 7, 14)]
    lines += [(day, "erratic", 1) for day in (0, 19, 50, 62, 110, 133, 190)]
    assert sp.infer(log_of(lines)).items == ("steady", "stopped", "erratic")
    for words in ("'once': 1", "'never': 0", "of 'stopped' stop", "interval for 'erratic'"):
        assert words in caplog.text
    with pytest.raises(sp.InputError, match="every item has too few"):
        sp.infer(log_of(lines), min_deliveries=99)


def test_a_log_as_it_is_exported(tmp_path):
    lines = [f"{site};01.01.2026;{day}.02.2026;007;9;1,5" for site in "NS" for day in (6, 13, 20)]
    header = "Goods in\nSite;Order date;Delivery date;Article;Qty ordered;Qty delivered\n"
    (path := tmp_path / "log.csv").write_text(header + "\n".join(lines) + "\nTotal;;;;54;9\n")
    zones = sp.infer(path, by="Site")
    assert (zones["S"].items, zones["S"].intervals, zones["S"].quantities) == (
        ("007",),
        (7,),
        (1.5,),
    )
    sp.write(zones, tmp_path / "items.csv")
    assert sp.read_zones(tmp_path / "items.csv", "Site") == zones


def test_a_return_is_a_bad_row():
    log = log_of([(0, "a", 5), (7, "a", 5), (9, "a", -2), (14, "a", 5)])
    with pytest.raises(sp.InputError, match="row 3, column 'Qty received': -2 is negative"):
        sp.infer(log)
    assert sp.infer(log, skip_bad_rows=True).quantities == (5,)
