"""From draws of the dynamic form's parameters to the future cells."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesreserve.bayesian.lognormal.cells import in_blocks, shift_of
from bayesreserve.bayesian.lognormal.dynamic import cell, share
from bayesreserve.bayesian.lognormal.dynamic_inputs import SURPRISE_JUMP, DynamicData, DynamicFitted
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.data import Cells, Floats
from bayesreserve.sampling import Inputs

# An extrapolated tail is paid over ten years, in at most this many periods.
_TAIL_YEARS, _MOST_TAIL_AGES = 10, 40
# The log calendar effect stays within this of today's, so that the reserve has a mean.
_MOST_CALENDAR = 3.0
# A pattern that would go on to add more than this share gets a note.
_NOTABLE_TAIL = 0.005


def predict(draws: Draws, inputs: Inputs[DynamicData, DynamicFitted], rng: np.random.Generator) -> Prediction:
    """Carry the calendar effects on, and simulate the future cells."""
    timeline = inputs.claims.timeline
    features = inputs.extra.features
    period = timeline.development_grain.years
    count = len(draws["level"])
    tail_ages = min(round(_TAIL_YEARS / period), _MOST_TAIL_AGES) * features.extrapolate
    ahead = max(int(timeline.steps.max()) + tail_ages - timeline.latest, 1)
    walk = np.cumsum(draws["calendar_sd"][:, None] * rng.standard_normal((count, ahead)), axis=1)
    calendar_ahead = draws["calendar"][:, -1:] * np.exp(np.clip(walk, -_MOST_CALENDAR, _MOST_CALENDAR))
    carried_on = {**draws, "calendar": np.hstack([draws["calendar"], calendar_ahead])}
    jump_sd = SURPRISE_JUMP * features.surprises
    jump = np.exp(jump_sd * rng.standard_normal((count, 1)) - jump_sd**2 / 2)
    unit = draws["surprise"] * jump * inputs.extra.size * inputs.extra.active

    def simulate(block: Cells) -> tuple[Floats, Floats]:
        future = cell(carried_on, *block, timeline.steps_of(block), np)
        return unit[:, block.origin] * future.simulate(rng), unit[:, block.origin] * future.mean

    cells = timeline.future()
    beyond = _last_shares(draws) / np.expm1(draws["decay"] * period)[:, None]
    parameters = _parameters(draws, inputs, 1 + features.extrapolate * beyond)
    within = Prediction(cells, *in_blocks(cells, simulate), parameters)
    if features.extrapolate:
        return _extended(within, carried_on, inputs, unit, tail_ages, rng)
    if features.smooth and (added := np.median(beyond)) > _NOTABLE_TAIL:
        note = f"The pattern has not run off: tail='extrapolate' would add about {added:.1%} to the ultimates."
        return replace(within, notes=[note])
    return within


def _last_shares(draws: Draws) -> Floats:
    """Give each origin's share at the last age, from which its tail decays."""
    origins = np.arange(draws["pace"].shape[1])
    return np.asarray(share(draws, origins, np.full(len(origins), draws["pattern"].shape[1] - 1), np))


def _parameters(draws: Draws, inputs: Inputs, tail: Floats) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """Give what is reported. ``tail`` is by origin, and the pattern and the tail factor shown are the newest's."""
    timeline = inputs.claims.timeline
    features = inputs.extra.features
    developed = np.cumsum(draws["pattern"], axis=1)
    # A past cell counts at its own period's prices, and a future one at the latest.
    prices = [
        (np.diff(developed ** pace[:, None], prepend=0.0) * draws["calendar"][:, periods]).sum(axis=1)
        for pace, periods in zip(draws["pace"].T, np.minimum(timeline.steps, timeline.latest), strict=True)
    ]
    ultimate = draws["level"] * np.column_stack(prices) * inputs.extra.size * inputs.extra.active * tail
    # The weight that an origin's cells would get if the other parameters were known.
    signal = draws["pattern"] / (draws["pattern"] + shift_of(draws)) / draws["sigma"]
    fitted = np.zeros(timeline.shape)
    fitted[inputs.extra.cells] = 1
    evidence = signal**2 @ fitted.T * (draws["drift_sd"] ** 2 + draws["origin_noise_sd"] ** 2)[:, None]
    parameters: dict[str, tuple[tuple[str, ...], Floats]] = {
        "expected_ultimate": (("origin",), ultimate),
        "credibility": (("origin",), evidence / (1 + evidence)),
        "developed": (("age",), developed ** draws["pace"][:, -1:] / tail[:, -1:]),
        "sigma": (("age",), draws["sigma"]),
    }
    optional = {
        "decay": (features.smooth, (), 1 - np.exp(-draws["decay"])),
        "speed_up": (features.speed, (), draws["speed_up"]),
        "calendar_effect": (features.calendar, ("period",), draws["calendar"]),
        "surprise": (features.surprises, ("origin",), draws["surprise"]),
        "tail_factor": (features.extrapolate, (), tail[:, -1]),
    }
    return parameters | {name: (dims, values) for name, (on, dims, values) in optional.items() if on}


def _extended(
    within: Prediction, draws: Draws, inputs: Inputs, unit: Floats, ages: int, rng: np.random.Generator
) -> Prediction:
    """Add cells past the last age, in which the last share decays; the final one takes all that is left."""
    timeline = inputs.claims.timeline
    n_origins, n_ages = timeline.shape
    cells = Cells(np.repeat(np.arange(n_origins), ages), np.tile(np.arange(ages), n_origins) + n_ages)
    kept = np.exp(-draws["decay"] * timeline.development_grain.years)[:, None]
    decayed = kept ** np.arange(1.0, ages + 1)
    decayed[:, -1:] /= 1 - kept
    last = draws["level"] * _last_shares(draws) * unit
    mean = last[:, cells.origin] * decayed[:, cells.age - n_ages] * draws["calendar"][:, timeline.steps_of(cells)]
    sigma = np.minimum(draws["sigma"][:, -1:] * (1 + shift_of(draws) / draws["pattern"][:, -1:]), 1)
    amounts = mean * np.exp(sigma * rng.standard_normal(mean.shape) - sigma**2 / 2)
    assert within.expected is not None
    return Prediction(
        Cells(*np.hstack([within.cells, cells])),
        np.hstack([within.payments, amounts]),
        np.hstack([within.expected, mean]),
        within.parameters,
        notes=["The tail extends the pattern's decay, which the triangle shows only up to its last age."],
    )
