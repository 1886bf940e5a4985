"""Every way of saving one table gives that table."""

import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stagger_pyomo as sp

NAMES = ["00123", "NA", "1E5", "Müsli"]
EXPECTED = sp.Instance([4, 6, 12, 1200], ["1200.5", 270, "0.1", 12345], NAMES)
CLEAN = "item,interval,quantity\n00123,4,1200.5\nNA,6,270\n1E5,12,0.1\nMüsli,1200,12345\n"
SEMICOLONS = CLEAN.replace(",", ";")
MARKDOWN = "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.splitlines())
MARKDOWN = MARKDOWN.replace("\n", "\n|---|--:|--:|\n", 1)
ROWS = [["00123", 4, 1200.5], ["NA", 6, 270], ["1E5", 12, 0.1], ["Müsli", 1200, 12345]]
HEADER = ["item", "interval", "quantity"]
OBJECTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def with_header(header):
    return CLEAN.replace("item,interval,quantity", header)


def grouped(text, gap, mark="."):
    text = text.replace(".", mark).replace("1200", f"1{gap}200")
    return text.replace("12345", f"12{gap}345")


TEXTS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "excel's delimiter line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1200.5", '"1200,5"').replace("0.1", '"0,1"'),
    "thousands by commas": grouped(SEMICOLONS, ","),
    "thousands by points": grouped(SEMICOLONS, ".", ","),
    "thousands by spaces": grouped(SEMICOLONS, " ", ","),
    "thousands by narrow spaces": grouped(SEMICOLONS, "\u202f", ","),
    "thousands by apostrophes": grouped(SEMICOLONS, "'"),
    "whole numbers as decimals": CLEAN.replace(",12,", ",12.0,").replace(",4,", ",4.00,"),
    "other spellings": CLEAN.replace("270", "+2.7E+02").replace("0.1", ".1"),
    "stray spaces": CLEAN.replace(",", " \xa0, ").replace("\n", " \n"),
    "spaces round quotes": CLEAN.replace("NA,", ' "NA" ,'),
    "text formulas": CLEAN.replace("00123", '="00123"'),
    "title rows": 'Stock report; north, 2026\n"Printed: 3 May",,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "a stray delimiter": CLEAN.replace("270", "270,"),
    "a hundred titles": "title\n" * 100 + CLEAN,
    "repeated header": CLEAN.replace("1E5", "item,interval,quantity\n1E5"),
    "markdown fence": f'The "items:\n\n```csv\n{CLEAN}```\nThat is all, "I hope.\n',
    "markdown table": "```\n" + MARKDOWN + "```\n",
    "fenced json": f"```json\n{json.dumps(OBJECTS)}\n```",
    "letter case": with_header(" ITEM,Interval ,QUANTITY"),
    "usual names": with_header("SKU,Cycle,Lot size"),
    "symbols": with_header("product,T,H"),
    "names with units": with_header("Item No.,Period (days),Order_Quantity [pcs]"),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert sp.read(tmp_path / "a.csv") == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text", [CLEAN, json.dumps(OBJECTS, ensure_ascii=False)], ids=["csv", "json"]
)
def test_encodings(tmp_path, caplog, encoding, text):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert sp.read(tmp_path / "a.txt") == EXPECTED
    assert ("--encoding" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Молоко", "cp1251"), ("Masło", "cp1250"), ("緑茶と米", "cp932")]
)
def test_other_code_pages_must_be_named(tmp_path, name, encoding):
    (tmp_path / "a.csv").write_bytes(CLEAN.replace("Müsli", name).encode(encoding))
    with pytest.raises(sp.InputError, match=r"row 5: .*--encoding"):
        sp.read(tmp_path / "a.csv")
    assert sp.read(tmp_path / "a.csv", encoding=encoding).items[-1] == name


DOCUMENTS = {
    "objects": json.dumps(OBJECTS),
    "under a key": json.dumps({"exported": "today", "products": OBJECTS}),
    "rows": json.dumps([HEADER, *ROWS]),
    "columns": json.dumps({h: [row[j] for row in ROWS] for j, h in enumerate(HEADER)}),
    "lines": "\n".join(map(json.dumps, OBJECTS)) + "\n",
    "numbers as text": json.dumps([{k: str(v) for k, v in o.items()} for o in OBJECTS]),
    "pandas columns": pd.DataFrame(OBJECTS).to_json(),
    "pandas split": pd.DataFrame(OBJECTS).to_json(orient="split"),
}


