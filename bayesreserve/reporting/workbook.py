"""Tables as an Excel workbook: numbers stay numbers, and text never becomes a formula or a link."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data import DataError
from bayesreserve.reporting.styles import PLAIN, Kind, column_styles, headings, is_blank, labelled_rows
from bayesreserve.results.canvas import RED
from bayesreserve.results.files import replacing

_LONGEST_NAME, _WIDEST_COLUMN = 31, 100


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table on one sheet.

    Attributes
    ----------
    name
        The sheet's title. Its tab holds as much of this as Excel allows.
    table, kinds, verbatim
        As for a page's `table`.
    notes
        Lines to put under the table.
    """

    name: str
    table: pd.DataFrame
    kinds: Mapping[str, Kind] | Kind | None = None
    verbatim: bool = False
    notes: Sequence[str] = ()


def write_workbook(path: str | Path, sheets: Sequence[Sheet], alerts: Sequence[str] = ()) -> None:
    """Write sheets whole or not at all. Each has its title in A1, ``alerts`` in A2 and its headings in row 3."""
    from xlsxwriter import Workbook

    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        formats = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        for sheet, tab in zip(sheets, _tabs([sheet.name for sheet in sheets]), strict=True):
            page = book.add_worksheet(tab)
            _put(page, 0, 0, sheet.name, formats(bold=True, font_size=14))
            if alerts:
                _put(page, 1, 0, " ".join(alerts), formats(bold=True, font_color=RED))
                page.set_tab_color(RED)
            _fill(page, sheet, formats)
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(content.getvalue())


def _fill(page: Any, sheet: Sheet, formats: Any) -> None:
    table, levels = sheet.table, sheet.table.index.nlevels
    styles = [*[PLAIN] * levels, *column_styles(table, sheet.kinds)]
    numeric = [*[False] * levels, *map(pd.api.types.is_numeric_dtype, table.dtypes)]
    rows = [(*labels, *values) for labels, values in labelled_rows(table)]
    for column, (head, style) in enumerate(zip(headings(table, sheet.verbatim), styles, strict=True)):
        align = "right" if numeric[column] else "left"
        _put(page, 2, column, head, formats(bold=True, bottom=1, bg_color="#eef2f7", align=align))
        width = max([len(head), *(len(style.text(row[column])) for row in rows)]) + 3
        page.set_column(column, column, min(max(width, 10), _WIDEST_COLUMN))
        for k, row in enumerate(rows):
            total = k == len(rows) - 1 and str(row[0]) == "Total"
            look = {"align": align, "bold": total, "top": int(total), "text_wrap": width > _WIDEST_COLUMN}
            is_text = isinstance(cell := row[column], str) and len(cell) < 256  # Excel shows longer "@" cells as ###.
            _put(page, 3 + k, column, cell, formats(num_format="@" if is_text else style.excel, **look))
    for k, note in enumerate(sheet.notes):
        _put(page, 4 + len(rows) + k, 0, note, formats(italic=True))
    page.freeze_panes(3, levels)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0, 2)


def _put(page: Any, row: int, column: int, value: object, look: Any) -> None:
    if is_blank(value):
        status = page.write_blank(row, column, None, look)
    elif isinstance(value, bool | np.bool_):
        status = page.write_boolean(row, column, bool(value), look)
    elif isinstance(value, Real) and math.isfinite(value):
        status = page.write_number(row, column, float(value), look)
    else:
        text = str(value).encode(errors="backslashreplace").decode()
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup.
            status = page.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
        else:
            status = page.write_string(row, column, text, look)
    if status:
        raise DataError(f"The sheet {page.name} has more rows, columns or text than Excel holds. Write a page instead.")


def _tabs(names: Sequence[str]) -> list[str]:
    """Make names that Excel takes: short, distinct whatever their case, and without its reserved characters."""
    tabs: list[str] = []
    for name in names:
        clean = re.sub(r"[\[\]:*?/\\\x00-\x1f\ud800-\U0010ffff]", "_", name)[:_LONGEST_NAME].strip("' ") or "Sheet"
        tab, count = clean, 1
        while tab.lower() in ("history", *map(str.lower, tabs)):
            count += 1
            tab = f"{clean[: _LONGEST_NAME - len(str(count)) - 3]} ({count})"
        tabs.append(tab)
    return tabs
