"""The PyMC graph of the double chain ladder's payments, given the reported counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bayesreserve.bayesian.blocks import guided_normal, judged, look_up

# The share of the doubt in one judgement on zero claims that all origins have in common.
COMMON_ZEROS = 0.5
# The level of the first origin's claims: its log sd about a rough estimate.
LEVEL_SD = 1.0
# The yearly fall in the log chance of settling.
DECAY_MEAN, DECAY_SD = 0.6, 0.4
# How far incurred ultimates may run high or low: in all origins together, as a log sd.
INCURRED_BIAS = 0.05


def declare(data: Mapping[str, Any]) -> None:
    """Declare δ, the delay, Q and μγ, and weigh them by the triangles at hand."""
    import pymc as pm
    import pytensor.tensor as pt

    counted = "unpaid" in data  # Whether there is a triangle of non-zero payments.
    log_index = _inflation("development", data, data["development_guess"], data["development_precision"], "age")
    index = pm.Deterministic("development_index", pt.exp(log_index), dims="age")
    delay = pm.Deterministic("settlement_delay", _delay(data, log_index), dims="delay")
    common = data["zero_common"] ** 0.5 * pm.Normal("zero_claims_score")
    guide = (1 - data["zero_common"]) ** 0.5, data["zero_guess"], data["zero_precision"]
    log_paying = look_up(data["zero_table"], guided_normal("zero_claims", common, *guide, dims="origin"))
    pm.Deterministic("zero_claims", -pt.expm1(log_paying), dims="origin")

    # Claims settled in each cell, relative to a rough estimate.
    settling = _sums(data["term_weight"] * delay[data["term_delay"]], data["cell_bounds"])
    fit = (data["cell_events"] * pt.log(settling)).sum()
    if counted:  # A claim has been paid in one of the cells, or not at all.
        share = pt.exp(log_paying) * _sums(data["cell_weight"] * settling, data["origin_bounds"])
        fit += (data["payments"] * log_paying + data["unpaid"] * pt.log(pt.maximum(1 - share, 1e-12))).sum()
        exposure, thinning = (data["payment_weight"] * index).sum(axis=1) + 1e-10, 0.0
    else:
        exposure = _sums(data["cell_weight"] * settling * index[data["cell_age"]], data["origin_bounds"])
        thinning = log_paying

    events = data["origin_events"]
    guess, precision = pt.log((events + 1e-10) / exposure) - thinning, data["seen"] * events
    if "incurred" in data:
        worth = (delay * (data["reporting"] * index[data["settled_age"]]).sum(axis=1)).sum()
        bias = pm.Normal("incurred_bias", 0, INCURRED_BIAS)
        implied, weight = data["incurred"] - bias - pt.log(worth) - log_paying, data["incurred_precision"]
        guess = (precision * guess + weight * implied) / (precision + weight + 1e-10)
        precision = precision + weight
    log_size = _inflation("origin", data, guess, precision, "origin")
    pm.Deterministic("claim_size", pt.exp(log_size), dims="origin")

    level = log_size + thinning
    fit += (data["age_events"] * log_index).sum() + (events * level - exposure * pt.exp(level)).sum()
    pm.Potential("payments", data["seen"] * fit)
    if "incurred" in data:
        pm.Potential("incurred", -0.5 * (weight * (log_size - implied) ** 2).sum())


def _inflation(name: str, data: Mapping[str, Any], guess: Any, precision: Any, dims: str) -> Any:
    """Return a log index whose steps are judged one by one, or else stray from one judged yearly rate."""
    import pymc as pm
    import pytensor.tensor as pt

    rate = judged(f"{name}_rate", data[f"{name}_rate"])
    spread = pm.Deterministic(f"{name}_spread", pt.exp(judged(f"{name}_spread", data[f"{name}_spread"])))
    pm.Deterministic(f"{name}_inflation", pt.expm1(rate))
    years = data[f"{name}_years"]  # Zero for a step that has its own judgement.
    drift, stray = rate * years, spread * years**0.5
    centre, sd = drift + data[f"{name}_centre"], stray + data[f"{name}_sd"]
    scores = _guided_walk(name, centre, sd, guess, precision, data["most_gain"], dims)
    return pt.cumsum(drift + stray * scores + look_up(data[f"{name}_table"], scores))


def _delay(data: Mapping[str, Any], log_index: Any) -> Any:
    """Return the chance of each delay: its logarithm walks about a common decay."""
    import pymc as pm
    import pytensor.tensor as pt

    # Payments fix δ times the delay, so the sampler's coordinates follow that product.
    moved, anchor = log_index - data["development_guess"], data["delay_anchor"]
    guess = data["delay_guess"] - data["delay_follows"] * (moved - (anchor * moved).sum())
    centre, sd = -pm.Normal("decay", DECAY_MEAN, DECAY_SD) * data["delay_years"], data["delay_sd"]
    scores = _guided_walk("delay", centre, sd, guess, data["delay_precision"], data["most_gain"], "delay")
    walk = pt.cumsum(centre + sd * scores)
    # The walk's height cancels in the chances, so its prior is replaced by one that samples well.
    height = (anchor * (walk - guess)).sum()
    pm.Potential("height", 0.5 * (scores[0] ** 2 - data["delay_precision"].sum() * height**2))
    weights = pt.exp(walk)
    delay = weights / weights.sum()

    # Judgements are lognormal mixtures. That on the mean replaces the walk's own density for it.
    mean = pm.Deterministic("mean_delay", (delay * data["delay_lengths"]).sum())
    judged_logs = pt.log(pt.concatenate([delay, mean[None]])[data["said_of"]])
    terms = data["said_weight"] - 0.5 * ((judged_logs[:, None] - data["said_centre"]) / data["said_sd"]) ** 2
    top = terms.max(axis=1)
    said = (top + pt.log(pt.exp(terms - top[:, None]).sum(axis=1))).sum()
    own = look_up(data["mean_density"], (pt.log(mean) - data["mean_centre"]) / data["mean_sd"])
    pm.Potential("delay_judgement", said - own)
    return delay


def _guided_walk(name: str, centre: Any, sd: Any, guess: Any, precision: Any, most_gain: Any, dims: str) -> Any:
    """Declare standard normal scores for a walk whose steps are about ``centre + sd * score``.

    As in `guided_normal`, ``guess`` and ``precision`` say where the data put each point of the walk, and
    change only the sampler's coordinates. ``most_gain`` keeps the running product from underflowing.
    """
    import pymc as pm
    import pytensor.tensor as pt

    precision = precision / (1 + precision * sd**2 / most_gain)
    kept = 1 / (1 + precision * sd**2)
    noise = pt.sqrt(kept) * pm.Flat(f"{name}_step", dims=dims)
    # point[i] = kept[i] * (point[i - 1] + centre[i]) + (1 - kept[i]) * guess[i] + sd[i] * noise[i]
    carried = pt.cumprod(kept)
    points = carried * pt.cumsum((kept * centre + (1 - kept) * guess + sd * noise) / carried)
    scores = precision * sd * kept * (guess - centre - pt.concatenate([[0.0], points[:-1]])) + noise
    pm.Potential(f"{name}_walk", 0.5 * (pt.log(kept) - scores**2).sum())
    return scores


def _sums(values: Any, bounds: Any) -> Any:
    """Sum the runs of positive values between bounds; the floor covers rounding and empty runs."""
    import pytensor.tensor as pt

    running = pt.concatenate([[0.0], pt.cumsum(values)])
    return running[bounds[1:]] - running[bounds[:-1]] + 1e-10
