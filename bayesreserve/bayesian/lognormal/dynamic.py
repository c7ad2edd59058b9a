"""The dynamic form of the lognormal models, in which each part of a cell's mean can change with time.

    log(X[i, j] / size[i] + shift) ~ Normal(log(mean[i, j] / (1 − zero_chance[j]) + shift) − σ[j]² / 2, σ[j])
    mean[i, j] = level[i] × (developed[i, j] − developed[i, j − 1]) × calendar[i + j]
    developed[i, j] = (pattern[0] + ... + pattern[j]) ^ pace[i]
    σ[j]² = (3 × logistic(a quadratic in j))² + a floor that is higher where pattern[j] + shift is small

The logarithms of level, pace, pattern and calendar are random walks. Level has noise besides, pace a trend, and the
late pattern a decay. A future cell is also multiplied by its origin's surprise, of which only incurred claims can tell
(`incurred.py`), and by a jump that all share. A model has a shift or a chance of zeros, and never both.
The priors' figures are in `dynamic_inputs.py`.
"""

from __future__ import annotations

from types import ModuleType
from typing import Any

import bayesreserve.bayesian.lognormal.dynamic_inputs as prior
from bayesreserve.bayesian.components.distributions import judged, lognormal
from bayesreserve.bayesian.components.guides import centred_normal
from bayesreserve.bayesian.lognormal.cells import Cell, Parameters, shift_of, zero_chance_of
from bayesreserve.bayesian.lognormal.dynamic_inputs import DynamicData
from bayesreserve.bayesian.lognormal.inputs import MOST_SIGMA


def graph(data: DynamicData) -> None:
    """Declare the PyMC variables. An option that is off has a prior sd of 0."""
    import pymc as pm
    import pytensor.tensor as pt

    variables = pm.modelcontext(None).named_vars
    decay = lognormal("decay", prior.DECAY, prior.DECAY_SPREAD)
    steps = centred_normal("pattern", -decay * data.late, data.step_sd, data.seen, "later_age")
    weights = pt.exp(pt.concatenate([[0.0], pt.cumsum(steps)]))
    pattern = pm.Deterministic("pattern", weights / weights.sum(), dims="age")

    speed_up = pm.Deterministic("speed_up", prior.SPEED_TREND * pm.Normal("speed_score"))
    speed = speed_up * data.speed_years + pt.cumsum(data.speed_drift * pm.Normal("speed_step", dims="origin"))
    pace = pm.Deterministic("pace", pt.exp(speed.mean() - speed), dims="origin")

    walk = data.calendar.declare("calendar", lognormal("calendar_sd", data.calendar_sd, prior.SD_SPREAD), "period")
    calendar = pm.Deterministic("calendar", pt.exp(walk - walk[-1]), dims="period")

    drift = data.drift.declare("drift", lognormal("drift_sd", data.drift_sd, prior.SD_SPREAD), "origin")
    noise = data.noise.declare("origin_noise", lognormal("origin_noise_sd", data.noise_sd, data.noise_spread), "origin")
    log_level = data.log_base + prior.TYPICAL_SD * pm.Normal("typical") + drift - drift.mean() + noise
    level = pm.Deterministic("level", pt.exp(log_level), dims="origin")

    for part in (data.shift, data.hurdle):
        if part:
            part.declare()
    slope = prior.SIGMA_SLOPE * pm.Normal("sigma_slope") * data.age_position
    bend = prior.SIGMA_BEND * pm.Normal("sigma_curve", prior.SIGMA_BEND_MEAN) * data.age_position**2
    scatter = MOST_SIGMA * pt.sigmoid(judged("sigma", data.logit_sigma) + slope + bend)
    least = data.least_sigma + data.least_noise / (pattern + shift_of(variables))
    pm.Deterministic("sigma", pt.sqrt(scatter**2 + pt.minimum(least, 1.0) ** 2), dims="age")
    cell(variables, data.paid.origin, data.paid.age, data.paid.period, pt).observe("paid", data.paid.amount)

    shared = data.shared_surprise * pm.Normal("shared_surprise") - data.shared_surprise**2 / 2
    own = data.own_surprise * pm.Normal("own_surprise", dims="origin_year") - data.own_surprise**2 / 2
    surprise = pm.Deterministic("surprise", pt.exp(shared + own[data.origin_year]), dims="origin")
    if measure := data.incurred:
        developed = pt.cumsum(pattern)[measure.age] ** pace[measure.origin]
        measure.observe((level * surprise * calendar[-1])[measure.origin] * (1 - developed))


def share(parameters: Parameters, origin: Any, age: Any, xp: ModuleType) -> Any:
    """Give some cells' shares of their origins' levels. ``xp`` is NumPy or PyTensor."""
    log_developed = xp.log(xp.cumsum(parameters["pattern"], axis=-1))
    ends = xp.stack([xp.maximum(age - 1, 0), age])  # Together, so that the engine computes each power once.
    developed = xp.exp(parameters["pace"][..., origin[None]] * log_developed[..., ends])
    return developed[..., 1, :] - developed[..., 0, :] * (age > 0)


def cell(parameters: Parameters, origin: Any, age: Any, period: Any, xp: ModuleType) -> Cell:
    """Give the distribution of some cells, in the graph or under draws."""
    mean = parameters["level"][..., origin] * share(parameters, origin, age, xp) * parameters["calendar"][..., period]
    sigma = parameters["sigma"][..., age]
    shift = shift_of(parameters)
    zero_chance = zero_chance_of(parameters, age)
    return Cell(xp.log(mean / (1 - zero_chance) + (shift + 1e-300)) - sigma**2 / 2, sigma, shift, zero_chance)
