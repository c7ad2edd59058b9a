"""The hierarchical model's data: every segment on one grid, in units of its own dispersion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.guides import Guide
from bayesreserve.bayesian.lognormal.dynamic_inputs import CALENDAR, DRIFT, ORIGIN_NOISE, pattern_steps
from bayesreserve.classical.base import written_premium
from bayesreserve.data import Bools, Cells, Claims, Floats, Ints, error_in
from bayesreserve.data.selection import check_projectable
from bayesreserve.priors.judgements import figure
from bayesreserve.sampling import Inputs, Observed

# The median sd of a segment's own step in the log pattern, for a year.
PATTERN_SPREAD = 0.3
# Without premium, growth has to show in the levels, so their drift and noise are larger by this factor.
WITHOUT_PREMIUM = 1.5
# A triangle without noise would pin the sampler to a ridge.
_MOST_EVENTS = 20_000


@dataclass(frozen=True)
class Book:
    """One segment, widened to the portfolio's ages.

    Attributes
    ----------
    known, events
        The cells that are fitted, and their amounts in dispersions.
    size
        Each origin's rough ultimate at the segment's overall loss ratio, in dispersions.
    period
        Each cell's calendar period among the portfolio's.
    pattern, evidence
        A rough pattern, and the events behind each of its shares.
    """

    claims: Claims
    known: Bools
    events: Floats
    size: Floats
    period: Ints
    dispersion: float
    pattern: Floats
    evidence: Floats
    notes: list[str]


@dataclass(frozen=True)
class Pattern:
    """The prior of each step in the log pattern, and a guide to it for each segment.

    ``late`` is the years for which a step follows the common decay, and ``log_age`` is centred.
    """

    step_sd: Floats
    late: Floats
    spread: float
    log_age: Floats
    guide: Guide


@dataclass(frozen=True)
class Events(Observed):
    """The amounts in dispersions, summed three ways, with a row for each segment.

    ``age`` and ``period`` place each fitted cell in a flattened table of those. The cells of one origin run from
    ``start`` up to ``end``.
    """

    by_origin: Floats
    by_age: Floats
    by_period: Floats
    age: Ints
    period: Ints
    start: Ints
    end: Ints

    def expected(self, share: Any, calendar: Any) -> Any:
        """Sum the fitted cells' means for a level of 1, by segment and origin."""
        import pytensor.tensor as pt

        cells = unit_mean(share.ravel(), calendar.ravel(), self.age, self.period)
        running = pt.concatenate([[0.0], pt.cumsum(cells)])
        return running[self.end] - running[self.start]


@dataclass(frozen=True)
class Data:
    """What the graph reads. The last three are the medians of sds that are learned, for the data's own periods."""

    pattern: Pattern
    events: Events
    size: Floats
    calendar: float
    drift: Floats
    noise: Floats


def unit_mean(share: Any, calendar: Any, age: Ints, period: Ints) -> Any:
    """Return the mean of some cells for a level of 1, in NumPy or PyTensor."""
    return share[..., age] * calendar[..., period]


def correlated(shared: Any, own: Any, rho: Any) -> Any:
    """Mix standard normal shocks so that any two segments' have correlation ρ."""
    return rho**0.5 * shared + (1 - rho) ** 0.5 * own


def exposure_of(claims: Claims) -> Floats:
    """Return the premium, or ones; refuse a segment that has no size to go by."""
    if _netted(claims.main.increments).sum() <= 0:
        raise error_in(
            claims.main, "Nothing stands to date, so this segment has no size. Fit it separately, by judgement."
        )
    if claims.premium is None:
        return np.ones(len(claims.timeline.origins))
    return written_premium(claims, "The hierarchical model, if given premium,")


