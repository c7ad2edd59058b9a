"""The length of an origin or development period."""

from __future__ import annotations

from datetime import date
from enum import StrEnum

from bayesreserve.data.errors import DataError

_MONTHS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1, "day": 0}


class Grain(StrEnum):
    """The length of a period."""

    YEAR = "year"
    HALF_YEAR = "half-year"
    QUARTER = "quarter"
    MONTH = "month"
    DAY = "day"

    @property
    def months(self) -> int:
        """Whole months in one period; 0 for a day."""
        return _MONTHS[self]

    @property
    def years(self) -> float:
        """One period as a fraction of a year."""
        return self.months / 12 if self.months else 1 / 365.25

    @classmethod
    def of_months(cls, months: float) -> Grain | None:
        """Return the grain that lasts this many months, if there is one."""
        return next((grain for grain in cls if months and grain.months == months), None)

    @classmethod
    def parse(cls, name: str) -> Grain:
        """Return the grain of this name, or refuse with the known names."""
        try:
            return cls(name)
        except ValueError:
            raise DataError(f"Unknown grain {name!r}. Use one of: {', '.join(cls)}.") from None


def add_months(first_of_month: date, months: int) -> date:
    """Move the first day of a month by whole months."""
    year, month = divmod(first_of_month.year * 12 + first_of_month.month - 1 + months, 12)
    return date(year, month + 1, 1)
