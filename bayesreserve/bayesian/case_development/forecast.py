"""From posterior draws to future payments and changes in incurred, age by age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesreserve.bayesian.case_development import constants as c
from bayesreserve.bayesian.case_development.inputs import CaseInputs, Opening, carried
from bayesreserve.bayesian.case_development.savings import held_to_history
from bayesreserve.bayesian.case_development.step import Ratios, step
from bayesreserve.bayesian.components.noise import SkewedCell
from bayesreserve.bayesian.components.sizes import origin_times, whole_years
from bayesreserve.bayesian.prediction import Draws, Prediction
from bayesreserve.data import Cells, Floats
from bayesreserve.results import Replicates
from bayesreserve.results.result import grouped

# What is open at the last age is paid over at most so many years and so many periods; the last takes the rest.
_TAIL_YEARS = 10
_TAIL_PERIODS = 40


class _Future(NamedTuple):
    """Each draw's speed and strength by year ahead, and each origin's own lasting shift in strength."""

    speed: Floats
    strength: Floats
    own: Floats


class _Paths(NamedTuple):
    """The payments and changes in incurred of the future cells, and each origin's case reserve at the last age."""

    payments: Floats
    changes: Floats
    still_open: Floats


def predict(draws: Draws, inputs: CaseInputs, rng: np.random.Generator) -> Prediction:
    """Develop each origin to the last age, and then pay off what is still open."""
    claims = inputs.claims
    within = claims.timeline.future()
    future = _future(draws, inputs, rng)
    simulated = _develop(draws, inputs, future, rng)
    calm = _develop(draws, inputs, future, None)

    beyond, shares = _pay_off(draws, inputs)
    count, origins = simulated.still_open.shape
    shock = c.OPEN_SHARED_SD * rng.standard_normal((count, 1)) + c.OPEN_OWN_SD * rng.standard_normal((count, origins))
    factor = np.exp(shock - (c.OPEN_SHARED_SD**2 + c.OPEN_OWN_SD**2) / 2)
    if not inputs.prior:  # So that an origin at the last age gets its case reserve exactly, whatever the seed.
        factor /= factor.mean(axis=0)
    settled = simulated.still_open * factor

    def spread(amounts: Floats) -> Floats:
        return (amounts[:, :, None] * shares[:, None, :]).reshape(count, -1)

    cells = Cells(*np.hstack([within, beyond]))
    payments = np.hstack([simulated.payments, spread(settled)])
    changes = np.hstack([simulated.changes, spread(settled - simulated.still_open)])
    notes = held_to_history(cells, payments, changes, inputs)
    # A step is not linear in the reserve, so paths without noise miss the mean by a little.
    expected = np.hstack([calm.payments, spread(calm.still_open)])
    expected += payments.mean(axis=0) - expected.mean(axis=0)

    left = settled.sum(axis=1).mean()
    last = claims.timeline.ages[-1]
    notes.append(
        f"The reserve includes {left:z,.0f} for case reserves still open at age {last}, paid in later periods. "
        "without_tail() leaves them out; tail= adds to them."
    )
    trust = np.hstack([draws["trust"], np.ones((count, 1))])
    parameters = {
        "expected_ultimate": (("origin",), claims.main.to_date + grouped(expected, cells.origin, origins)),
        "developed": (("age",), _developed(draws, inputs)),
        "credibility": (("origin",), trust[:, claims.timeline.latest_age]),
        **{name: (("later_age",), draws[name]) for name in ("payout", "growth", "unreserved")},
        **{name: (("year_back",), draws[name]) for name in ("speed", "strength")},
        **{name: ((), draws[name]) for name in ("payment_noise", "change_noise", "speed_sd", "strength_sd")},
    }
    return Prediction(cells, payments, expected, parameters, notes=notes, incurred_changes=changes)


def replicate(draws: Draws, inputs: CaseInputs, rng: np.random.Generator) -> Replicates:
    """Simulate each fitted payment from the position before it, and give the real one's log density."""
    steps = inputs.arrays.steps
    ratios = _ratios(draws)
    size = inputs.extra.sizes.size[steps.origin]
    values, density = np.zeros((2, len(draws["payout"]), len(size)))
    for age in np.unique(steps.opening.age):
        these = steps.opening.age == age
        opening = Opening(**{name: each[these] for name, each in vars(steps.opening).items()})
        speed = draws["speed"][:, steps.year[these]]
        payment, _ = step(ratios, speed, 0.0, opening, inputs.arrays.usual)
        values[:, these] = payment.draw(rng) * size[these]
        density[:, these] = payment.log_density(steps.paid[these]) - np.log(size[these])
    return Replicates(Cells(steps.origin, steps.opening.age + 1), values, density)


def _ratios(draws: Draws) -> Ratios:
    return Ratios(*(draws[name].reshape(len(draws[name]), -1) for name in Ratios._fields))