def prepare(segments: Mapping[str, Claims]) -> Inputs[Data, list[Book]]:
    """Lay the segments out for the graph."""
    every = list(segments.values())
    widest = max(every, key=lambda claims: len(claims.timeline.ages))
    n_ages = len(widest.timeline.ages)
    n_origins = max(len(claims.timeline.origins) for claims in every)
    latest = max(claims.timeline.latest for claims in every)
    root_period = np.sqrt(widest.timeline.development_grain.years)
    if n_ages < 2:
        raise error_in(widest.main, "No segment has two ages, so there is no pattern to learn.")
    amounts = [
        np.pad(c.main.increments, ((0, 0), (0, n_ages - c.main.shape[1])), constant_values=np.nan) for c in every
    ]
    pooled = _pooled_pattern(amounts)
    books = [_book(claims, own, pooled, latest) for claims, own in zip(every, amounts, strict=True)]

    def grid(values: list[Any]) -> Any:
        return np.array([np.pad(each, (0, n_origins - len(each))) for each in values])

    lengths = grid([book.known.sum(axis=1) for book in books])
    ends = np.cumsum(lengths).reshape(lengths.shape)
    events = Events(
        by_origin=grid([book.events.sum(axis=1) for book in books]),
        by_age=np.array([book.events.sum(axis=0) for book in books]),
        by_period=np.array([np.bincount(b.period[b.known], b.events[b.known], latest + 1) for b in books]),
        age=np.concatenate([k * n_ages + Cells.where(book.known).age for k, book in enumerate(books)]),
        period=np.concatenate([k * (latest + 1) + book.period[book.known] for k, book in enumerate(books)]),
        start=ends - lengths,
        end=ends,
    )
    log_ages = np.log(np.arange(1, n_ages))
    evidence = np.array([book.evidence for book in books]) + 1e-6
    rough_steps = np.diff(np.log([book.pattern for book in books]))
    prior = pattern_steps(widest.timeline, smooth=True)
    pattern = Pattern(
        step_sd=prior["step_sd"],
        late=prior["late"],
        spread=PATTERN_SPREAD * root_period,
        log_age=log_ages - log_ages.mean(),
        guide=Guide(rough_steps, 1 / (1 / evidence[:, 1:] + 1 / evidence[:, :-1])),
    )
    volatility = np.array([WITHOUT_PREMIUM if claims.premium is None else 1.0 for claims in every])
    drift = DRIFT * volatility * np.sqrt([claims.timeline.origin_grain.years for claims in every])
    size = grid([book.size for book in books])
    data = Data(pattern, events, size, CALENDAR * root_period, drift, ORIGIN_NOISE * volatility)
    coords: dict[str, Any] = {"segment": list(segments), "later_age": widest.timeline.ages[1:], "row": range(n_origins)}
    coords["period"] = range(-latest, 1)
    return Inputs(widest, data, coords=coords, extra=books, sampler={"target_accept": 0.88})


def _netted(increments: Floats) -> Floats:
    """Set each recovery against its origin's latest earlier payments, so that no increment is negative."""
    lowest_to_come = np.minimum.accumulate(np.nancumsum(increments, axis=1)[:, ::-1], axis=1)[:, ::-1]
    return np.diff(np.maximum(lowest_to_come, 0), axis=1, prepend=0.0)


def _pooled_pattern(amounts: list[Floats]) -> Floats:
    """Fit one pattern to all segments, each with the same weight."""
    paid = np.vstack([_netted(each) / _netted(each).sum() for each in amounts])
    known = ~np.isnan(np.vstack(amounts))
    pattern = np.ones(paid.shape[1])
    for _ in range(30):
        ultimate = paid.sum(axis=1) / np.maximum(known @ pattern, 1e-12)
        pattern = paid.sum(axis=0) / np.maximum(ultimate @ known, 1e-12)
        pattern = np.maximum(pattern / pattern.sum(), 1e-4)
    return pattern


def _book(claims: Claims, amounts: Floats, pooled: Floats, latest: int) -> Book:
    """Estimate the dispersion about a chain ladder that one event at each age and origin keeps off zero."""
    timeline = claims.timeline
    exposure = exposure_of(claims)
    paid = _netted(amounts)
    known = ~np.isnan(amounts) & (exposure > 0)[:, None]
    freedom = int(known.sum() - known.any(axis=0).sum() - known.any(axis=1).sum() + 1)
    pattern = pooled
    dispersion = pearson = float(paid.sum() / known.sum())
    for _ in range(50):
        size = exposure * paid.sum() / (exposure @ known @ pattern)
        ultimate = size * (paid.sum(axis=1) + dispersion) / (size * (known @ pattern) + dispersion)
        pattern = (paid.sum(axis=0) + dispersion) / (ultimate @ known + dispersion / pooled)
        fitted = np.outer(ultimate, pattern)[known]
        pattern = pattern / pattern.sum()
        if freedom > 0:
            pearson = ((amounts[known] - fitted) ** 2 / fitted).sum() / freedom
            dispersion = float(np.clip(pearson, paid.sum() / _MOST_EVENTS, np.abs(amounts[known]).sum()))

    source = "Pearson's estimate" if freedom > 0 else "the mean cell, as there are too few cells to estimate it"
    if dispersion != pearson:
        source = f"the {'least' if dispersion > pearson else 'most'} allowed (Pearson's estimate is {figure(pearson)})"
    notes = [*check_projectable(claims), f"The dispersion, {figure(dispersion)}, is {source}, and is taken as known."]
    if (recovered := claims.main.increments < 0).any():
        notes.append(
            f"Recoveries are set against their origin's earlier payments, down to zero, and none are projected: "
            f"{timeline.name_cells(recovered)}."
        )
    if (exposure == 0).any():
        notes.append(f"With no claim and no premium, {timeline.name_origins(exposure == 0)} gets no reserve.")
    period = np.add.outer(np.array(timeline.offsets), np.arange(len(pooled))) + latest - timeline.latest
    evidence = ultimate @ known * pattern / dispersion
    return Book(claims, known, paid / dispersion, size / dispersion, period, dispersion, pattern, evidence, notes)
