"""Premium by origin, from a file or a sheet of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, DataError, listing
from bayesreserve.data.errors import naming
from bayesreserve.data.labels import as_labels, is_total, numbered
from bayesreserve.data.periods import is_period, text_of
from bayesreserve.reading import names
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.numbers import read_numbers
from bayesreserve.reading.opening import name_of, open_grids
from bayesreserve.reading.options import Options, options_from


def read_premium(source: object, **options: Any) -> pd.Series:
    r"""Read premium from a table with a column of origins and a column of premiums.

    Examples
    --------
    >>> read_premium('Year,Earned premium\n2023,"$1,000,000"\nTotal,"$1,000,000"').to_dict()
    {2023: 1000000.0}
    """
    chosen = options_from(options)
    with naming(name_of(source)):
        grids = open_grids(source, chosen, lambda grid: 0 if _premium_rows(grid, chosen.columns) else None)
        found = [(grid, rows) for grid in grids if (rows := _premium_rows(grid, chosen.columns))]
        if len(found) != 1:
            raise DataError(
                "Expected one table with two columns, origin and premium. Among more columns, name the premium with "
                "--column premium=NAME; in a workbook, name the sheet as in book.xlsx#Premium."
            )
        return _premium(*found[0], chosen)


def with_premium_sheet(claims: Claims, grids: Sequence[Grid], options: Options) -> Claims:
    """Add the premium from a sheet that is named for it, or note why not."""
    sheets = [grid for grid in grids if "premium" in (grid.sheet or "").casefold()]
    if claims.premium is not None or not sheets:
        return claims
    named, rows = listing(repr(grid.sheet) for grid in sheets), _premium_rows(sheets[0], options.columns)
    try:
        if len(sheets) > 1 or not rows or options.select:
            raise DataError("To use one, give it as the premium, as in book.xlsx#Premium.")
        claims = replace(claims, premium=_premium(sheets[0], rows, options))
        note = f"Sheet {named} gives the premium, unless another is named."
    except DataError as error:
        note = f"No premium is read from sheet {named}. {error}"
    noted: dict[str, Any] = {claims.measure: replace(claims.main, notes=(*claims.main.notes, note))}
    return replace(claims, **noted)


def _premium(grid: Grid, rows: Sequence[tuple[object, object]], options: Options) -> pd.Series:
    origins, cells = zip(*rows, strict=True)
    (numbers,), _ = read_numbers([pd.Series(cells, dtype=object)], options.decimal, grid.separator)
    for k in np.flatnonzero(numbers.bad)[:1]:
        raise DataError(f"The premium of origin {text_of(origins[k])} is {text_of(cells[k])!r}. Give a number.")
    return pd.Series(numbers.values, index=pd.Index(as_labels(origins), name="origin"), name="premium")


def _premium_rows(grid: Grid, named: Any) -> list[tuple[object, object]]:
    """Pair origins with premiums: by the columns' names, or else as the only two columns."""
    rows = [row for row in grid.rows() if any(map(text_of, row))]
    for k, header in enumerate(rows[:100]):
        found = names.candidates(header, {role: name for role, name in (named or {}).items() if role == "premium"})
        if len(found.get("premium", [])) == 1 and (origin := found.get("origin", [0])[0]) != found["premium"][0]:
            columns, rows = [origin, found["premium"][0]], rows[k + 1 :]
            width = len(header)
            break
    else:
        rows = [row for row in rows if sum(bool(text_of(cell)) for cell in row) > 1]
        columns = sorted({k for row in rows for k, cell in enumerate(row) if text_of(cell)})
        if len(columns) != 2:
            return []
        width, first = columns[1] + 1, rows[0][columns[0]]
        rows = rows if is_period(first) or numbered(first) else rows[1:]
    if grid.separator and any(text_of(cell) for row in rows for cell in row[width:]):
        return []
    pairs = [(row[columns[0]], row[columns[1]]) for row in rows if len(row) > max(columns)]
    return [pair for pair in pairs if text_of(pair[0]) and not is_total(pair[0])]