def _future(draws: Draws, inputs: CaseInputs, rng: np.random.Generator) -> _Future:
    """Carry the two walks on from the latest year, and add the lasting shifts, by which doubt builds over time."""
    timeline = inputs.claims.timeline
    count = len(draws["speed_sd"])
    years = int(len(timeline.ages) * timeline.development_grain.years) + 1
    origin_year = whole_years(origin_times(timeline))
    speed_sd = draws["speed_sd"][:, None]
    strength_sd = draws["strength_sd"][:, None]

    speed = c.FUTURE_SPEED * speed_sd * rng.standard_normal((count, years)).cumsum(axis=1)
    walk = c.FUTURE_STRENGTH * rng.standard_normal((count, years)).cumsum(axis=1)
    shift_sd = np.hypot(c.FUTURE_SHIFT * strength_sd, c.LEAST_SHIFT)
    shift = shift_sd * SkewedCell(0.0, 0.0, c.TAIL_WEIGHT, c.SKEW).draw(rng, (count, 1))
    own = c.FUTURE_OWN_SHIFT * rng.standard_normal((count, origin_year.max() + 1))[:, origin_year]
    return _Future(
        draws["speed"][:, :1] + np.clip(speed, -c.MOST_SPEED, c.MOST_SPEED),
        draws["strength"][:, :1] + np.clip(strength_sd * walk + shift, -c.MOST_STRENGTH, c.MOST_STRENGTH),
        np.clip(strength_sd * own, -c.MOST_STRENGTH, c.MOST_STRENGTH),
    )


def _develop(draws: Draws, inputs: CaseInputs, future: _Future, rng: np.random.Generator | None) -> _Paths:
    """Take every origin from its latest age to the last, in the data's units; without noise if there is no ``rng``."""
    timeline = inputs.claims.timeline
    position = inputs.extra
    usual = inputs.arrays.usual
    cells = timeline.future()
    ratios = _ratios(draws)
    count = len(ratios.payout)
    unit = position.sizes.size * position.sizes.active
    year_ahead = whole_years((timeline.steps_of(cells) - timeline.latest - 1) * timeline.development_grain.years)

    case = np.tile(position.case, (count, 1))
    recent = np.tile(position.recent, (count, 1))
    payments, changes = np.zeros((2, count, len(cells.age)))
    for age in np.unique(cells.age):
        these = np.flatnonzero(cells.age == age)
        rows = cells.origin[these]
        years = year_ahead[these]
        opening = Opening(np.array([age - 1]), case[:, rows], recent[:, rows], position.volume[rows], np.zeros(1))
        strength = future.strength[:, years] + future.own[:, rows]
        both = step(ratios, future.speed[:, years], strength, opening, usual)
        paid, change = (each.mean if rng is None else each.draw(rng) for each in both)
        case[:, rows] = opening.case + change - paid
        recent[:, rows] = carried(opening.recent, paid, usual.period)
        payments[:, these] = paid * unit[rows]
        changes[:, these] = change * unit[rows]
    return _Paths(payments, changes, case * unit)


def _pay_off(draws: Draws, inputs: CaseInputs) -> tuple[Cells, Floats]:
    """List the cells after the last age, and give the share of an open reserve that each period pays."""
    timeline = inputs.claims.timeline
    origins, ages = timeline.shape
    periods = max(min(round(_TAIL_YEARS / timeline.development_grain.years), _TAIL_PERIODS), 1)
    first = np.maximum(ages, timeline.latest + 1 - np.array(timeline.offsets))
    cells = Cells(np.repeat(np.arange(origins), periods), np.add.outer(first, np.arange(periods)).ravel())
    payout = draws["payout"][:, -1:] * np.exp(draws["speed"][:, :1])
    payout = np.clip(payout, c.OPEN_LEAST_PAYOUT, 1 - c.OPEN_LEAST_PAYOUT)
    unpaid = (1 - payout) ** (inputs.arrays.usual.period * np.arange(periods))
    return cells, -np.diff(unpaid, axis=1, append=0.0)


def _developed(draws: Draws, inputs: CaseInputs) -> Floats:
    """Follow a usual origin from the first age, and give the share of its ultimate that is paid by each."""
    usual = inputs.arrays.usual
    ratios = _ratios(draws)
    paid = [np.full((len(ratios.payout), 1), inputs.extra.first_paid)]
    case = np.full_like(paid[0], usual.case[0])
    recent = np.zeros_like(case)
    for age in range(len(usual.case)):
        recent = carried(recent, paid[-1], usual.period)
        opening = Opening(np.array([age]), case, recent, np.ones(1), np.zeros(1))
        payment, change = step(ratios, draws["speed"][:, :1], draws["strength"][:, :1], opening, usual)
        paid.append(payment.mean)
        case = case + change.mean - payment.mean
    totals = np.hstack(paid).cumsum(axis=1)
    # A usual origin has a size of 1; the floor keeps a wild draw's shares finite.
    return np.asarray(totals / np.maximum(totals[:, -1:] + case, 0.05))
