"""The papers' form of the lognormal models: an effect for each origin and for each age.

    log(X[i, j] + shift) ~ Normal(level[i] + log_share[j] − σ² / 2, σ)
    level[i] ~ Normal(log(exp(typical) × size[i] + ages × shift), origin_spread)
    log_share[j] = effect[j] less a constant,  effect[j] ~ Normal(its least-squares estimate, 3)

So level is the log of an origin's expected amount to the last age, shifts included: the constant makes the shares,
each times its chance of a payment, sum to one. ``size`` is a least-squares estimate too, in proportion to premium.
Vague origins have no ``typical``, and a fixed sd. One age's effect is held fixed, and an age with no cell has an sd
of 1. A model without a shift has a hurdle for zeros.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import look_up
from bayesreserve.bayesian.components.guides import guided_normal
from bayesreserve.bayesian.lognormal.cells import Cell, Parameters, in_blocks, shift_of, zero_chance_of
from bayesreserve.bayesian.lognormal.inputs import Fitted
from bayesreserve.bayesian.lognormal.two_way_inputs import VAGUE, TwoWayData, at_shift
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.data import Cells, Floats
from bayesreserve.sampling import Inputs

# Sds on the log scale: the most by which pooled origins differ, and the doubt about their common level.
MOST_SPREAD = 3.0
TYPICAL_SD = 1.5
# The beta prior of the spread's share of that most. The spread's median is then 0.33.
SPREAD_SHARE = 1, 6


def graph(data: TwoWayData) -> None:
    """Declare the PyMC variables. The ``guide`` only sets the sampler's coordinates."""
    import pymc as pm
    import pytensor.tensor as pt

    variables = pm.modelcontext(None).named_vars
    gap_score = data.shift.declare() if data.shift else None
    if data.hurdle:
        data.hurdle.declare()
    guide = data.guide.at(gap_score)
    sigma_score = guided_normal("sigma", 0.0, 1.0, guide.for_sigma())
    sigma = pm.Deterministic("sigma", pt.exp(look_up(data.log_sigma, sigma_score)))

    effect = guided_normal("age", at_shift(data.age_centre, gap_score), data.age_sd, guide.for_ages(sigma), "age")
    total = (pt.exp(effect) * (1 - zero_chance_of(variables))).sum()
    log_share = pm.Deterministic("log_share", effect - pt.log(total), dims="age")

    shifts = variables.get("shift", 0.0) * log_share.shape[0]
    spread = pm.Deterministic("origin_spread", MOST_SPREAD * pm.Beta("spread_share", *SPREAD_SHARE))
    typical = TYPICAL_SD * pm.Normal("typical_step")
    mean = pt.log(pt.exp(data.pooled * typical) * data.size + shifts)
    sd = pt.switch(data.pooled, spread, VAGUE)
    level = guided_normal("origin", mean, sd, guide.for_origins(sigma, log_share), "origin")
    pm.Deterministic("level", level, dims="origin")
    cell(variables, data.paid.origin, data.paid.age).observe("paid", data.paid.amount)


def cell(parameters: Parameters, origin: Any, age: Any) -> Cell:
    """Give the distribution of some cells, in the graph or under draws."""
    sigma = parameters["sigma"][..., None]
    location = parameters["level"][..., origin] + parameters["log_share"][..., age] - sigma**2 / 2
    return Cell(location, sigma, shift_of(parameters), zero_chance_of(parameters, age))


def predict(draws: Draws, inputs: Inputs[TwoWayData, Fitted], rng: np.random.Generator) -> Prediction:
    """Simulate the future cells up to the last age."""
    data = inputs.arrays
    scale = inputs.extra.typical
    level = np.exp(draws["level"])
    paying = np.exp(draws["log_share"]) * (1 - zero_chance_of(draws))
    shifted_ultimate = level * paying.sum(axis=1, keepdims=True)  # A changed graph's shares need not sum to 1.
    pattern = level.mean(axis=1, keepdims=True) * paying - shift_of(draws)
    prior_sd = draws["origin_spread"] if data.pooled else VAGUE
    evidence = np.outer((prior_sd / draws["sigma"]) ** 2, data.guide.origin_cells)
    parameters: dict[str, tuple[tuple[str, ...], Floats]] = {
        "expected_ultimate": (("origin",), scale * (shifted_ultimate - paying.shape[1] * shift_of(draws))),
        "credibility": (("origin",), evidence / (1 + evidence)),
        "developed": (("age",), np.cumsum(pattern, axis=1) / pattern.sum(axis=1, keepdims=True)),
        "sigma": ((), draws["sigma"]),
    }
    if data.pooled:
        parameters["origin_spread"] = ((), draws["origin_spread"])

    def simulate(block: Cells) -> tuple[Floats, Floats]:
        future = cell(draws, *block)
        return scale * future.simulate(rng), scale * future.mean

    cells = inputs.claims.timeline.future()
    return Prediction(cells, *in_blocks(cells, simulate), parameters)
