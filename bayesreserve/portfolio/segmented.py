"""A fitted portfolio: each segment, the total, and the diversification between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesreserve.classical.links import ratio
from bayesreserve.data import DataError, Floats, Ints, is_leading, leading, listing
from bayesreserve.data.errors import naming
from bayesreserve.data.selection import excluded_cells
from bayesreserve.portfolio import copula, dependence
from bayesreserve.portfolio.accounts import account_columns, sharing_premium
from bayesreserve.portfolio.allocation import Measure, allocate
from bayesreserve.portfolio.joint import Joint, calendar
from bayesreserve.portfolio.segment_totals import DRAWS, SegmentTotals
from bayesreserve.portfolio.segments import Segment, check_valuations
from bayesreserve.results import Result
from bayesreserve.results.basis import Basis
from bayesreserve.results.display import grouped_notes
from bayesreserve.results.result import PERCENTILES, _chances, _named, with_total
from bayesreserve.risk.book import Book, Step

# A matrix with its description; a request to estimate one; or nothing stated.
Correlation: TypeAlias = 'tuple[pd.DataFrame, str] | Literal["residuals"] | None'

# The most notes of single segments that the portfolio's own repeat.
_MOST_NOTES = 8


@dataclass(frozen=True, eq=False)
class _Derivation:
    """How one portfolio was made from another, and whether its draws are still paired as they were there."""

    parent: Segmented
    repeat: Callable[[Any], Any]
    keeps_rows: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Segmented(Book):
    """The segments of a `Portfolio`, and all the figures that are made from them."""

    failures: Mapping[str, str]
    skipped: tuple[str, ...]
    seed: int
    _segments: Mapping[str, Segment]
    _totals: Mapping[str, SegmentTotals]
    _result_of: Callable[[str], Result]
    _correlation: Correlation
    _derivation: _Derivation | None = None

    @classmethod
    def _of(cls, joint: Joint, correlation: Correlation, seed: int) -> Self:
        """Join results that are held in memory."""
        results = joint.results
        aligned = joint.totals or {}
        check_valuations({name: result.data for name, result in results.items()})
        count = max((len(each.payments) for each in results.values() if each.payments.ndim == 2), default=DRAWS)
        return cls(
            failures={},
            skipped=(),
            seed=seed,
            _segments={name: Segment(result.data, result.model) for name, result in results.items()},
            _totals={
                name: SegmentTotals.of(each, count, aligned.get(name), joint.notes) for name, each in results.items()
            },
            _result_of=dict(results).__getitem__,
            _correlation=correlation,
        )

    @property
    def names(self) -> list[str]:
        """The segments that have a result."""
        return list(self._totals)

    @property
    def complete(self) -> bool:
        """Whether every segment has a result."""
        return not self.failures

    @property
    def converged(self) -> bool:
        """False if any segment's draws cannot be trusted."""
        return not self._unconverged

    @property
    def total(self) -> Floats:
        """Draws of the total reserve. An incomplete portfolio has none."""
        self._check_complete()
        return np.asarray(self.reserves().to_numpy().sum(axis=1))

    @property
    def valuation(self) -> date | None:
        """The segments' valuation date, where their labels tell it."""
        return next(filter(None, (self._segments[name].claims.timeline.valuation for name in self.names)), None)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts that every segment has, such as "net" and "ceded"."""
        each = [segment.parts for segment in self._totals.values()]
        return tuple(name for name in (each[0] if each else ()) if all(name in parts for parts in each))

    @property
    def heading(self) -> str:
        """What the total is, in words, such as "Reserve, net of reinsurance, discounted"."""
        measures = set(self._measures)
        return self._basis.heading(measures.pop() if len(measures) == 1 else "paid", bool(self._unexpired))

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation between the segments' reserves: the copula's, or that of a joint model's draws."""
        return self._dependence[0].loc[self.names, self.names]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in adding up, with the segments' leading notes; all of theirs are in `segment_notes`."""
        notes = [self._incomplete, self._unconverged, *self._mismatches(), *self._leading_notes()]
        notes += [note for segment in self._totals.values() for note in segment.shared_notes]
        if self._rangeless:
            notes.append(f"The total has no range, as the method gives none for {listing(self._rangeless)}.")
        elif len(self.names) > 1:
            notes.append(self._dependence[1])
            if not self._aligned and self.correlation.to_numpy().min() < 1:
                notes.append("The segments are joined by a normal copula, which can understate extremes in common.")
        if excess := sharing_premium(self._totals):
            notes.append(f"The total premium leaves out that of {listing(excess)}, whose large losses share it.")
        timelines = [self._segments[name].claims.timeline for name in self.names]
        if len(dates := {str(each.valuation or each.period_label(each.latest)) for each in timelines}) > 1:
            notes.append(f"The segments differ in their valuation ({listing(sorted(dates))}), and are added as is.")
        notes += self._step_notes()
        return tuple(dict.fromkeys(filter(None, notes)))

    @property
    def segment_notes(self) -> dict[str, tuple[str, ...]]:
        """Each segment's own notes."""
        return {name: tuple(segment.notes) for name, segment in self._totals.items()}

    def __iter__(self) -> Iterator[str]:
        return iter(self._totals)

    def __getitem__(self, name: str) -> Result:
        if name in self.failures:
            raise DataError(f"The segment {name!r} failed. {self.failures[name]}")
        if name not in self._totals:
            raise DataError(f"There is no segment {name!r}. There are: {listing(self.names, 20)}.")
        return self._result_of(name)

    def summary(self, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """Tabulate latest, ultimate, reserve, sd, cv and the reserve's percentiles, by segment and in total.

        Where the data allow, ``case``, ``ibnr``, ``premium`` and ``loss_ratio`` follow. If a segment has failed,
        the last row is not named "Total".
        """
        finished, chances = self._finished(), _chances(percentiles)
        latest, reserve = with_total(np.array([(each.latest, each.reserve) for each in finished]).T)
        total = np.full(2, np.nan) if self._rangeless else self._joined.sum(axis=1)
        sd = np.array([*(each.sd for each in finished), total.std(ddof=1)])
        points = np.array([*(each.points(chances) for each in finished), np.quantile(total, chances)])
        columns = {"latest": latest, "ultimate": latest + reserve, "reserve": reserve, "sd": sd}
        columns["cv"] = ratio(sd, np.abs(reserve), np.nan)
        return self._table(columns | _named(percentiles, points.T) | account_columns(self._totals))

    def by_origin(self) -> pd.DataFrame:
        """Tabulate every segment's own summary by origin, with the chain ladder's reserve beside a forecast's."""
        pairs = list(zip(self.names, self._finished(), strict=True))
        rows = [{"segment": name, **row, "converged": each.converged} for name, each in pairs for row in each.origins]
        table = pd.DataFrame(rows).set_index(["segment", "origin"])
        return table.drop(columns="converged") if self.converged else table

    def reserves(self) -> pd.DataFrame:
        """Return the joint draws of the reserve, with a column for each finished segment."""
        self._finished()
        if self._rangeless:
            raise DataError(f"There is no range for {listing(self._rangeless)}. Use a method with one, such as Mack.")
        return pd.DataFrame(self._joined, columns=pd.Index(self.names, name="segment"), copy=True)

    def allocation(self, prob: float = 0.95, measure: Measure = "quantile") -> pd.DataFrame:
        """Tabulate each segment's risk margin alone, its share of the total's, and the diversification benefit.

        Parameters
        ----------
        prob
            The confidence level.
        measure
            The margin is the "quantile" or the "tvar" less the mean, or one "sd". TVaR is shared out by each
            segment's mean in the total's worst outcomes, and the others by its covariance with the total.
        """
        draws = self.reserves().to_numpy()
        alone, allocated = map(with_total, allocate(draws, prob, measure))
        reserve = with_total(np.array([each.reserve for each in self._finished()]))
        return self._table({"reserve": reserve, "alone": alone, "allocated": allocated, "benefit": alone - allocated})

    def cash_flows(self) -> pd.DataFrame:
        """Tabulate the mean payment of each segment, and of all, in each future calendar period."""
        finished = self._finished()
        if len(self._calendars) > 1:
            raise DataError(f"The segments' periods do not line up: {listing(self._calendars, separator='; ')}.")
        periods = max((each.cash_flows for each in finished), key=len)
        flows = {period: np.array([each.cash_flows.get(period, 0.0) for each in finished]) for period in periods}
        return self._table({period: with_total(amounts) for period, amounts in flows.items()})

    def occurred(self) -> Self:
        """Narrow every segment to the claims that had occurred by the valuation date; see `Forecast.occurred`."""
        if not self._unexpired:
            return self
        return self._derived(_occurred, methodcaller("occurred"), keeps_rows=False)

    def part(self, name: str) -> Self:
        """Narrow every segment to one of the `parts`, such as "net"."""
        if name not in self.parts:
            raise DataError(f"There is no part {name!r}. The segments all have: {', '.join(self.parts) or 'none'}.")
        return self._after(partial(_part, name))

    def with_correlation(self, correlation: Any) -> Self:
        """Add up the same fits under another correlation, given as for `fit`."""
        if self._derivation:
            again: Self = self._derivation.repeat(self._derivation.parent.with_correlation(correlation))
            return again
        return replace(self, _correlation=check_correlation(correlation, self.names))

    def _after(self, step: Step, *, repeat: Callable[[Any], Any] | None = None) -> Self:
        return self._derived(step, repeat or methodcaller("_after", step), keeps_rows=True)

    def _derived(self, step: Step, repeat: Callable[[Any], Any], *, keeps_rows: bool) -> Self:
        """Take a step in every segment. Only the totals are kept, so saved segments can stay on disk."""
        result_of = partial(_stepped, self, step)
        return replace(
            self,
            _totals={name: segment.after(result_of(name)) for name, segment in self._totals.items()},
            _result_of=result_of,
            _derivation=_Derivation(self, repeat, keeps_rows),
        )

    def _succeeded_by(self, results: Mapping[str, Result]) -> Self:
        correlation = self._correlation
        if isinstance(correlation, tuple) and (new := [name for name in results if name not in correlation[0]]):
            raise DataError(f"There is no correlation for {listing(new)}. Join the new fits with portfolio.combine.")
        return self._of(Joint(results), correlation, self.seed)

    def _check_complete(self) -> None:
        if not self.complete:
            raise DataError(self._incomplete)

    def _check_valuations(self) -> None:
        check_valuations({name: self._segments[name].claims for name in self.names})

    def _mismatches(self) -> list[str]:
        """Say where the segments' amounts are not of one kind."""
        bases = list(self._bases.values())
        kinds = {
            "measure": set(self._measures),
            "discounting": {"discounted" if each.discounted else "undiscounted" for each in bases},
            "part": {" ".join(each.parts) or "whole" for each in bases},
        }
        return [
            leading(f"The segments differ in their {what} ({listing(sorted(found))}), and are added as is.")
            for what, found in kinds.items()
            if len(found) > 1
        ]

    def _leading_notes(self) -> list[str]:
        found = {
            name: [note for note in segment.notes if is_leading(note) and not note.startswith("NOT CONVERGED")]
            for name, segment in self._totals.items()
        }
        return _abridged(grouped_notes(found))

    def _step_notes(self) -> list[str]:
        """Say what has been done to all the segments since they were joined."""
        if not self._derivation:
            return []
        parent = self._derivation.parent
        added = {
            name: [note for note in segment.notes if note not in parent._totals[name].notes and not is_leading(note)]
            for name, segment in self._totals.items()
        }
        return [*parent._step_notes(), *_abridged(grouped_notes(added))]

    @cached_property
    def _bases(self) -> dict[str, Basis]:
        return {name: Basis.of(segment.notes) for name, segment in self._totals.items()}

    @property
    def _basis(self) -> Basis:
        shared = Basis.shared_by(list(self._bases.values()))
        return replace(shared, occurred=shared.occurred and not self._unexpired)

    @property
    def _measures(self) -> list[str]:
        return [self._segments[name].claims.measure for name in self.names]

    @property
    def _unexpired(self) -> list[str]:
        """The segments whose reserve includes claims yet to occur."""
        whole = (name for name, basis in self._bases.items() if not basis.occurred)
        return [name for name in whole if (self._segments[name].claims.occurred_share < 1).any()]

    @property
    def _incomplete(self) -> str:
        count, failed = len(self.failures), listing(self.failures)
        words = f"INCOMPLETE: {count} of {count + len(self.names)} segments failed ({failed}), so there is no total."
        return words if count else ""

    @property
    def _unconverged(self) -> str:
        poor = [name for name, segment in self._totals.items() if not segment.converged]
        return f"NOT CONVERGED: {listing(poor)}. Do not book these or the total; try more draws." if poor else ""

    @property
    def _rangeless(self) -> list[str]:
        return [name for name, segment in self._totals.items() if segment.draws is None]

    @property
    def _calendars(self) -> list[str]:
        return sorted({calendar(self._segments[name].claims.timeline) for name in self.names})

    @property
    def _aligned(self) -> bool:
        return self._correlation is None and all(segment.aligned for segment in self._totals.values())

    @cached_property
    def _dependence(self) -> tuple[pd.DataFrame, str]:
        self._finished()
        if self._derivation:
            return self._derivation.parent._dependence
        if isinstance(self._correlation, tuple):
            return self._correlation
        if self._aligned:
            table, count = self.reserves().corr(), len(self.names)
            pairs = table.to_numpy()[~np.eye(count, dtype=bool)]
            mean = pairs[~np.isnan(pairs)].sum() / max((~np.isnan(pairs)).sum(), 1)
            return table, f"The model itself correlates the segments' reserves, by {mean:z.2f} on average."
        triangles = {}
        for name in sorted(self.names):
            triangle, settings = self._segments[name].claims.main, self._segments[name].model.settings()
            left_out = settings.get("exclude", ()), settings.get("exclude_diagonals", ())
            triangles[name] = triangle, excluded_cells(triangle, *left_out)[0]
        return dependence.estimated(triangles)

    @property
    def _margins(self) -> dict[str, Floats]:
        return {name: segment.draws for name, segment in self._totals.items() if segment.draws is not None}

    @cached_property
    def _rows(self) -> Mapping[str, Ints]:
        if self._derivation and self._derivation.keeps_rows:
            return self._derivation.parent._rows
        return self._paired(self._margins, self._aligned)

    @cached_property
    def _joined(self) -> Floats:
        return copula.picked(list(self._margins.values()), [self._rows[name] for name in self._margins])

    def _joined_like_reserves(self, draws: Mapping[str, Floats]) -> Floats:
        rows = self._paired(draws, self._aligned and all(self._totals[name].simulated for name in draws))
        return copula.picked(list(draws.values()), [rows[name] for name in draws])

    def _paired(self, draws: Mapping[str, Floats], aligned: bool) -> dict[str, Ints]:
        """Return which of each segment's draws falls in each joint draw."""
        if aligned or len(draws) == 1:
            return {name: np.arange(len(own)) for name, own in draws.items()}
        order = sorted(draws)  # The order in which segments were given must not matter.
        matrix = self._dependence[0].loc[order, order].fillna(0.0).to_numpy(copy=True)
        np.fill_diagonal(matrix, 1.0)
        return dict(zip(order, copula.joint_rows([draws[name] for name in order], matrix, self.seed), strict=True))

    def _finished(self) -> list[SegmentTotals]:
        if not self._totals:
            reasons = listing((f"{name}: {reason}" for name, reason in self.failures.items()), 3, " ")
            raise DataError(f"No segment could be fitted. {reasons}")
        return list(self._totals.values())

    def _table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        done, every = len(self.names), len(self.names) + len(self.failures)
        last = "Total" if self.complete else f"INCOMPLETE: {done} of {every} segments"
        table = pd.DataFrame(columns, index=pd.Index([*self.names, last], name="segment"))
        sound = [segment.converged for segment in self._totals.values()]
        return table if self.converged else table.assign(converged=[*sound, False])


def _stepped(parent: Segmented, step: Step, name: str) -> Result:
    with naming(name):
        return step(name, parent[name])


def _occurred(name: str, result: Result) -> Result:
    return result.occurred()


def _part(part: str, name: str, result: Result) -> Result:
    return result.part(part)


def _abridged(notes: list[str]) -> list[str]:
    if len(notes) <= _MOST_NOTES:
        return notes
    words = f"{len(notes) - _MOST_NOTES:,} more notes of this kind are in segment_notes."
    return [*notes[:_MOST_NOTES], leading(words) if is_leading(notes[-1]) else words]


def check_correlation(correlation: Any, names: Sequence[str]) -> Correlation:
    """Refuse a correlation that cannot apply to these segments."""
    if correlation is None:
        return None
    return (
        "residuals"
        if isinstance(correlation, str) and correlation == "residuals"
        else dependence.given(correlation, names)
    )
