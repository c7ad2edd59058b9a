"""One measure by origin and age."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.data.errors import DataError
from bayesreserve.data.grain import Grain
from bayesreserve.data.labels import as_labels, infer_timeline
from bayesreserve.data.timeline import Timeline
from bayesreserve.data.types import Bools, Floats, Label


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """An immutable run-off triangle of one measure.

    A cell is a number (zero included), missing, or future. Make one with `from_frame` or
    `bayesreserve.read_triangle`.

    Attributes
    ----------
    timeline
        The labels, the grains and the valuation.
    totals, increments
        Read-only cumulative and incremental values, NaN where missing or future. Both are kept, since
        a gap in one hides different cells in the other.
    source
        Where the numbers came from, for messages.
    notes
        What was assumed in reading them.
    """

    timeline: Timeline
    totals: Floats
    increments: Floats
    source: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("totals", "increments"):
            values = np.where(self.timeline.past, getattr(self, name), np.nan)
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def from_frame(
        cls,
        wide: pd.DataFrame,
        *,
        cumulative: bool,
        origin_grain: str | None = None,
        development_grain: str | None = None,
        source: str = "",
    ) -> Triangle:
        """Make a triangle from a table with a row per origin and a column per age.

        Parameters
        ----------
        wide
            Origins in the index, ages in the columns, as lags (1, 2, 3) or months (12, 24, 36).
            An empty cell is future if it follows the latest diagonal, and missing otherwise.
        cumulative
            Whether the values are running totals.
        origin_grain, development_grain
            "year", "half-year", "quarter" or "month", where the labels do not tell.
        source
            A name for the data in messages.

        Examples
        --------
        >>> wide = pd.DataFrame({12: [100, 120], 24: [150, None]}, index=[2023, 2024])
        >>> Triangle.from_frame(wide, cumulative=True).incremental().loc[2023].tolist()
        [100.0, 50.0]
        """
        try:
            values = _numbers(wide)
            timeline, order, notes = infer_timeline(
                as_labels(wide.index),
                as_labels(wide.columns),
                ~np.isnan(values),
                Grain.parse(origin_grain) if origin_grain else None,
                Grain.parse(development_grain) if development_grain else None,
            )
        except DataError as error:
            raise DataError(f"{source}: {error}" if source else str(error)) from None
        return cls.from_values(timeline, values[order], cumulative=cumulative, source=source, notes=notes)

    @classmethod
    def from_values(
        cls,
        timeline: Timeline,
        values: Floats,
        *,
        cumulative: bool,
        source: str = "",
        notes: Iterable[str] = (),
    ) -> Triangle:
        """Make a triangle from an origin-by-age array on a known timeline."""
        if cumulative:
            return cls(timeline, values, np.diff(values, axis=1, prepend=0.0), source, tuple(notes))
        return cls(timeline, np.cumsum(values, axis=1), values, source, tuple(notes))

    @property
    def origins(self) -> tuple[Label, ...]:
        """The origins' labels, oldest first."""
        return self.timeline.origins

    @property
    def ages(self) -> tuple[Label, ...]:
        """The ages' labels."""
        return self.timeline.ages

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of ages."""
        return self.timeline.shape

    @property
    def missing(self) -> Bools:
        """Marks the past cells whose increment is unknown."""
        return self.timeline.past & np.isnan(self.increments)

    @property
    def to_date(self) -> Floats:
        """Each origin's total to date; where an increment is missing, the sum of the known ones."""
        latest = self.totals[np.arange(self.shape[0]), self.timeline.latest_age]
        return np.where(np.isnan(latest), np.nansum(self.increments, axis=1), latest)

    def cumulative(self) -> pd.DataFrame:
        """Return the running totals, NaN where missing or future."""
        return self._frame(self.totals)

    def incremental(self) -> pd.DataFrame:
        """Return the amounts of each period, NaN where missing or future."""
        return self._frame(self.increments)

    def up_to(self, step: int) -> Triangle:
        """Return what was known at the end of an earlier calendar step, less the origins and ages unseen."""
        old = self.timeline
        if not 0 <= step <= old.latest:
            raise self.error("That valuation lies outside the triangle.")
        rows, columns = sum(offset <= step for offset in old.offsets), min(step + 1, len(old.ages))
        timeline = replace(
            old,
            origins=old.origins[:rows],
            offsets=old.offsets[:rows],
            ages=old.ages[:columns],
            latest=step,
            cut_short=old.cut_short if step == old.latest else None,
        )
        cut = np.s_[:rows, :columns]
        return replace(self, timeline=timeline, totals=self.totals[cut], increments=self.increments[cut])

    def error(self, message: str) -> DataError:
        """Make an error that names this triangle's source."""
        return DataError(f"{self.source}: {message}" if self.source else message)

    def _frame(self, values: Floats) -> pd.DataFrame:
        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age")
        return pd.DataFrame(values.copy(), index=index, columns=columns)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Triangle)
            and self.timeline == other.timeline
            and np.array_equal(self.totals, other.totals, equal_nan=True)
            and np.array_equal(self.increments, other.increments, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash(self.timeline)

    def _shown(self) -> pd.DataFrame:
        digits = 0 if np.nanmax(np.abs(self.totals), initial=0) >= 1000 else 2
        blank = np.where(self.timeline.past, "?", "")
        text = self.cumulative().map(lambda value: f"{value:,.{digits}f}")
        return text.where(~np.isnan(self.totals), blank)

    def __repr__(self) -> str:
        return f"Triangle, cumulative\n{self._shown().to_string(max_rows=30, max_cols=20)}"

    def _repr_html_(self) -> str:
        return str(self._shown().to_html(max_rows=30, max_cols=20))


def _numbers(wide: pd.DataFrame) -> Floats:
    if not isinstance(wide, pd.DataFrame):
        raise DataError(f"Expected a DataFrame with a row per origin, not {type(wide).__name__}.")
    values = wide.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for i, j in np.argwhere(wide.notna().to_numpy() & ~np.isfinite(values)):
        raise DataError(
            f"Origin {wide.index[i]}, age {wide.columns[j]} holds {str(wide.iat[i, j])!r}, which is not a "
            "finite number. Correct it, or leave the cell empty if it is unknown."
        )
    if np.isnan(values).all():
        raise DataError("The table holds no numbers.")
    return np.asarray(values, dtype=np.float64)
