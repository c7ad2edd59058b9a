"""From posterior draws to future cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesreserve.bayesian.components.sizes import origin_times, whole_years
from bayesreserve.bayesian.paid_development import constants as c
from bayesreserve.bayesian.paid_development.cell import Effects, cell
from bayesreserve.bayesian.paid_development.inputs import PaidInputs, Places
from bayesreserve.bayesian.prediction import Draws, Prediction
from bayesreserve.data import Cells, Floats
from bayesreserve.results import Replicates


def predict(draws: Draws, inputs: PaidInputs, rng: np.random.Generator) -> Prediction:
    """Simulate the future cells, an origin at a time."""
    timeline = inputs.claims.timeline
    book = inputs.arrays.book
    fitted = inputs.arrays.payments.places
    effects = _effects(draws)
    cells = timeline.future()
    unit = inputs.extra.size * inputs.extra.active
    ages = np.arange(len(timeline.ages))
    change = _future_change(draws, inputs, rng)

    payments, expected = np.zeros((2, len(effects.noise), len(cells.age)))
    ultimate, credibility = np.zeros((2, *effects.log_level.shape))
    for origin, latest in enumerate(timeline.latest_age):
        years_back = np.maximum(timeline.latest - timeline.steps[origin], 0) * timeline.development_grain.years
        calendar = draws["calendar"][:, np.minimum(whole_years(years_back), draws["calendar"].shape[1] - 1)]
        whole = cell(effects, calendar, Places(np.array([origin]), ages, years_back), book)
        signal = ((whole.mean * np.exp(-whole.log_scale))[:, fitted.age[fitted.origin == origin]] ** 2).sum(axis=1)
        evidence = signal * draws["level_sd"] ** 2 * (1 + c.LEVEL_NOISE**2)
        credibility[:, origin] = evidence / (1 + evidence)

        ahead = ages[latest + 1 :]
        calendar_ahead = draws["calendar"][:, :1] + change(origin, len(ahead))
        future = cell(effects, calendar_ahead, Places(np.array([origin]), ahead), book)
        payments[:, cells.origin == origin] = future.draw(rng) * unit[origin]
        expected[:, cells.origin == origin] = future.mean * unit[origin]
        ultimate[:, origin] = (whole.mean[:, : latest + 1].sum(axis=1) + future.mean.sum(axis=1)) * unit[origin]

    totals = np.cumsum(whole.mean, axis=1)  # The newest origin's.
    parameters = {
        "expected_ultimate": (("origin",), ultimate),
        "credibility": (("origin",), credibility),
        "developed": (("age",), totals / totals[:, -1:]),
        "decay": ((), 1 - np.exp(-draws["decay"] * book.period / timeline.development_grain.years)),
        "speed_up": ((), -draws["slowing"]),
        "calendar_effect": (("year_back",), np.exp(draws["calendar"])),
        **{name: ((), draws[name]) for name in ("noise", "level_sd", "calendar_sd")},
    }
    return Prediction(cells, payments, expected, parameters)


def replicate(draws: Draws, inputs: PaidInputs, rng: np.random.Generator) -> Replicates:
    """Simulate the fitted cells, and give the real ones' log density."""
    fitted = inputs.arrays.payments
    effects = _effects(draws)
    values, density = np.zeros((2, len(draws["noise"]), len(fitted.amount)))
    for origin in np.unique(fitted.places.origin):
        these = fitted.places.origin == origin
        places = Places(**{name: each[these] for name, each in vars(fitted.places).items()})
        calendar = draws["calendar"][:, fitted.year[these]]
        past = cell(effects, calendar, places, inputs.arrays.book)
        unseen = cell(effects, calendar, replace(places, zero=0.0), inputs.arrays.book)
        values[:, these] = unseen.draw(rng) * inputs.extra.size[origin]
        density[:, these] = past.log_density(fitted.amount[these]) - np.log(inputs.extra.size[origin])
    return Replicates(Cells(fitted.places.origin, fitted.places.age), values, density)


def _effects(draws: Draws) -> Effects:
    return Effects(*(draws[name].reshape(len(draws[name]), -1) for name in Effects._fields))


def _future_change(draws: Draws, inputs: PaidInputs, rng: np.random.Generator) -> Callable[[int, int], Floats]:
    """Draw a walk, trends and jumps; return what gives an origin's log factors, of mean 1, for its next periods."""
    timeline = inputs.claims.timeline
    period = timeline.development_grain.years
    count = len(draws["future_sd"])
    origin_year = whole_years(origin_times(timeline))
    year = whole_years(np.arange(len(timeline.ages)) * period)
    horizon = np.minimum((np.arange(len(year)) + 0.5) * period + 0.5, c.OLDEST_AGE)

    walk = c.FUTURE_STEP * rng.standard_normal((count, year[-1] + 1)).cumsum(axis=1)
    shared = rng.standard_normal((2, count, 1))
    own = rng.standard_normal((2, count, origin_year.max() + 1))
    trend = c.FUTURE_TREND * shared[0] + c.FUTURE_OWN_TREND * own[0]
    jump = c.FUTURE_JUMP * shared[1] + c.FUTURE_OWN_JUMP * own[1]
    trend_variance = (c.FUTURE_TREND**2 + c.FUTURE_OWN_TREND**2) * horizon**2
    spread = np.sqrt(c.FUTURE_STEP**2 * (year + 1) + trend_variance + c.FUTURE_JUMP**2 + c.FUTURE_OWN_JUMP**2)
    sd = np.minimum(draws["future_sd"][:, None] * spread, c.MOST_FUTURE_SD)

    def change(origin: int, periods: int) -> Floats:
        mine = [origin_year[origin]]
        score = (walk[:, year[:periods]] + trend[:, mine] * horizon[:periods] + jump[:, mine]) / spread[:periods]
        return np.asarray(sd[:, :periods] * score - sd[:, :periods] ** 2 / 2)

    return change
