"""Excel workbooks: the parts of the package, and the sheet that holds the table."""

import io
import posixpath
import zipfile
import zlib
from dataclasses import replace
from xml.etree import ElementTree

from stagger_pyomo.io import limits
from stagger_pyomo.io.formats.table import ENOUGH, Schema, Table, find_headers, from_rows
from stagger_pyomo.io.formats.worksheet import Book, Sheet, number_formats, shared_strings
from stagger_pyomo.support.errors import InputError

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, RuntimeError),
    *(LookupError, ValueError),
)
_TRUE = ("1", "true")
_OTHER_PACKAGES = {
    "content.xml": "an OpenDocument file, such as .ods",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "index/document.iwa": "a Numbers file",
}
"""By a part that only they have, the other spreadsheets that are zip files."""


def read_workbook(content: bytes, source: str, schema: Schema, sheet: str | None) -> Table:
    """Return the table on `sheet`, or else on the one visible sheet that has a header."""
    try:
        sheets = _sheets(zipfile.ZipFile(io.BytesIO(content)), source, sheet)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source}: this is not a sound .xlsx workbook ({error})") from None
    if not sheets:
        raise InputError(f"{source}: it has no visible sheet; name one with --sheet")
    headers = find_headers(sheets, lambda name: sheets[name].rows(), schema)
    best = max(headers, key=lambda name: headers[name].score)
    level = max(ENOUGH, headers[best].score[0])
    tables = [repr(name) for name, header in headers.items() if header.score[0] == level]
    if len(tables) > 1:
        raise InputError(f"{source}: sheets {', '.join(tables)} hold items; choose with --sheet")
    chosen = sheets[best]
    table = from_rows(chosen.place, chosen.rows(), headers[best].row, schema, usual_point=False)
    return replace(
        table, merged=chosen.merged, patterns=chosen.patterns, from_1904=chosen.from_1904
    )


def _sheets(archive: zipfile.ZipFile, source: str, wanted: str | None) -> dict[str, Sheet]:
    """Parse and return, by name, the sheet that is wanted or else all the visible ones."""
    unpacked = sum(part.file_size for part in archive.infolist())
    limits.require_at_most(limits.MAX_UNPACKED_BYTES, unpacked, "bytes unpacked", source)
    members = {name.replace("\\", "/").lstrip("/").lower(): name for name in archive.namelist()}

    for part, kind in _OTHER_PACKAGES.items():
        if part in members:
            raise InputError(f"{source}: this is {kind}; save it as .xlsx or as CSV")

    def parsed(part: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(members[part]))

    def links(part: str, kind: str) -> dict[str, str]:
        """By their ids, the parts of one kind that `part` refers to."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        targets = {
            link.attrib["Id"]: posixpath.join("/", folder, link.attrib["Target"].lower())
            for link in (parsed(listing) if listing in members else ())
            if link.attrib["Type"].endswith(f"/{kind}")
        }
        return {key: posixpath.normpath(target).lstrip("/") for key, target in targets.items()}

    main = next(iter(links("", "officeDocument").values()), "xl/workbook.xml")
    workbook = parsed(main)
    book = Book(
        any(pr.get("date1904") in _TRUE for pr in workbook.iterfind("{*}workbookPr")),
        any(
            _is_uncalculated(pr, has_chain=bool(links(main, "calcChain")))
            for pr in workbook.iterfind("{*}calcPr")
        ),
    )
    for part in {*links(main, "styles").values()} & members.keys():
        book.formats = number_formats(parsed(part))
    for part in {*links(main, "sharedStrings").values(), "xl/sharedstrings.xml"} & members.keys():
        with archive.open(members[part]) as file:
            book.strings = shared_strings(file)
    parts = links(main, "worksheet")
    listed = {
        entry.attrib["name"]: (parts[value], entry.get("state", "visible") == "visible")
        for entry in workbook.iterfind("{*}sheets/{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id") and value in parts
    }
    names = [name for name, (_, is_visible) in listed.items() if is_visible]
    sheets = {}
    for name in names if wanted is None else [_find_sheet(wanted, list(listed), source)]:
        with archive.open(members[listed[name][0]]) as file:
            sheets[name] = Sheet(file, book, f"{source}, sheet {name!r}")
    return sheets


def _is_uncalculated(settings: ElementTree.Element, *, has_chain: bool) -> bool:
    """Return whether the workbook was written by a program that cannot calculate.

    Such a one asks for a calculation on loading, except for XlsxWriter in manual mode. That poses
    as Excel 2007, but saves no chain of calculations.
    """
    is_manual = settings.get("calcMode") == "manual" and settings.get("calcId") == "124519"
    return settings.get("fullCalcOnLoad") in _TRUE or (is_manual and not has_chain)


def _find_sheet(sheet: str, names: list[str], source: str) -> str:
    """Return the name of the sheet that the user means, whatever its letter case."""
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    raise InputError(f"{source}: there is no sheet {sheet!r} among {', '.join(map(repr, names))}")
