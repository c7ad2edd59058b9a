"""Plain CSV files: a wide triangle, or premium by origin."""

from __future__ import annotations

import csv
from pathlib import Path

import pandas as pd

from bayesreserve.data import DataError, Triangle


def read_triangle(source: str | Path, *, cumulative: bool | None = None) -> Triangle:
    """Read a CSV file with the origins in its first column and the ages in its first row.

    Parameters
    ----------
    source
        The file's path.
    cumulative
        Whether the values are running totals.
    """
    wide = _table(Path(source))
    if cumulative is None:
        raise DataError(
            f"{source}: say whether the values are running totals, with --cumulative or --incremental "
            "(in Python, cumulative=True or False)."
        )
    return Triangle.from_frame(wide, cumulative=cumulative, source=str(source))


def read_premium(source: str | Path) -> pd.Series:
    """Read a CSV file with a header and two columns: origin and premium."""
    table = _table(Path(source))
    if table.shape[1] != 1:
        raise DataError(f"{source}: expected two columns, origin and premium.")
    return table.iloc[:, 0]


def _table(path: Path) -> pd.DataFrame:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [[cell.strip() for cell in row] for row in csv.reader(file) if "".join(row).strip()]
    except (OSError, UnicodeError, csv.Error) as error:
        raise DataError(f"{path}: cannot be read as UTF-8 CSV: {error}.") from None
    if len(rows) < 2 or len(rows[0]) < 2:
        raise DataError(f"{path}: expected a header and a row per origin, separated by commas.")
    header, width = rows[0], len(rows[0])
    for row in rows[1:]:
        if any(row[width:]):
            raise DataError(f"{path}: origin {row[0]} has more values than the header has columns.")
    cells = [[cell or None for cell in (row + [""] * width)[1:width]] for row in rows[1:]]
    return pd.DataFrame(cells, index=[row[0] for row in rows[1:]], columns=header[1:], dtype=object)
