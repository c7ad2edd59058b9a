"""Spreadsheets: their sheets, their error cells and their size when unpacked."""

from __future__ import annotations

import io
import re
import zipfile
from html import unescape
from xml.etree import ElementTree

from bayesreserve.data import DataError, listing
from bayesreserve.reading.grid import MAX_BYTES, Grid, check_cells, column_number

_FILLED = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
_ERROR = re.compile(
    rb'<(?:\w+:)?c\s(?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.{0,9000}?v>(#[^<]*)<', re.DOTALL
)
_UNCOMPUTED = re.compile(rb'<c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def workbook_grids(content: bytes, sheet: str | None) -> list[Grid]:
    """Read one sheet, or every visible one."""
    try:
        return _grids(content, sheet)
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file can raise anything, and a Rust panic is no Exception.
        raise DataError(
            f"It cannot be opened as a workbook ({error}). Remove any password, or save it again as .xlsx or CSV."
        ) from None


def _grids(content: bytes, sheet: str | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and (size := sum(part.file_size for part in archive.infolist())) > MAX_BYTES:
        raise DataError(f"The workbook unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,}. Save it as CSV.")
    if archive and (damaged := archive.testzip()):  # Also catches a part that is larger than it declares.
        raise DataError(f"The workbook is damaged, in {damaged}. Save it again.")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        names = [each.name for each in sheets if each.name.strip().casefold() == str(sheet).strip().casefold()]
        if not names:
            raise DataError(f"There is no sheet {sheet!r}. The sheets are: {listing(book.sheet_names, 20)}.")
    parts = _sheet_parts(archive) if archive else {}
    grids = []
    for name in names:
        faults = _inspect(archive.read(parts[name])) if archive and name in parts else {}
        cells = book.get_sheet_by_name(name)
        top, left = cells.start or (0, 0)
        rows: list[list[object]] = [list(row) for row in cells.to_python()]
        for (row, column), text in faults.items():
            if row >= top and column >= left:
                rows += [[] for _ in range(row - top + 1 - len(rows))]
                rows[row - top] += [""] * (column - left + 1 - len(rows[row - top]))
                rows[row - top][column - left] = text
        grids.append(Grid(rows, sheet=name, top=top, left=left))
    return grids


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Find each sheet's XML in an .xlsx file."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links}
    return {
        sheet.get("name", ""): f"xl/{targets[value]}"
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _inspect(xml: bytes) -> dict[tuple[int, int], str]:
    """Check a sheet's extent, and find the error cells and uncomputed formulas that would be read as empty."""
    letters, rows = set(), 0
    for match in _FILLED.finditer(xml):
        letters.add(match[1])
        rows = max(rows, int(match[2]))
    check_cells(rows * (max((column_number(each.decode()) for each in letters), default=0) + 1))
    found = [(*match.groups(),) for match in _ERROR.finditer(xml)] if b't="e"' in xml else []
    if b"<f" in xml:
        uncomputed = (match for match in _UNCOMPUTED.finditer(xml) if b't="str"' not in match[0])
        found += [(*match.groups(), b"a formula with no saved result") for match in uncomputed]
    return {(int(row) - 1, column_number(column.decode())): unescape(text.decode()) for column, row, text in found}
