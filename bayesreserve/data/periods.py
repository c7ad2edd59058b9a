"""The ways in which people write dates and periods."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.data.errors import DataError
from bayesreserve.data.grain import Grain
from bayesreserve.data.limits import FIRST_YEAR, LAST_YEAR
from bayesreserve.data.timeline import FISCAL_YEAR
from bayesreserve.data.types import Label

TIME_OF_DAY = r"[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|UTC|GMT|[+-]\d\d:?(\d\d)?)?$"
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {name[:n]: k + 1 for k, name in enumerate(_MONTHS.split()) for n in (3, 4, 9)}
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})\.?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4}|\d\d)")
_NAMED_MONTH = re.compile(r"(?P<m>[a-z]{3,9})[-/.' ]*(?P<y>\d{4}|\d\d)"), re.compile(r"(?P<y>\d{4})[- ]?(?P<m>[a-z]+)")
_YEAR = re.compile(r"(?!pr[ei]|before|up ?to|until|vor|bis|avant)(?:[^\W\d]|[ .-])*(\d{4})(?:\.0+)?(?: ?[a-z]y)?")
_PARTS = (
    re.compile(r"(?:[a-z]+ ?)?(?P<y>\d{4})[-_/ ]*(?P<kind>[qhsm])(?P<n>\d{1,2})"),
    re.compile(r"(?P<kind>[qhs])(?P<n>\d)[-_/' ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<n>\d)(?P<kind>[qh])[-_/' ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})(?P<kind>[-/_]|(?=\d\d))(?P<n>\d{1,2})"),
    re.compile(r"(?P<n>\d{1,2})(?P<kind>[-/.])(?P<y>\d{4})"),
)
_PART_GRAIN = {"q": Grain.QUARTER, "h": Grain.HALF_YEAR, "s": Grain.HALF_YEAR}


class Span(NamedTuple):
    """A period that a label names. A fiscal year such as 2015/16 is held by its first calendar year."""

    first: date
    grain: Grain
    fiscal: bool = False

    @property
    def last(self) -> date:
        """The period's last day."""
        return self.first if self.grain == Grain.DAY else month_end(month_of(self.first) + self.grain.months - 1)


def month_of(day: date) -> int:
    """Count the months from the start of year 0."""
    return day.year * 12 + day.month - 1


def month_start(month: int) -> date:
    """Return the first day of a month that `month_of` counted."""
    return date(month // 12, month % 12 + 1, 1)


def month_end(month: int) -> date:
    """Return the last day of a month that `month_of` counted."""
    return month_start(month + 1) - timedelta(days=1)


def text_of(label: object) -> str:
    """Write a label or a cell as trimmed text: 12.0 as 12, a date in ISO form, and nothing as ''."""
    if isinstance(label, str):
        return label.strip(" \0\t\r\n\xa0\u202f\u200b\ufeff\u3000")
    if label is None or label is pd.NaT or label is pd.NA or (isinstance(label, float) and np.isnan(label)):
        return ""
    if isinstance(label, pd.Period):
        return label.start_time.date().isoformat() if not label.freqstr.endswith(("DEC", "M")) else str(label)
    if isinstance(label, np.datetime64):
        return str(label.astype("datetime64[D]"))
    if isinstance(label, datetime):
        return label.date().isoformat()
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def settle_day_order(labels: Iterable[object], day_first: bool | None = None) -> bool:
    """Tell from all the dates together whether the day comes first, or refuse."""
    if day_first is not None:
        return day_first
    found: dict[str, str] = {}
    for text in filterfalse(_ISO.fullmatch, map(text_of, labels)):
        match = _YEAR_LAST.fullmatch(_bare(text))
        if match and (a := int(match[1])) != (b := int(match[3])) and min(a, b) <= 12:
            found.setdefault("day" if a > 12 else "month" if b > 12 else "either", text)
    if "day" in found and "month" in found:
        raise DataError(f"The date {found['day']} has the day first, and {found['month']} the month. Use one order.")
    if list(found) == ["either"]:
        raise DataError(
            f"No date shows whether {found['either']} has the day or the month first. Say which, with "
            "--day-first or --month-first (in Python, day_first=True or False), or write dates as 2024-12-31."
        )
    return "month" not in found


def read_spans(labels: Sequence[object], day_first: bool | None = None) -> list[Span | None]:
    """Read labels as periods or days; None for one that is neither, or lies outside the years allowed."""
    texts = [text_of(label) for label in labels]
    if all(map(_ISO.fullmatch, texts)):
        return [_made(text[:4], int(text[5:7]), int(text[8:]), Grain.DAY) for text in texts]
    texts = [_bare(text) for text in texts]
    day_first = settle_day_order(texts, day_first)
    spans = [_span(text, day_first) for text in texts]
    fiscal = [None if span and span.grain == Grain.DAY else _fiscal(t) for t, span in zip(texts, spans, strict=True)]
    # 2011-12 is a month among months, and a fiscal year among fiscal years.
    if not any(span and span.grain == Grain.MONTH and not year for span, year in zip(spans, fiscal, strict=True)):
        return [year or span for span, year in zip(spans, fiscal, strict=True)]
    return spans


def is_period(label: object) -> bool:
    """Tell whether a label could name a period or a day."""
    text = _bare(text_of(label))
    return bool(_span(text, True) or _span(text, False) or _fiscal(text))


def period_name(month: int, grain: Grain) -> Label:
    """Label the period that starts in a month."""
    year, part = divmod(month, 12)
    if grain == Grain.YEAR:
        return f"{year}/{(year + 1) % 100:02d}" if part else year
    if grain == Grain.MONTH or part % grain.months:
        return f"{year}-{part + 1:02d}"
    return f"{year}{'Q' if grain == Grain.QUARTER else 'H'}{part // grain.months + 1}"


def _bare(text: str) -> str:
    return re.sub(TIME_OF_DAY, "", text[:60]).strip("*†' ").lower().replace("\xa0", " ").replace("–", "-")


def _fiscal(text: str) -> Span | None:
    match = FISCAL_YEAR.search(text)
    if match and int(match[3]) % 100 == (int(match[1]) + 1) % 100 and FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        return Span(date(int(match[1]), 1, 1), Grain.YEAR, fiscal=True)
    return None


def _span(text: str, day_first: bool) -> Span | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
        return _made(year, int(month), int(day), Grain.DAY)
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return _made(match[4], int(month), int(day), Grain.DAY)
    for pattern in (*_NAMED_MONTH, _DAY_NAME, _NAME_DAY):
        if (match := pattern.fullmatch(text)) and match["m"] in _MONTH_OF:
            day = match.groupdict().get("d", "")
            return _made(match["y"], _MONTH_OF[match["m"]], int(day or 1), Grain.DAY if day else Grain.MONTH)
    if match := _YEAR.fullmatch(text):
        return _made(match[1], 1, 1, Grain.YEAR)
    for pattern in _PARTS:
        if match := pattern.fullmatch(text):
            grain = _PART_GRAIN.get(match["kind"], Grain.MONTH)
            return _made(match["y"], (int(match["n"]) - 1) * grain.months + 1, 1, grain)
    return None


def _made(year: str, month: int, day: int, grain: Grain) -> Span | None:
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        return Span(date(full, month, day), grain) if FIRST_YEAR <= full <= LAST_YEAR else None
    except ValueError:
        return None
