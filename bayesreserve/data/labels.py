"""From the row and column labels of a wide table to its timeline."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from bayesreserve.data.errors import DataError, listing
from bayesreserve.data.grain import Grain
from bayesreserve.data.timeline import FISCAL_YEAR, Timeline
from bayesreserve.data.types import Bools, Ints, Label

_YEAR = re.compile(r"[A-Za-z ]*(\d{4})")
_PART_OF_YEAR = re.compile(r"(\d{4})[ -]?([QHM-])(\d{1,2})", re.IGNORECASE)
_PART_GRAIN = {"Q": Grain.QUARTER, "H": Grain.HALF_YEAR, "M": Grain.MONTH, "-": Grain.MONTH}
_AGE = re.compile(r"\D*?(\d+)\D*")


class _Origins(NamedTuple):
    """What origin labels tell: their positions in periods, and perhaps a grain and a first day."""

    positions: list[int]
    grain: Grain | None = None
    start: date | None = None


def as_labels(raw: Iterable[object]) -> list[Label]:
    """Keep labels as whole numbers if all of them are, and as text otherwise."""
    texts = [str(label).strip() for label in raw]
    if all(re.fullmatch(r"-?\d{1,9}(\.0+)?", text) for text in texts):
        return [int(float(text)) for text in texts]
    return list(texts)


def infer_timeline(
    origins: Sequence[Label],
    ages: Sequence[Label],
    known: Bools,
    origin_grain: Grain | None,
    development_grain: Grain | None,
) -> tuple[Timeline, Ints, list[str]]:
    """Work out the timeline, the order that puts the oldest origin first, and what was assumed."""
    for noun, labels in (("Origin", origins), ("Age", ages)):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        if repeated:
            raise DataError(f"{noun} {listing(repeated)} is given twice. Keep one of each.")
    parsed = _parse_origins(origins)
    order = np.argsort(parsed.positions).astype(np.int64)
    positions = np.array(parsed.positions)[order] - min(parsed.positions)
    last_known = np.where(known, np.arange(len(ages)), -1).max(axis=1)[order]

    notes = []
    if origin_grain and parsed.grain and origin_grain != parsed.grain:
        raise DataError(f"The origins are labelled by {parsed.grain}, but origin_grain is {origin_grain}.")
    if not (origin_grain or parsed.grain):
        notes.append("The origins carry no dates, so each is taken as a year. If not, give origin_grain.")
    origin_grain = origin_grain or parsed.grain or Grain.YEAR

    first, spacing = _parse_ages(ages)
    in_months = Grain.of_months(spacing) if spacing > 1 else None
    if spacing > 1 and in_months is None:
        raise DataError(f"Ages {listing(ages)} are neither lags (1, 2, 3) nor months (12, 24, 36).")
    if first > spacing or (in_months and first == 0):
        raise DataError(
            f"The ages start at {ages[0]} and rise by {spacing}, so the first column is not the first "
            "development period. Label the columns by lag (1, 2, 3) or in months (12, 24, 36)."
        )
    grain = development_grain or in_months or _staircase_grain(positions, last_known, len(ages), origin_grain)
    if grain != origin_grain and (not grain.months or not origin_grain.months or grain.years > origin_grain.years):
        raise DataError(f"Development by {grain} does not fit origins by {origin_grain}.")
    offsets = positions * (origin_grain.months // grain.months if grain.months else 1)
    timeline = Timeline(
        origins=tuple(origins[k] for k in order),
        ages=tuple(ages),
        origin_grain=origin_grain,
        development_grain=grain,
        offsets=tuple(offsets.tolist()),
        latest=int((offsets + last_known)[last_known >= 0].max()),
        first_months=first if in_months and first < spacing else None,
        start=parsed.start,
    )
    return timeline, order, notes


def _parse_origins(labels: Sequence[Label]) -> _Origins:
    texts = [str(label) for label in labels]
    fiscal = [m for m in map(FISCAL_YEAR.search, texts) if m and int(m[3]) % 100 == (int(m[1]) + 1) % 100]
    if len(fiscal) == len(texts):
        return _Origins([int(m[1]) for m in fiscal], Grain.YEAR)
    years = [int(m[1]) for m in map(_YEAR.fullmatch, texts) if m and 1800 <= int(m[1]) <= 2200]
    if len(years) == len(texts):
        return _Origins(years, Grain.YEAR, date(min(years), 1, 1))
    parts = [m for m in map(_PART_OF_YEAR.fullmatch, texts) if m]
    if len(parts) == len(texts):
        grain = _PART_GRAIN[parts[0][2].upper()]
        months = [int(m[1]) * 12 + (int(m[3]) - 1) * grain.months for m in parts]
        year, month = divmod(min(months), 12)
        return _Origins([m // grain.months for m in months], grain, date(year, month + 1, 1))
    numbers = [label for label in labels if isinstance(label, int)]
    return _Origins(numbers if len(numbers) == len(texts) else list(range(len(texts))))


def _parse_ages(labels: Sequence[Label]) -> tuple[int, int]:
    """Return the first age and the gap between ages."""
    numbers = []
    for label in labels:
        match = _AGE.fullmatch(str(label))
        if match is None:
            raise DataError(f"Column {label!r} is not an age. Keep only the development columns.")
        numbers.append(int(match[1]))
    gaps = set(np.diff(numbers).tolist()) or {max(numbers[0], 1)}
    if len(gaps) > 1 or min(gaps) < 1:
        raise DataError(f"Ages {listing(labels, 12)} do not rise in even steps. Give every age a column.")
    return numbers[0], gaps.pop()


def _staircase_grain(positions: Ints, last_known: Ints, n_ages: int, origin_grain: Grain) -> Grain:
    """Read the length of a lag from how many of them each origin lacks against the one before."""
    open_rows = (last_known >= 0) & (last_known < n_ages - 1)
    drops = -np.diff(last_known[open_rows]) / np.diff(positions[open_rows])
    if drops.size and drops[0] > 1 and np.all(drops == drops[0]):
        return Grain.of_months(origin_grain.months / drops[0]) or origin_grain
    return origin_grain
