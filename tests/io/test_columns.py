"""What the columns mean, and what is said when a table is wrong or in doubt."""

import re
from fractions import Fraction

import pandas as pd
import pytest

import stagger_pyomo as sp

HEAD = "item,interval,quantity\n"


def test_mapped_columns_leave_their_namesakes_to_be_carried(table):
    path = table("Ref,Days,interval,Pallets\na,4,weekly,10\n")
    instance = sp.read(path, columns={"item": "ref", "interval": "Days", "quantity": "Pallets"})
    assert instance == sp.Instance([4], [10], ["a"], extra_columns={"interval_input": ["weekly"]})


def test_demand_times_interval_times_unit_size(table):
    instance = sp.read(table("T,demand rate,unit size\n4,2.5,0.1\n6,1,3\n"))
    assert (instance.items, instance.quantities) == (("1", "2"), (1, 18))


def test_a_quantity_beats_a_demand_unless_that_is_asked_for(table):
    path = table("interval,quantity,demand\n4,10,3\n")
    assert sp.read(path).quantities == (10,)
    assert sp.read(path, columns={"demand": "demand"}).quantities == (12,)


def test_a_code_beats_a_description_and_can_be_left_unused(table):
    path = table("Product,SKU,T,H\ntea,a,4,1\ntea,b,4,1\n")
    assert sp.read(path).items == ("a", "b")
    assert sp.read(path, columns={"item": ""}).items == ("1", "2")


def test_restrictions(table):
    rows = 'a,8,1,3.0,\nb,8,1,,"0-2, 5"\nc,8,1,,\nd,8,1,,1..3;7\n'
    instance = sp.read(table("item,T,H,Fixed Shift,Allowed shifts\n" + rows))
    left = {i: list(shifts) for i, shifts in instance.restrictions.items()}
    assert left == {0: [3], 1: [0, 1, 2, 5], 3: [1, 2, 3, 7]}


def test_restrictions_in_a_frame():
    frame = pd.DataFrame(
        {"T": 8, "H": 1, "fixed_shift": [3, None, None], "allowed_shifts": [None, [1, 4], range(2)]}
    )
    assert [list(sp.read(frame).restrictions[i]) for i in range(3)] == [[3], [1, 4], [0, 1]]


def test_old_shifts_give_way_but_a_work_shift_is_carried(table):
    assert sp.read(table("T,H,shift\n4,1,2\n")).extra_columns == ()
    assert sp.read(table("T,H,Shift\n4,1,night\n")).extra_columns == (("Shift_input", ("night",)),)


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [("T;H\n4;1.234\n", "1.234", 1234), ('T,H\n4,"1,234"\n', 1234, "1.234")],
)
def test_an_ambiguous_number_is_settled_by_the_flag(table, text, as_point, as_comma):
    with pytest.raises(sp.InputError, match=r"row 2, column 'H': '1.234' is .*--decimal"):
        sp.read(table(text))
    assert sp.read(table(text), decimal=".").quantities == (Fraction(as_point),)
    assert sp.read(table(text), decimal=",").quantities == (Fraction(as_comma),)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("T,H\n4,1.234\n", "1.234"),
        ("T;H\n4;1.234\n4;0,5\n", 1234),
        ("T;H\n4;1,234\n4,0;5\n", "1.234"),
        ("T;H\n4;1,234\n4;1,234,567\n", 1234),
        ("T;H\n4;0,234\n", "0.234"),
        ("T;H\n4;1,23,456\n", 123456),
    ],
)
def test_the_table_itself_can_settle_it(table, text, first):
    assert sp.read(table(text)).quantities[0] == Fraction(first)


@pytest.mark.parametrize(
    ("text", "warning", "columns"),
    [
        ("T,Quantity,Lot size\n4,1,2\n", "'Quantity' is used, and not 'Lot size'", "quantity"),
        ("T,H,Fixed\n4,1,2\n", "--column 'fixed_shift=Fixed'", "fixed_shift"),
        ("T,H,alowed shifts\n4,1,2\n", "'alowed shifts' is not used", "allowed_shifts"),
        ("T,H,unit sizes\n4,1,2\n", "'unit sizes' is not used", "unit_size"),
    ],
)
def test_a_column_that_may_have_been_meant_is_pointed_out(table, caplog, text, warning, columns):
    plain = sp.read(table(text))
    assert warning in caplog.text
    caplog.clear()
    assert sp.read(table(text), columns={columns: text.split("\n")[0].split(",")[2]}) != plain
    assert not caplog.text


def test_ordinary_columns_draw_no_warning(table, caplog):
    sp.read(table("sku,name,T,H,demand,unit price,fixed cost,shift\na,b,4,1,1,1,1,1\n"))
    assert not caplog.text


def test_an_item_named_like_a_total_is_kept_with_a_warning(table, caplog):
    assert len(sp.read(table(HEAD + "a,4,1\nb,5,2\nColgate Total,4,7\n"))) == 3
    assert "row 4, column 'item': 'Colgate Total' is counted as an item" in caplog.text


def test_a_delimiter_after_every_row(table):
    assert sp.read(table("T,H,fixed_shift\n4,1,2,\n4,1,,\n")).fixed_shifts == (2, None)


def test_a_named_delimiter(table):
    assert sp.read(table("T:H\n4:2\n"), delimiter=":") == sp.Instance([4], [2])


