"""From the hierarchical model's parameters to each segment's future cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesreserve.bayesian.lognormal.dynamic_inputs import SURPRISE_JUMP, SURPRISE_OWN, SURPRISE_SHARED, origin_years
from bayesreserve.bayesian.prediction import Draws, Prediction, forecast_from
from bayesreserve.classical.base import with_tail_spread
from bayesreserve.classical.odp import odp_noise
from bayesreserve.data import Cells, Floats, Timeline, leading
from bayesreserve.portfolio.hierarchical.inputs import Book, correlated, unit_mean
from bayesreserve.portfolio.joint import JointModel
from bayesreserve.results import Forecast, Posterior, Replicates
from bayesreserve.results.result import grouped
from bayesreserve.sampling.foreign_draws import Supplied

# Future prices stay within a factor of 20 of the latest, so that the reserve has a stable mean.
# It is their logarithm that has no drift.
MOST_LOG_DRIFT = 3.0
# The dimensions that each segment labels in its own way.
_OWN_DIMS = frozenset({"origin", "age", "period"})


def forecasts(
    model: JointModel, books: list[Book], sampled: Posterior, seed: int, supplied: Supplied | None = None
) -> list[Forecast]:
    """Forecast every segment, with the shocks that all share: one for the surprise, then one for each future period."""
    draws: Draws = sampled.values
    added = []
    if supplied:
        sampled, draws = supplied.checked(sampled)
        added = [name for name in supplied.added(sampled) if _OWN_DIMS.isdisjoint(sampled.dims[name])]
    rng = np.random.default_rng([seed, 1])
    n_future = max(book.period.max() for book in books) + 1 - len(sampled.coords["period"])
    shared = rng.standard_normal((sampled.size, 1 + n_future))
    rho = draws["calendar_correlation"][:, None]
    made = []
    for k, book in enumerate(books):
        shocks = correlated(shared, rng.standard_normal(shared.shape), rho)
        predicted, replicate = _predict(book, k, draws, shocks, model.tail, rng)
        timeline = book.claims.timeline
        periods = [timeline.period_label(step) for step in range(timeline.latest + 1)]
        coords = {**sampled.coords, "origin": timeline.origins, "age": timeline.ages, "period": periods}
        labelled = replace(sampled, coords=coords)
        again = partial(replicate, np.random.SeedSequence([seed, 2, k]))
        forecast = forecast_from(model, book.claims, labelled, predicted, seed=seed, added=added, replicate=again)
        borrowed = book.known.shape[1] > len(timeline.ages)
        made.append(forecast if borrowed else with_tail_spread(forecast, model.tail))
    return made


def _predict(
    book: Book, k: int, draws: Draws, shocks: Floats, tail: float, rng: np.random.Generator
) -> tuple[Prediction, Callable[[np.random.SeedSequence], Replicates]]:
    """Draw segment k's levels and its future cells, and give what simulates its past ones."""
    timeline = book.claims.timeline
    n_origins, n_ages = book.known.shape
    borrowed = n_ages - len(timeline.ages)
    share = draws["share"][:, k]
    past = draws["calendar_effect"][:, k]
    walk = np.cumsum(draws["calendar_sd"][:, None] * shocks[:, 1:], axis=1)
    effect = np.hstack([past, past[:, -1:] * np.exp(np.clip(walk, -MOST_LOG_DRIFT, MOST_LOG_DRIFT))])

    fitted = Cells.where(book.known)
    fitted_units = unit_mean(share, effect, fitted.age, book.period[fitted])
    shape = draws["level_shape"][:, [k]]
    mean = draws["level_mean"][:, k, :n_origins]
    seen = mean * grouped(fitted_units, fitted.origin, n_origins)
    level = book.dispersion * mean * rng.standard_gamma(shape + book.events.sum(axis=1)) / (shape + seen)

    cells = Cells.where(~np.pad(timeline.past, ((0, 0), (0, borrowed))))
    surprised = level * _surprises(timeline, shocks[:, :1], rng)
    expected = surprised[:, cells.origin] * unit_mean(share, effect, cells.age, book.period[cells])
    payments = odp_noise(expected, book.dispersion, rng)
    reserve = grouped(expected, cells.origin, n_origins)
    if tail != 1:
        to_date = book.claims.main.to_date
        payments = np.hstack([payments, (tail - 1) * (to_date + grouped(payments, cells.origin, n_origins))])
        reserve += (tail - 1) * (to_date + reserve)
        cells = Cells(np.append(cells.origin, range(n_origins)), np.append(cells.age, [n_ages] * n_origins))

    priced = np.minimum(book.period, past.shape[1] - 1)  # Future cells are expected at the latest prices.
    prices = np.column_stack([(share * past[:, row]).sum(axis=1) for row in priced])
    parameters = {
        "expected_ultimate": (("origin",), level * prices * tail),
        "credibility": (("origin",), seen / (shape + seen)),
        "developed": (("age",), np.cumsum(share, axis=1)[:, : len(timeline.ages)] / tail),
        "calendar_effect": (("period",), (past / past[:, -1:])[:, -timeline.latest - 1 :]),
        "calendar_sd": ((), draws["calendar_sd"]),
        "calendar_correlation": ((), draws["calendar_correlation"]),
    }
    notes = [*book.notes, f"Fitted together with {draws['share'].shape[1] - 1} others."]
    if borrowed:
        then = ", and the tail is paid at once after those" if tail != 1 else ""
        notes.append(f"The {borrowed} ages after its last follow the other segments' pattern{then}.")
    overdue = timeline.steps[:, -1] < timeline.latest
    if borrowed and overdue.any():
        where = timeline.name_origins(overdue)
        notes.append(leading(f"The reserve of {where} includes ages that have passed, but are not in its triangle."))

    def replicate(seed: np.random.SeedSequence) -> Replicates:
        mean = level[:, fitted.origin] * fitted_units
        return Replicates(fitted, odp_noise(mean, book.dispersion, np.random.default_rng(seed)))

    return Prediction(cells, payments, reserve, parameters, notes=notes), replicate


def _surprises(timeline: Timeline, shock: Floats, rng: np.random.Generator) -> Floats:
    """Draw each origin's factor, of mean 1, on all that remains; origins of one year share theirs."""
    year = origin_years(timeline)
    own = rng.standard_normal((len(shock), year.max() + 1))[:, year]
    for_all = np.hypot(SURPRISE_SHARED, SURPRISE_JUMP)
    return np.asarray(np.exp(for_all * shock + SURPRISE_OWN * own - (for_all**2 + SURPRISE_OWN**2) / 2))