@pytest.mark.parametrize("text", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(tmp_path, text):
    (tmp_path / "a.json").write_text(text)
    assert sp.read(tmp_path / "a.json") == EXPECTED


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


TABLE = [HEADER, *ROWS]
BOOKS = {
    "plain": {"a": TABLE},
    "title and gaps": {"a": [["Stock"], [], HEADER, ROWS[0], [], *ROWS[1:]]},
    "away from the corner": {"a": [[], [], *([None, None, *row] for row in TABLE)]},
    "numbers as text": {"a": [[str(v).replace(".", ",") for v in row] for row in TABLE]},
    "rounding noise": {"a": [*TABLE[:3], ["1E5", 12.00000000000001 - 8e-15, 0.3 - 0.2], TABLE[4]]},
    "other sheets": {"notes": [["Read me"]], "empty": [], "hidden": TABLE[:2], "data": TABLE},
}


@pytest.mark.parametrize("sheets", BOOKS.values(), ids=BOOKS)
def test_workbook(tmp_path, sheets):
    assert sp.read(workbook(tmp_path / "a.xlsx", **sheets)) == EXPECTED


def test_a_code_keeps_the_zeros_that_its_format_shows(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", a=TABLE))
    book["a"]["A2"] = 123
    for cell in (cell for row in book["a"]["A1:C5"] for cell in row):
        cell.number_format = "00000"
    book.save(path)
    assert sp.read(path) == EXPECTED


def test_a_merged_restriction_holds_for_each_of_its_items(tmp_path):
    rows = [["Stock"], [*HEADER, "fixed_shift"], ROWS[0], [*ROWS[1], 2], [], *ROWS[2:]]
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", a=rows))
    for cells in ("A1:F1", "D4:D6", "A7:A8"):
        book["a"].merge_cells(cells)
    book.save(path)
    assert sp.read(path).fixed_shifts == (None, 2, 2, None)


def test_two_sheets_of_items_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=TABLE[:3], new=TABLE)
    with pytest.raises(sp.InputError, match=r"'old', 'new'.*--sheet"):
        sp.read(path)
    with pytest.raises(sp.InputError, match="no sheet 'x' among 'old', 'new'"):
        sp.read(path, sheet="x")
    assert sp.read(path, sheet="NEW") == EXPECTED


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("#N/A", "'#N/A' is not a number"),
        ("=1+1", "'#UNCALCULATED' is not a number"),
        (True, "'TRUE' is not a number"),
        (pd.Timestamp("2026-01-03").to_pydatetime(), "is a date"),
        (1e20, "may have lost its last digits"),
    ],
)
def test_a_faulty_cell_is_never_taken_for_an_empty_one(tmp_path, cell, cause):
    rows = [[], [None, *HEADER, "fixed_shift"], [None, *ROWS[0], 1], [None, *ROWS[1], cell]]
    with pytest.raises(sp.InputError, match=f"sheet 'a', row 4, column 'fixed_shift': .*{cause}"):
        sp.read(workbook(tmp_path / "a.xlsx", a=rows))


FRAME = pd.DataFrame(OBJECTS)
FRAMES = {
    "plain": FRAME,
    "text": FRAME.astype(str),
    "nullable": FRAME.convert_dtypes(),
    "floats": FRAME.astype({"interval": float, "quantity": np.float32}),
    "categories": FRAME.astype("category"),
    "exact": FRAME.assign(quantity=[Decimal("1200.5"), 270, Fraction(1, 10), np.int32(12345)]),
    "named index": FRAME.set_index("item"),
    "index of text": FRAME.set_index("item").rename_axis(None),
    "empty row": FRAME.reindex([0, 1, 9, 2, 3]),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frame(frame):
    assert sp.read(frame) == EXPECTED


@pytest.mark.parametrize(
    "last", ["7", "7.", ".70", "1e3", "123456789012345678901", "0", "1.2.3", "."]
)
def test_a_long_column_is_read_as_a_short_one_is(table, last):
    cells = [*(f"{k}.{k % 125:03}"[: 3 + k % 6] for k in range(1, 2500)), last]
    path = table("T,H\r\n" + "".join(f"4,{cell}\r\n" for cell in cells))
    if last in ("0", "1.2.3", "."):
        with pytest.raises(sp.InputError, match="row 2501, column 'H'"):
            sp.read(path)
    else:
        assert sp.read(path).quantities == tuple(map(Fraction, cells))


def test_a_very_long_column_keeps_its_exact_sum(table):
    rows = "".join(f"4,{k}.25,2\n" for k in range(20_000))
    total = 19_999 * 10_000 + 5000
    assert sp.read(table("T,H,x\n" + rows)).total_quantity == total
    assert sp.read(table("T,H,unit_size\n" + rows)).total_quantity == 2 * total
