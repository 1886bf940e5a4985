"""Rows that are not items: totals, units and dead ones."""

import re

import pytest

import stagger_pyomo as sp

HEAD = "item,interval,quantity\n"
A, B, C = "a,4,10\n", "b,6,20\n", "c,12,40\n"
ITEMS = sp.Instance([4, 6, 12], [10, 20, 40], list("abc"))


@pytest.mark.parametrize(
    "rows",
    [
        A + B + C + "Total,22,70\n",
        A + B + C + "TOTAL:,,70\n",
        A + B + C + "Total,,#REF!\n",
        A + B + C + ",,70\n",
        A + B + C + ",Sum,70\n",
        "Grand total,1,70\n" + A + B + C,
        A + B + "Dry total,,30\n" + C + "Total frozen,,40\nGrand Total,,70\n",
        A + B + "Subtotal,10,30\n" + C + "Subtotal,12,40\n",
        ",days,pcs\n" + A + B + C,
        "-,[-],(kg)\n" + A + B + C,
        ",-,-\n" + A + B + C + "====,====,====\nTotal,22,70\n",
    ],
)
def test_totals_and_units_need_no_editing(table, rows):
    assert sp.read(table(HEAD + rows)) == ITEMS


def test_a_total_under_demands_and_lots(table, caplog):
    instance = sp.read(table("Ref,Daily demand,EOQ\na,10,40\nb,5,30\nTotal,15,70\n"))
    assert instance.intervals == (4, 6)
    assert "row 4 is a total" in caplog.text


def test_products_that_are_named_like_totals_stay(table):
    rows = A + "Paste Total,4,10\n" + B + "Total care,6,20\n" + "Rinse Total,6,20\n"
    assert len(sp.read(table(HEAD + rows))) == 5
    assert len(sp.read(table(HEAD + "Total care,6,20\n" + B + "Paste Total,4,10\n"))) == 3


DEAD = HEAD + A + "x,0,0\n" + B + "a,12,\nz,n/a,15\nw,4,1,5\n" + C + "y,4.137,-1\nPrinted 3 May\n"


def test_bad_rows_are_listed_at_once_or_skipped_by_name(table, caplog):
    with pytest.raises(sp.InputError, match=r"6 rows are bad.*--skip-bad-rows") as caught:
        sp.read(table(DEAD))
    assert sp.read(table(DEAD), skip_bad_rows=True) == ITEMS
    for text in (str(caught.value), caplog.text):
        assert re.findall(r"\n  row (\d+)", text) == ["3", "5", "6", "7", "9", "10"]


def test_faults_of_every_column_are_in_the_one_list(table):
    path = table("T,H,fixed_shift,S,shift\n4,1,9,1,0\n4,1,,-1,0\nx,1,,1,0\n4,1,1,1,2\n4,1,,1,3\n")
    with pytest.raises(sp.InputError, match=r"(?s)4 rows.*'fixed_shift'.*'S'.*'T'.*'shift'"):
        sp.read_plan(path, columns={"safety_stock": "S"})
    assert sp.read_plan(path, columns={"safety_stock": "S"}, skip_bad_rows=True).shifts == (3,)


def test_a_skipped_row_has_no_say_in_units(table):
    instance = sp.read(table("T,H\n2 weeks,1\n3 days,\n"), skip_bad_rows=True)
    assert (instance.time_unit, instance.intervals) == ("week", (2,))


def test_repeats_are_never_skipped_and_a_site_is_pointed_out(table):
    path = table("Site,item,T,H\nN,a,4,1\nS,a,4,1\n")
    with pytest.raises(sp.InputError, match=r"(?s)'a' is repeated.*--by 'Site'"):
        sp.read(path, skip_bad_rows=True)
    assert list(sp.read_zones(path, "site")) == ["N", "S"]


def test_nothing_left_is_an_error(table):
    with pytest.raises(sp.InputError, match="2 rows are bad:"):
        sp.read(table(HEAD + "a,0,1\nb,0,1\n"), skip_bad_rows=True)
