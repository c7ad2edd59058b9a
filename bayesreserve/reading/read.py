"""The functions that read claims."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, DataError, Triangle
from bayesreserve.data.claims import MEASURES
from bayesreserve.data.errors import naming
from bayesreserve.data.labels import as_labels, is_total, numbered
from bayesreserve.data.periods import is_period, text_of
from bayesreserve.reading import names
from bayesreserve.reading.grid import Grid
from bayesreserve.reading.numbers import read_numbers
from bayesreserve.reading.opening import name_of, open_grids
from bayesreserve.reading.options import options_from
from bayesreserve.reading.source import read_source, split_source


def read_triangle(
    source: object, cumulative: bool | None = None, *, measure: str | None = None, **options: Any
) -> Triangle:
    r"""Read one triangle from a wide table, a long table or claim transactions.

    Parameters
    ----------
    source
        The path of a CSV, TSV, Excel or Parquet file; pasted text; bytes or an open file; a DataFrame; or a
        chainladder-python triangle.
    cumulative
        Whether the values are running totals. If left out, it is inferred where the numbers leave no doubt.
    measure
        "paid", "incurred", "counts" or "paid_counts", where the source holds several. The default is paid.
    **options
        ``sheet``, ``cells``, ``columns``, ``select``, ``combine``, ``origin_grain``, ``development_grain``,
        ``year_end``, ``valuation``, ``day_first``, ``decimal`` and ``encoding``: see `reading.Options`.

    Raises
    ------
    DataError
        If the source is faulty or can be read in two ways. What was assumed is in the triangle's ``notes``.

    Examples
    --------
    >>> read_triangle("AY;12;24\n2023;1.000,5;1.500\n2024;1.200;", cumulative=True).to_date.tolist()
    [1500.0, 1200.0]
    """
    if measure not in (None, *MEASURES):
        raise DataError(f"There is no measure {measure!r}. Use one of: {', '.join(MEASURES)}.")
    return read_source(source, options_from({"cumulative": cumulative, **options})).triangle(measure)


def read_claims(source: object, cumulative: bool | None = None, **options: Any) -> Claims:
    r"""Read every measure that a source holds, and its premium.

    Takes the arguments of `read_triangle`. A source with several segments needs ``select`` or ``combine``.

    Examples
    --------
    >>> read_claims('''claim,accident date,report date,payment date,amount
    ... A,2023-03-01,2023-04-01,2023-09-30,100
    ... A,2023-03-01,2023-04-01,2024-02-15,50
    ... B,2024-06-10,2024-07-01,2024-12-20,120''')
    Claims(paid, counts, paid_counts; origins 2023 to 2024, 2 ages)
    """
    return read_source(source, options_from({"cumulative": cumulative, **options})).claims


def read_segments(
    source: object, by: str | Sequence[str] = (), cumulative: bool | None = None, **options: Any
) -> dict[str, Claims | DataError]:
    r"""Read each segment of a long or transaction table, in the order in which they first appear.

    All segments share the grain and the valuation of the whole table. A faulty segment gives its error in place
    of its claims; a fault of the whole table is raised.

    Parameters
    ----------
    source, cumulative, **options
        As for `read_triangle`.
    by
        The columns that tell the segments apart; by default, those with a usual name such as "line".
        A segment's name joins its values with " / ".

    Examples
    --------
    >>> text = "line,origin,lag,paid\nMotor,2024,1,100\nFire,2024,1,?!"
    >>> {name: type(each).__name__ for name, each in read_segments(text, by="line", cumulative=True).items()}
    {'Motor': 'Claims', 'Fire': 'DataError'}
    """
    chosen = options_from({"cumulative": cumulative, **options})
    return split_source(source, [by] if isinstance(by, str) else list(by), chosen)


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
        grid, rows = found[0]
        origins, cells = zip(*rows, strict=True)
        (numbers,), _ = read_numbers([pd.Series(cells, dtype=object)], chosen.decimal, grid.separator)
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
