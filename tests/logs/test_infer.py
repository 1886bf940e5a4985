import datetime
import itertools
import math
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


def ledger(header, kinds):
    """A delivery of 100 every 14 days, of the first kind, and lines of the others in between."""
    lines = [
        (14 * k + j, kind) for k in range(4) for j, kind in zip((0, 7, 9), kinds, strict=False)
    ]
    log = log_of([(day, "bolt", 50 if day % 14 else 100) for day, _ in lines])
    return log.assign(**{header: [kind for _, kind in lines]})


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ("movement_type", ["IN", "OUT"]),
        ("Type", ["Purchase", "Sale", "Purchase return"]),
        ("Reason", ["GoodsReceipt", "goods_issue", "Adjustment in"]),
        ("Status", ["Received", "Cancelled"]),
        ("Direction", ["+", "-"]),
        ("Kind", ["Ｒeceipt", "ISSUE."]),
    ],
)
def test_only_receipts_are_deliveries(caplog, header, kinds):
    found = sp.infer(ledger(header, kinds))
    assert (found.intervals, found.quantities) == ((14,), (100,))
    assert f"the deliveries are the lines of {kinds[0]!r}" in caplog.text


@pytest.mark.parametrize(
    ("header", "kinds"),
    [("Mvt type", ["101", "261"]), ("type", ["A", "B"]), ("txn_type", ["IN", "Transfer", "OUT"])],
)
def test_unclear_kinds_are_listed_with_the_flag(header, kinds):
    log = ledger(header, kinds)
    with pytest.raises(sp.InputError, match=f"'{kinds[0]}' .*'{kinds[1]}' .*--receipts KIND"):
        sp.infer(log)
    assert sp.infer(log, receipts=kinds[0].lower()).intervals == (14,)
    assert sp.infer(log, columns={"kind": ""}).intervals != (14,)
    with pytest.raises(sp.InputError, match="no line is of the kind 'GR'"):
        sp.infer(log, receipts=[kinds[0], "GR"])


def test_issues_may_be_negative_and_a_products_type_is_no_movement():
    log = ledger("Action", ["in", "out"])
    log.loc[log["Action"] == "out", "Qty received"] *= -1
    assert sp.infer(log).quantities == (100,)
    log = log_of([(day, item, 5) for item in ("food", "waste") for day in (0, 7, 14)])
    assert sp.infer(log.assign(Type=log["SKU"])).intervals == (7, 7)


def test_a_log_of_sales_has_no_deliveries():
    with pytest.raises(sp.InputError, match="'Type' has 'Sale'"):
        sp.infer(ledger("Type", ["Sale"]))


def test_two_spellings_of_an_item_are_pointed_out(caplog):
    sp.infer(log_of([(7 * k, "BOLT" if k % 2 else "bolt", 5) for k in range(6)]))
    assert "'BOLT' and 'bolt' count as different items" in caplog.text


def test_a_number_for_each_line_is_not_the_item():
    log = log_of([(day, "bolt", 5) for day in (0, 7, 14)]).assign(id=[1, 2, 3])
    assert sp.infer(log.rename(columns={"SKU": "item description"})).items == ("bolt",)
    with pytest.raises(sp.InputError, match="--column item=HEADER"):
        sp.infer(log.rename(columns={"SKU": "what"}))


def test_a_sparse_item_is_left_out_and_an_uneven_one_gets_its_mean_gap(caplog):
    lines = [(day, "sparse", 40) for day in (0, 1, 286)]
    found = sp.infer(log_of(lines + [(day, "uneven", 100) for day in (0, 60, 81, 102, 162)]))
    assert (found.items, found.intervals, found.quantities) == (("uneven",), (40,), (100,))
    assert "'sparse': 3 in 286 days" in caplog.text


def test_every_rate_agrees_with_what_arrived(caplog):
    draw, logs = random.Random(2), {}
    for item in map(str, range(600)):
        mean, spread = draw.choice([1.5, 4, 7, 20, 60]), draw.choice([0, 0.3, 1, 2])
        gaps = [
            math.ceil(mean * draw.lognormvariate(0, spread)) for _ in range(draw.randint(2, 25))
        ]
        lots = draw.choice([[40], [10, 20, 30], [5, 5, 5, 400], [0.25, 1, 7]])
        logs[item] = {day: draw.choice(lots) for day in itertools.accumulate([0, *gaps])}
    found = sp.infer(log_of([(d, item, h) for item, log in logs.items() for d, h in log.items()]))
    counts = map(int, dict(found.extra_columns)["deliveries"])
    lasts = map(datetime.date.fromisoformat, dict(found.extra_columns)["last_delivery"])
    factors = []
    for item, interval, lot, count, last in zip(
        found.items, found.intervals, found.quantities, counts, lasts, strict=True
    ):
        days = (last - FIRST).days
        arrived = sum(logs[item].values()) * (count - 1) / count / days
        factors.append(lot / interval / arrived)
        assert interval <= days
    assert len(factors) > 500
    assert 0.8 - 1e-9 <= min(factors) <= max(factors) <= 1.5 + 1e-9
    assert all(f"'{item}': " in caplog.text for item in logs.keys() - set(found.items))


def test_a_pause_in_a_proven_cycle_is_stated(caplog):
    assert sp.infer(log_of([(day, "a", 5) for day in (0, 7, 14, 21, 28, 150)])).intervals == (7,)
    assert "less arrived of 'a'" in caplog.text


def test_stray_lines_do_not_move_the_end_of_a_log(caplog):
    lines = [(day, item, 5) for item in "abcdefgh" for day in range(0, 92, 7)]
    lines += [(day, "stopped", 5) for day in (0, 7, 14)] + [(150, "a", 5), (153, "b", 5)]
    assert set(sp.infer(log_of(lines)).intervals) == {7}
    assert "the deliveries of 'stopped' stop well before the log does, on 2026-04-06" in caplog.text
