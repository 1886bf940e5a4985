"""Workbooks as the specification allows them, and as other programs than Excel write them."""

import datetime
import re
import shutil
import subprocess
import zipfile

import openpyxl
import pytest
import xlsxwriter

import stagger_pyomo as sp

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
STYLES = """<numFmts><numFmt numFmtId="164" formatCode="00000"/>
<numFmt numFmtId="165" formatCode="0 &quot;days&quot;;[Red]0"/></numFmts>
<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="14"/><xf numFmtId="165"/>
<xf numFmtId="71"/><xf numFmtId="81"/></cellXfs>"""


def text(words):
    return f'<c t="inlineStr"><is><t>{words}</t></is></c>'


def number(value, style=0):
    return f'<c s="{style}"><v>{value}</v></c>'


def package(path, row, *, change=lambda xml: xml, settings="", folder="xl"):
    """A workbook whose header and first item are plain, and whose second item is `row`."""

    def links(*targets):
        entries = (
            f'<Relationship Id="{kind}" Type="{LINKS}/{kind}" Target="{target}"/>'
            for kind, target in targets
        )
        space = "http://schemas.openxmlformats.org/package/2006/relationships"
        return f'<Relationships xmlns="{space}">{"".join(entries)}</Relationships>'

    header = "".join(map(text, ("item", "interval", "quantity", "fixed_shift", "note")))
    rows = (header, text("a") + number(4) + number(10), row)
    data = "".join(f"<row>{cells}</row>" for cells in rows)
    strings = "<si><r><t>0</t></r><r><t>0_x0031_23</t></r><rPh><t>guide</t></rPh></si>"
    parts = {
        "_rels/.rels": links(("officeDocument", f"{folder}/workbook.xml")),
        f"{folder}/_rels/workbook.xml.rels": links(
            ("worksheet", "./sheets/one.xml"),
            ("styles", f"/{folder}/styles.xml"),
            ("sharedStrings", "sharedStrings.xml"),
        ),
        f"{folder}/workbook.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{LINKS}">{settings}'
        '<sheets><sheet name="s" sheetId="1" r:id="worksheet"/></sheets></workbook>',
        f"{folder}/styles.xml": f'<styleSheet xmlns="{MAIN}">{STYLES}</styleSheet>',
        f"{folder}/sharedStrings.xml": f'<sst xmlns="{MAIN}">{strings}</sst>',
        f"{folder}/sheets/one.xml": change(
            f'<worksheet xmlns="{MAIN}"><sheetData>{data}</sheetData></worksheet>'
        ),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


REST = number(6) + number(12)
ROWS = {
    "padded": number(123, 1) + REST,
    "padded, with a point": number("123.0", 1) + REST,
    "padded, with an exponent": number("1.23E2", 1) + REST,
    "padded formula": '<c s="1"><f>100+23</f><v>123</v></c>' + REST,
    "runs of shared text": '<c t="s"><v>0</v></c>' + REST,
    "text formulas": '<c t="str"><f>A9</f><v>00123</v></c>' + REST + '<c t="str"><f>A8</f><v/></c>',
    "a format with words": text("00123") + number(6, 3) + number(12),
    "some references": '<c r="C3"><v>12</v></c><c r="A3" t="s"><v>0</v></c>' + number(6),
}
CHANGES = {
    "as it is": lambda xml: xml,
    "indented": lambda xml: re.sub(r"(?<=>)(?=<)(?!</[tv]>)", "\n  ", xml),
    "prefixed": lambda xml: re.sub(r"<(/?)", r"<\1x:", xml).replace("xmlns", "xmlns:x"),
    "strict": lambda xml: xml.replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main"),
    "utf-16": lambda xml: xml.encode("utf-16"),
    "comments": lambda xml: xml.replace("<v>", "<!-- <v>9</v> --><v>"),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_every_valid_spelling_of_a_sheet(tmp_path, change):
    for name, row in ROWS.items():
        instance = sp.read(package(tmp_path / "a.xlsx", row, change=change, folder="book"))
        found = instance.items, instance.intervals, instance.quantities, instance.fixed_shifts
        assert found == (("a", "00123"), (4, 6), (10, 12), (None, None)), name


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ('<c t="e"><v>#SPILL!</v></c>', "'#SPILL!' is not a number"),
        ('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "'#DIV/0!' is not a number"),
        ("<c><f>1+1</f></c>", "never calculated"),
        ('<c t="str"><f>1+1</f></c>', "never calculated"),
        (number(1e12, 2), "#DATE"),
    ],
)
def test_a_fault_is_named_by_its_cell(tmp_path, change, cell, cause):
    with pytest.raises(sp.InputError, match=f"row 3, column 'fixed_shift': .*{cause}"):
        sp.read(package(tmp_path / "a.xlsx", text("b") + REST + cell, change=change))


@pytest.mark.parametrize(
    ("cell", "settings", "shown"),
    [
        (number(46083, 2), "", "2026-03-02"),
        (number(46083.75, 2), "", "2026-03-02 18:00:00"),
        (number(44621, 2), '<workbookPr date1904="true"/>', "2026-03-02"),
        ('<c t="d"><v>2026-03-02T00:00:00Z</v></c>', "", "2026-03-02"),
        (number(1e12, 2), "", "#DATE(1000000000000)"),
        (number(-1e6, 2), "", "#DATE(-1000000)"),
        ('<c t="e"><v>#SPILL!</v></c>', "", "#SPILL!"),
        ('<c t="b"><v>0</v></c>', "", "FALSE"),
        (number(44621, 4), '<workbookPr date1904="true"/>', "2026-03-02"),
        (number(44621, 5), '<workbookPr date1904="true"/>', "2026-03-02"),
        ('<c t="str"><f>A9</f><v>  </v></c>', "", None),
        ("<c><f>1-1</f><v>0</v></c>", '<calcPr calcMode="manual" calcOnSave="0"/>', "0"),
    ],
)
def test_any_cell_of_an_unused_column_is_carried(tmp_path, cell, settings, shown):
    path = package(tmp_path / "a.xlsx", text("b") + REST + "<c/>" + cell, settings=settings)
    assert sp.read(path).extra_columns == (("note", ("", shown or "")),)


def by_xlsxwriter(path, write):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        rows = [["item", "interval", "quantity", "fixed_shift"], ["a", 4, 10], ["b", 6, 12]]
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
        write(sheet)
    return path


@pytest.mark.parametrize(
    ("write", "place"),
    [
        (lambda sheet: sheet.write_formula("D3", "=1+1"), "row 3, column 'fixed_shift'"),
        (lambda sheet: sheet.write_formula("A3", '="b"'), "row 3, column 'item'"),
        (lambda sheet: sheet.write_array_formula("D2:D3", "{=B2:B3/2}"), "row 3, column 'fixed"),
    ],
)
def test_a_placeholder_is_not_a_value(tmp_path, write, place):
    with pytest.raises(sp.InputError, match=f"{place}.*never calculated"):
        sp.read(by_xlsxwriter(tmp_path / "a.xlsx", write))


def test_a_value_that_was_saved_with_a_formula_counts(tmp_path):
    path = by_xlsxwriter(tmp_path / "a.xlsx", lambda s: s.write_formula("D3", "=1+1", value=2))
    assert sp.read(path).fixed_shifts == (None, 2)
    calculated = text("b") + REST + "<c><f>1-1</f><v>0</v></c>"
    assert sp.read(package(tmp_path / "b.xlsx", calculated)).fixed_shifts == (None, 0)


def test_a_placeholder_in_manual_mode(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.set_calc_mode("manual")
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["T", "H", "fixed_shift"])
        sheet.write_row(1, 0, [4, 10, "=1+1"])
    with pytest.raises(sp.InputError, match="never calculated"):
        sp.read(tmp_path / "a.xlsx")


def formatted(path, *rows, **settings):
    """A workbook whose cells are values, or pairs of a value and a number format."""
    with xlsxwriter.Workbook(path, settings) as book:
        sheet = book.add_worksheet()
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(r, c, value, book.add_format({"num_format": code}))
    return path


@pytest.mark.parametrize(
    ("code", "name"),
    [
        *[("00000;@", "00123"), ('"A"00000', "A00123"), (r"\A\-0", "A-123"), ("00000_)", "00123")],
        *[("000-000", "000-123"), ("[Blue]0000", "0123"), ("#,##0", "123"), ("0.00E+00", "123")],
    ],
)
def test_a_code_is_read_as_it_is_shown(tmp_path, code, name):
    path = formatted(tmp_path / "a.xlsx", ["item", "T", "H"], [(123, code), 4, (123, code)])
    assert (sp.read(path).items, sp.read(path).quantities) == ((name,), (123,))


def test_a_unit_of_time_is_read_as_it_is_shown(tmp_path):
    either = '[<7]0 "weeks";0 "days"'
    path = formatted(
        tmp_path / "a.xlsx",
        ["T", "demand", "fixed_shift", "weight", "lead"],
        [(2, '0 "weeks"'), (10, '0"/day"'), (3, '0 "days"'), (5, '0 "kg"'), (1, '0 "week"')],
        [(10, '0 "days"'), (7, '0 "kg per week"')],
        [(1.125, '"every "0.000\\ "weeks"'), (8, '0"/day"')],
        [(3, either), (1, '0"/day"')],
        [(8, either), (1, '0"/day"')],
    )
    found = sp.read(path, round_intervals=True)
    assert (found.intervals, found.quantities) == ((14, 10, 8, 21, 8), (140, 10, 64, 21, 8))
    carried = {name: column[0] for name, column in found.extra_columns}
    assert (found.fixed_shifts[0], carried["weight"], carried["lead"]) == (3, "5", "1 week")


def test_a_bare_day_number_counts_from_the_workbooks_own_epoch(tmp_path):
    path = formatted(tmp_path / "a.xlsx", ["T", "H", "last"], [7, 1, 44621], date_1904=True)
    assert str(sp.read(path, columns={"last_delivery": "last"}).last_deliveries[0]) == "2026-03-02"


@pytest.mark.parametrize(("part", "kind"), [("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb")])
def test_another_kind_of_workbook_is_named(tmp_path, part, kind):
    with zipfile.ZipFile(tmp_path / f"a{kind}", "w") as archive:
        archive.writestr(part, "")
    with pytest.raises(sp.InputError, match=f": this is .*{kind}.*save it as .xlsx"):
        sp.read(tmp_path / f"a{kind}")


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_what_libreoffice_calculates_and_saves(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["item", "interval", "quantity", "fixed_shift", "seen", "note"])
    sheet.append([123, "=2*2", "=B2*2.5", "=1-1", datetime.date(2026, 3, 2), "=1/0"])
    sheet.append(['="b"&"c"', 6, 0.1, '=""', None, True])
    sheet["A2"].number_format = "00000"
    book.save(tmp_path / "a.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        "out",
        "a.xlsx",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    extra = {"seen": ["2026-03-02", ""], "note": ["#DIV/0!", "TRUE"]}
    assert sp.read(tmp_path / "out" / "a.xlsx") == sp.Instance(
        [4, 6], [10, "0.1"], ["00123", "bc"], fixed_shifts=[0, None], extra_columns=extra
    )