BAD = [
    ("", "t.csv: it is empty"),
    (HEAD, "t.csv: there are no items"),
    ("item,days,quantity\na,4,1\n", "row 1: there is no interval column among 'item', 'days'"),
    ("a,4,1\nb,5,2\n", "--column interval=HEADER"),
    ("T,demand (per year)\n4,1\n", "there is no quantity column"),
    ("cycle,period,H\n4,4,1\n", "'cycle' (column 1) and 'period' (column 2) could both be"),
    ("T,quantity,Quantity\n4,4,1\n", "could both be the quantity"),
    ("Title\n\n" + HEAD + "\na,0,1\n", "t.csv, row 5, column 'interval': 0 is not positive"),
    (HEAD + "a,-4,1\n", "row 2, column 'interval': -4 is not positive"),
    (HEAD + "a,2.51,1\n", "row 2, column 'interval': with 2.51, the intervals have no common step"),
    (HEAD + "a,4,1\nb,4,lots\n", "row 3, column 'quantity': 'lots' is not a number"),
    (HEAD + "a,4,NaN\n", "'NaN' is not a number"),
    (HEAD + "a,4,1_0\n", "'1_0' is not a number"),
    (HEAD + "a,4,1 2\n", "'1 2' is not a number"),
    (HEAD + "a,4,1e999999999\n", "exponent"),
    (HEAD + "a,4\n", "row 2, column 'quantity': the cell is empty"),
    (HEAD + ",4,1\n", "row 2, column 'item': the cell is empty"),
    (HEAD + "a,4,12,5\n", "row 2: it has 4 cells, but the header has 3"),
    (HEAD + '"a,4,1\nb,4,1\n', "row 2: a quotation mark is not closed"),
    (HEAD + "a,4,1\nb,4,1\n a ,5,1\n", "'a' is repeated, in rows 2, 4"),
    (HEAD + "a,4,600.3\nb,4,700.3\nTea Total,4,1301\nc,4,1\n", "row 4, column 'item': this row"),
    ("T,H,note\n4,500,\n4,1,200,\n", "row 3: it has 4 cells, but the header has 3"),
    ("T,H,fixed_shift\n8,12,5,\n8,12,\n", "row 2: it has 4 cells, but the header has 3"),
    ("a,4,1\n" + HEAD + "b,4,1\n", "row 1: this looks like an item"),
    ("T;H\n4;1.5\n4;2,5\n", "row 3, column 'H': '2,5' and '1.5' in row 2 have different"),
    ("T,demand\n4,-1\n", "column 'demand': -1 is not positive"),
    ("T,H,unit_size\n4,1,2\n4,1,\n", "row 3, column 'unit_size': the cell is empty"),
    ("T,H,fixed_shift\n4,1,4\n", "column 'fixed_shift': 4 is not at least 0 and below"),
    ("T,H,allowed_shifts\n4,1,3-1\n", "column 'allowed_shifts': the range '3-1' runs backwards"),
    ("T,H,allowed_shifts\n4,1,2026-01-03\n", "is a date"),
    ("T;H;allowed_shifts\n4000;1;1,200\n", "could be one shift or several"),
    ("T;H;allowed_shifts\n4;1,5;3,0\n", "could be one shift or several"),
    ('[{"T": 4, "H": 1}, {"T": 4}]', "row 2, column 'H': the cell is empty"),
    ('[{"T": 4, "H": NaN}]', "not a finite number"),
    ('[{"T": 4, "H": 1, "H": 2}]', "the key 'H' twice"),
    ('[{"T": 4, "H": 1}, 7]', "row 2: expected an object"),
    ('[{"T": 4,\n"H": }]', "line 2, column 6: this is not valid JSON"),
    ('{"format_version": 2, "items": []}', "needs a newer stagger-pyomo"),
    ((HEAD + "éééé,4,1\n").encode() + b"\xe9,4,1\n", "row 3: '\ufffd' is not UTF-8 like the rest"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0" + bytes(range(256)), "not a text table"),
    (b"PK\x03\x04 cut short", "not a sound .xlsx workbook"),
    (b"\xd0\xcf\x11\xe0 old", "save it as plain .xlsx"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_placed_and_explained(table, text, message):
    with pytest.raises(sp.InputError, match=re.escape(message)):
        sp.read(table(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "--decimal takes"),
        ({"decimal": ","}, "'1.5' is not a number with --decimal ,"),
        ({"delimiter": "ab"}, "--delimiter takes"),
        ({"encoding": "nonesuch"}, "there is no encoding"),
        ({"columns": {"colour": "T"}}, "'colour' is not one of the names"),
        ({"columns": {"unit_size": "m3"}}, "there is no column 'm3'"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.read(table("T,H\n4,1.5\n"), **options)


def test_bad_sources(tmp_path):
    for source, message in ((tmp_path / "no.csv", "No such"), (tmp_path, "be read"), (7, "a path")):
        with pytest.raises(sp.InputError, match=message):
            sp.read(source)


def test_a_plan_needs_shifts_that_it_may_take(table):
    with pytest.raises(sp.InputError, match="there is no shift column"):
        sp.read_plan(table("T,H\n4,1\n"))
    with pytest.raises(sp.InputError, match="row 2, column 'offset': 2 is not allowed"):
        sp.read_plan(table("T,H,fixed_shift,offset\n4,1,1,2\n"))
