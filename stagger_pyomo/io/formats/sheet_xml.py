"""What calamine does not tell of a workbook, taken from its XML."""

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from stagger_pyomo.io import limits

_CHUNK_BYTES = 2**22

_CELL = (
    rb"<(?:\w+:)?c\s[^<>]*?\br=[\"'](?P<column>[A-Za-z]{1,7})(?P<row>\d{1,10})[\"'][^<>]*(?<!/)>"
)
_FORMULA = rb"(?P<formula><(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>))?"
_FILLED = re.compile(_CELL)
_FAULT_SIGN = re.compile(rb"t=[\"']e[\"']|<(?:\w+:)?f[\s>]")
_FAULTY = re.compile(_CELL + _FORMULA + rb"(?:<(?:\w+:)?v>(?P<value>[^<]*))?")
_PADDED = (
    rb"(?=<[^<>]*\ss=[\"'](?P<style>%b)[\"'])(?![^<>]*\st=[\"'][^n])"  # A number in such a style.
    + _CELL
    + _FORMULA
    + rb"<(?:\w+:)?v>(?P<value>\d+)<"
)

Overrides = dict[int, dict[int, str]]
"""By row and column, the text of the cells that calamine would report wrongly."""


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each worksheet."""
    targets = {
        link.attrib["Id"]: "xl/" + link.attrib["Target"].removeprefix("/").removeprefix("xl/")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def check_sizes_are_true(archive: zipfile.ZipFile, sheets: set[str]) -> None:
    """`zipfile` stops at a member's stated size and checks the sum. Sheets get it in `survey`."""
    for name in set(archive.namelist()) - sheets:
        with archive.open(name) as member:
            while member.read(_CHUNK_BYTES):
                pass


def survey(archive: zipfile.ZipFile, part: str, place: str) -> Overrides:
    """Check a sheet's extent, and find its errors, uncalculated formulas and zero-padded codes.

    calamine allocates the whole rectangle round the cells, reports both faults as empty cells,
    and gives 123 for a number that is shown as 00123.
    """
    digits = _padded_styles(archive)
    styled = re.compile(_PADDED % b"|".join(digits))
    height = width = 0
    overrides: Overrides = {}

    def override(cell: re.Match[bytes], text: str) -> None:
        overrides.setdefault(int(cell["row"]) - 1, {})[_column_number(cell["column"]) - 1] = text

    for chunk in _whole_rows(archive, part, place):
        if filled := _FILLED.findall(chunk):
            width = max(width, *map(_column_number, {letters for letters, _ in filled}))
            height = max(height, *map(int, {row for _, row in filled}))
            limits.require_at_most(limits.MAX_CELLS, width * height, "cells in use", place)
        for cell in _FAULTY.finditer(chunk) if _FAULT_SIGN.search(chunk) else ():
            is_error = re.search(rb"\bt=[\"']e[\"']", cell[0])
            if is_error or (cell["formula"] and not cell["value"] and b'"str"' not in cell[0]):
                text = (cell["value"] or b"#UNCALCULATED").decode(errors="replace")
                override(cell, text)
        for cell in styled.finditer(chunk) if digits else ():
            override(cell, cell["value"].decode().zfill(digits[cell["style"]]))
    return overrides


def _padded_styles(archive: zipfile.ZipFile) -> dict[bytes, int]:
    """For each style whose number format is a row of zeros, how many."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    zeros = {
        entry.get("numFmtId"): len(code)
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.fullmatch("0{2,255}", code := entry.get("formatCode", ""))
    }
    formats = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % index: zeros[key] for index, key in enumerate(formats) if key in zeros}


def _whole_rows(archive: zipfile.ZipFile, part: str, place: str) -> Iterator[bytes]:
    """A sheet's XML, in pieces that end with a row."""
    rest = b""
    with archive.open(part) as member:
        while more := member.read(_CHUNK_BYTES):
            rows, end, rest = (rest + more).rpartition(b"row>")
            limits.require_at_most(16 * _CHUNK_BYTES, len(rest), "bytes in a row", place)
            yield rows + end


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))
