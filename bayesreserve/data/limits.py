"""The largest triangles that are held, and fitted."""

from bayesreserve.data.errors import DataError

MAX_PERIODS = 4000
MAX_SAMPLED_PERIODS = 600
FIRST_YEAR, LAST_YEAR = 1901, 2199  # Earlier and later dates are placeholders, such as 1900-01-01 and 9999-12-31.
MAX_AMOUNT = 1e100


def check_periods(count: int, what: str) -> None:
    """Refuse an axis that is too long, before anything of its size is made."""
    if count > MAX_PERIODS:
        raise DataError(
            f"The {what} span {count:,} periods, and the limit is {MAX_PERIODS:,}. Look for a stray date or "
            "label, or use a coarser grain."
        )
