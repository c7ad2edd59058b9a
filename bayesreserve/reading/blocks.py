"""Finding wide triangles among the titles, totals and notes of a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bayesreserve.data import DataError
from bayesreserve.data.labels import is_total, numbered
from bayesreserve.data.limits import MAX_PERIODS, check_periods
from bayesreserve.data.periods import is_period, text_of
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.names import has_role

_SEARCHED_ROWS = 20_000
_SUMMARY = re.compile(
    r"\b(average|avg|mean|factors?|ratios?|[lc]dfs?|selected|weighted|latest|ultimate|source|notes?|check|rows)\b", re.I
)


@dataclass(frozen=True)
class Block:
    """One wide table: the positions of its rows and columns in a grid."""

    grid: Grid
    cells: list[list[Any]]
    header: int
    rows: list[int]
    origin: int
    ages: list[int]
    others: list[int]
    title: str
    notes: list[str]
    fault: str = ""

    def cell(self, row: int, column: int) -> Any:
        """Return a cell, empty if the row is short."""
        return _cell(self.cells[row], column)

    @property
    def place(self) -> str:
        """The sheet and the range."""
        cells = f"{self.grid.address(self.header, self.origin)}:{self.grid.address(self.rows[-1], self.ages[-1])}"
        return f"sheet {self.grid.sheet!r}, cells {cells}" if self.grid.sheet else f"cells {cells}"


def find_blocks(grid: Grid) -> Iterator[Block]:
    """Find each header of ages or valuations that has origins under it."""
    if grid.body is not None and len(grid.body) > _SEARCHED_ROWS:
        return
    rows, row, floor = list(grid.rows()), 0, 0
    while row < min(len(rows), _SEARCHED_ROWS):
        groups = age_groups(rows[row])
        if groups and groups[0][0] == 0:  # R, and printed tables, leave out the corner cell.
            following = next((each for each in rows[row + 1 : row + 4] if len(each) > 1), [])
            rows[row] = ["", *rows[row]] if len(following) > len(rows[row]) else rows[row]
            groups = [[k for k in group if k] for group in age_groups(rows[row])]
        last = row
        for k, ages in enumerate(groups):
            left = groups[k - 1][-1] + 1 if k else 0
            right = max(map(len, rows[row : row + MAX_PERIODS])) if k + 1 == len(groups) else ages[-1] + 1
            if block := _block(grid, rows, row, ages, range(left, right), floor):
                yield block
                last = max(last, block.rows[-1])
        floor, row = last + 1 if last > row else floor, last + 1


def _cell(row: Sequence[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


def age_groups(row: Sequence[Any]) -> list[list[int]]:
    """Find the columns of a row that read as ages or valuations, split where a second triangle starts."""
    filled = {k: text for k, cell in enumerate(row[: 4 * MAX_PERIODS]) if (text := text_of(cell))}
    parts = {k: part for k, text in filled.items() if (part := numbered(text))}
    columns: list[int] = []
    if len(parts) > 1:
        words = Counter(part[1] for part in parts.values()).most_common(1)[0][0]
        columns = [k for k, part in parts.items() if part[1] == words]
        numbers = sorted({parts[k][0] for k in columns})
        gap = numbers[1] - numbers[0] if len(numbers) > 1 else 0
        if gap not in (1, 3, 6, 12) or numbers[0] > 3 * gap:
            columns = []
        elif (after := parts.get(columns[-1] + 1)) and after[0] == numbers[-1] + gap:  # "120 and later"
            columns.append(columns[-1] + 1)
    if not columns:
        columns = [k for k, text in filled.items() if is_period(text)]
        years = sorted({int(filled[k]) for k in columns if filled[k].isdecimal() and len(filled[k]) == 4})
        if len(columns) < max(2, len(parts) / 2) or (years and years[-1] - years[0] > 2 * len(years)):
            return []
    groups: list[list[int]] = [[]]
    for k in columns:
        if groups[-1] and filled[k] == filled[groups[-1][0]] and k > groups[-1][-1] + 1:
            groups.append([])
        groups[-1].append(k)
    return [group for group in groups if len(group) > 1]


def _block(grid: Grid, cells: list[list[Any]], header: int, ages: list[int], span: range, floor: int) -> Block | None:
    names = cells[header]
    under = cells[header + 1 : header + 6]
    if under and ages and all(is_period(_cell(under[0], k)) and not numbered(_cell(under[0], k)) for k in ages):
        return None  # Columns of dates, and not a header of them.
    beside = [k for k in span if k not in ages]
    left = [k for k in beside if ages and k < ages[0] and any(text_of(_cell(row, k)) for row in under)]
    left = [k for k in left if not has_role(_cell(names, k), "premium")]
    named = [k for k in beside if has_role(_cell(names, k), "origin")]
    dated = [k for k in left if sum(is_period(_cell(row, k)) for row in under) > 1]
    counted = [k for k in left if sum(bool(numbered(_cell(row, k))) for row in under) > 1]
    origin = next(iter([*[k for k in named if k in dated], *named, *dated, *counted, *left]), None)
    if origin is None or len(ages) < 2 or text_of(_cell(names, origin)).isdecimal():
        return None
    rows, notes, fault = _origin_rows(grid, cells, header, origin, ages)
    if not rows:
        return None
    check_periods(len(ages), "columns")
    others = [k for k in beside if k != origin and any(text_of(_cell(cells[row], k)) for row in rows)]
    above = [row[span.start : ages[-1] + 1] for row in cells[max(floor, header - 6) : header]]
    title = " ".join(text for row in [*above, [_cell(names, origin)]] for cell in row if (text := text_of(cell)))
    return Block(grid, cells, header, rows, origin, ages, others, title, notes, fault)


def _origin_rows(
    grid: Grid, cells: list[list[Any]], header: int, origin: int, ages: list[int]
) -> tuple[list[int], list[str], str]:
    """Follow the origins down to the end of the table; return their rows, notes, and any fault."""
    rows: list[int] = []
    seen: set[str] = set()
    notes, broken, fault = [], False, ""
    names = [text_of(cells[header][k]) for k in ages]
    for row in range(header + 1, len(cells)):
        label = text_of(_cell(cells[row], origin))
        texts = [text_of(_cell(cells[row], k)) for k in ages]
        has_numbers = any(re.search(r"\d", text) for text in texts)
        like_origin = bool(is_period(label) or (numbered(label) and len(label) < 16))
        if not rows and not like_origin and has_numbers and has_role(label, "origin"):
            break  # The upper of two rows of headings.
        if texts == names and not like_origin:  # A header repeated on a new page, or the next triangle's.
            broken = True
        elif not like_origin and not has_numbers:
            broken = bool(rows)
        elif is_total(label) or _SUMMARY.search(label) or (not label and any(map(is_total, cells[row]))):
            notes.append(f"Row {row + grid.top + 1}, {label or 'Total'!r}, is not an origin and is left out.")
            broken = True
        elif broken and (not like_origin or label in seen):
            notes.append(f"The table ends before row {row + grid.top + 1}; what follows is left out.")
            break
        elif not label:
            if not rows:
                break
            fault = fault or f"Row {row + grid.top + 1} has amounts but no origin. Label it, as Total if it is one."
        else:
            rows.append(row)
            seen.add(label)
            broken = False
            if len(rows) > MAX_PERIODS:
                raise DataError(f"There are over {MAX_PERIODS:,} origins, which is the limit. Use a coarser grain.")
    return rows, notes, fault
