import zipfile

import openpyxl
import pytest

import stagger_pyomo as sp
from stagger_pyomo.io import limits

THREE = sp.Instance([2, 3, 4], [1, 1, 1])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MAX_ROWS", 2, "2 rows"), ("MAX_CELLS", 8, "8 cells"), ("MAX_FILE_BYTES", 20, "20 bytes")],
)
def test_size(tmp_path, monkeypatch, suffix, limit, value, message):
    sp.write(THREE, path := tmp_path / f"a{suffix}")
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(sp.InputError, match=f"more than {message}"):
        sp.read(path)


def test_unpacked_size(tmp_path, monkeypatch):
    sp.write(THREE, path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(sp.InputError, match="bytes unpacked"):
        sp.read(path)


def test_a_stray_cell_in_the_far_corner(tmp_path):
    sp.write(THREE, path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert sp.read(path) == THREE
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(sp.InputError, match="cells in use"):
        sp.read(path)


@pytest.mark.parametrize("form", ["T,H\n{},1\n", '[{{"T": {}, "H": 1}}]'])
def test_digits(tmp_path, form):
    (path := tmp_path / "a.txt").write_text(form.format("9" * limits.MAX_DIGITS))
    assert sp.read(path).intervals == (10**limits.MAX_DIGITS - 1,)
    path.write_text(form.format("9" * (limits.MAX_DIGITS + 1)))
    with pytest.raises(sp.InputError, match="column 'T': it has more than 10,000 digits"):
        sp.read(path)


@pytest.mark.parametrize("depth", [limits.MAX_DEPTH + 1, 100_000])
def test_nesting(tmp_path, depth):
    (path := tmp_path / "a.json").write_text("[" * depth + "]" * depth)
    with pytest.raises(sp.InputError, match="levels of nesting"):
        sp.read(path)


def test_rows_above_the_header(tmp_path):
    rows = [["title"]] * 101 + [["T", "H"], [4, 1]]
    (tmp_path / "a.csv").write_text("".join(";".join(map(str, row)) + "\n" for row in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for name in ("a.csv", "a.xlsx"):
        with pytest.raises(sp.InputError, match="more than 100 rows above the header"):
            sp.read(tmp_path / name)
