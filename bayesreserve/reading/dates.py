"""The columns of dates in a table of records."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data import DataError, Ints
from bayesreserve.data.limits import FIRST_YEAR, LAST_YEAR
from bayesreserve.data.periods import settle_day_order
from bayesreserve.reading.records import Records

NOT_A_DATE = f"is not a date in the years {FIRST_YEAR} to {LAST_YEAR}. Correct it"
_SERIAL = re.compile(r"[2-7]\d{4}(\.\d+)?")
_SHORT_YEAR = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")


def date_labels(
    records: Records, roles: Sequence[str], day_first: bool | None
) -> tuple[list[tuple[Ints, list[str]]], bool]:
    """Return each column's codes and labels, and whether the day comes first in all of them."""
    columns = []
    for role in roles:
        name = records.header[records.roles[role]]
        codes, texts = records.coded(records.roles[role])
        if any(texts) and all(_SERIAL.fullmatch(text) for text in texts if text):
            texts = [text and (date(1899, 12, 30) + timedelta(days=int(text[:5]))).isoformat() for text in texts]
            records.notes.append(f"Column {name!r} is read as Excel's day numbers, from {min(filter(None, texts))}.")
        if any(map(_SHORT_YEAR.fullmatch, texts)):
            records.notes.append(f"The dates of column {name!r} are taken to end in the year, from 1969 to 2068.")
        columns.append((codes, texts))
    return columns, settle_day_order((text for _, texts in columns for text in texts), day_first)


def check_no_stray(
    records: Records, column: int, rows: Ints, times: NDArray[np.integer[Any]], gap: int, *, late: bool
) -> None:
    """Refuse a few rows that lie more than a gap after, or before, all the others."""
    signed = times if late else -times
    counts = np.bincount(signed - signed.min())
    held = np.flatnonzero(counts)
    breaks = np.flatnonzero(np.diff(held) > gap)
    if len(breaks):
        stray = rows[signed - signed.min() > held[breaks[-1]]]
        if len(stray) <= max(len(rows) // 100, 2) and len(rows) >= 10:
            way_out = "Correct it, or give the valuation (--valuation)" if late else "Correct it, or remove the row"
            raise DataError(
                f"Row {records.table.index[stray[0]]}, column {records.header[column]!r}: "
                f"{records.coded(column)[1][records.coded(column)[0][stray[0]]]} lies far "
                f"{'after' if late else 'before'} all the other rows. {way_out}."
            )
