"""The graph of the papers' lognormal models: an effect for each origin and for each age."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreserve.bayesian.blocks import SCORES, guided_normal, look_up, shifted_lognormal
from bayesreserve.data import Bools, Floats

# Prior sds on the log scale: of an effect left free, and of an age with no data about the one before it.
VAGUE, UNSEEN = 3.0, 1.0
MOST_SPREAD = 3.0


def graph(data: Mapping[str, Any]) -> None:
    """Declare log(X[i, j] + shift) ~ Normal(level[i] + log_share[j] - sigma² / 2, sigma)."""
    import pymc as pm
    import pytensor.tensor as pt

    seen = data["seen"].sum()  # 0 for the prior predictive, which switches the guides off.
    shift, rough = pt.constant(0.0), {name: data[name][..., 0] for name in ("effect", "effect_centre", "row_mean", "sigma_score")}
    if "log_gap" in data:
        score = pm.Normal("gap_score")
        shift = pm.Deterministic("shift", data["floor"] + pt.exp(look_up(data["log_gap"], score)))
        rough = {name: look_up(data[name], score) for name in rough}
    score = guided_normal("sigma", 0.0, 1.0, rough["sigma_score"], seen * data["sigma_precision"])
    sigma = pm.Deterministic("sigma", pt.exp(look_up(data["log_sigma"], score)))

    weight = seen / sigma**2
    effect = guided_normal(
        "age", rough["effect_centre"], data["effect_sd"], rough["effect"], weight * data["age_cells"], "age"
    )
    total = pt.log((pt.exp(effect) * (1 - hurdle(data))).sum())
    log_share = pm.Deterministic("log_share", effect - total, dims="age")

    guess = rough["row_mean"] - (data["row_weights"] * log_share).sum(axis=1) + sigma**2 / 2
    level = _level(data, shift * log_share.shape[0], guess, weight * data["origin_cells"])
    location = level[data["origin"]] + log_share[data["age"]] - sigma**2 / 2
    shifted_lognormal("paid", location, sigma, shift, data["paid"])


def hurdle(data: Mapping[str, Any]) -> Any:
    """Declare each age's chance of a zero increment, logistic in the age; 0 if no zero has been seen."""
    import pymc as pm

    if "is_zero" not in data:
        return 0.0
    logit = pm.Normal("zero_level", -1, 2) + pm.Normal("zero_slope", 2, 4) * data["age_position"]
    pm.Bernoulli("zero", logit_p=logit[data["zero_age"]], observed=data["is_zero"])
    return pm.Deterministic("zero_chance", data["any_zero"] * pm.math.sigmoid(logit), dims="age")


def _level(data: Mapping[str, Any], shifts: Any, guess: Any, precision: Any) -> Any:
    """Declare log(expected amount to the last age + shifts) for origins that are judged, pooled or vague."""
    import pymc as pm
    import pytensor.tensor as pt

    pooled, judged = data["pooled"], data["judged"]
    spread = pm.Deterministic("origin_spread", MOST_SPREAD * pm.Beta("spread_share", 1, 6))
    pooled_precision = (pooled * precision / (1 + precision * spread**2)).sum() / (1 + shifts) ** 2
    typical = guided_normal("typical", 0.0, 1.5, 0.0, pooled_precision)
    mean = pt.log(pt.exp(typical * pooled) * data["size"] + shifts)
    sd = pooled * spread + (1 - pooled) * VAGUE

    # A judged origin's variable is its normal score in the judgement, part of which all origins share.
    log_tail = look_up(data["log_tail"], pm.Normal("tail_score"))
    pm.Deterministic("tail_factor", pt.exp(log_tail))
    shared = pt.sqrt(data["common"]) * pm.Normal("common_score")
    slope = data["judged_sd"] * data["rough_ultimate"] / (data["rough_ultimate"] + shifts)
    rough_score = (pt.log(data["rough_ultimate"]) + log_tail - data["judged_centre"]) / data["judged_sd"]
    score_guess = rough_score + (guess - pt.log(data["rough_ultimate"] + shifts)) / slope

    def either(if_judged: Any, otherwise: Any) -> Any:
        return judged * if_judged + (1 - judged) * otherwise

    value = guided_normal(
        "origin",
        either(shared, mean),
        either(pt.sqrt(1 - data["common"]), sd),
        either(score_guess, guess),
        precision * either(data["judged_straight"] * slope**2, 1.0),
        "origin",
    )
    pm.Deterministic("prior_sd", either(slope, sd), dims="origin")
    as_judged = pt.log(pt.exp(look_up(data["log_ultimate"], value) - log_tail) + shifts)
    return pm.Deterministic("level", either(as_judged, value), dims="origin")


def rough_fit(amounts: Floats, used: Bools, shifts: Floats, log_sigma: Floats) -> dict[str, Any]:
    """Fit by least squares at each shift (the last axis), to centre the ages' priors and guide the sampler."""
    origin, age = np.nonzero(used)
    (n_origins, n_ages), by_origin, by_age = used.shape, used.sum(axis=1), used.sum(axis=0)
    logs = np.log(np.maximum(amounts[used][:, None] + shifts, 1e-300))
    sums = np.zeros((n_origins + n_ages, len(shifts)))
    np.add.at(sums, origin, logs)
    np.add.at(sums, n_origins + age, logs)
    cross = np.block([[np.diag(by_origin), used], [used.T, np.diag(by_age)]]).astype(np.float64)
    effects = np.linalg.solve(cross + 1e-6 * np.eye(len(cross)), sums)
    freedom = max(len(origin) - int(np.count_nonzero(by_origin) + np.count_nonzero(by_age)) + 1, 0)
    variance = ((logs - effects[origin] - effects[n_origins + age]) ** 2).sum(axis=0) / max(freedom, 1)

    anchor = int(by_age.argmax())
    source = np.maximum.accumulate(np.where(by_age > 0, np.arange(n_ages), -1))
    effect = effects[n_origins + np.where(source < 0, anchor, source)] - effects[n_origins + anchor]
    effect_sd = np.where(by_age > 0, VAGUE, UNSEEN)
    effect_sd[anchor] = 1e-6  # Only differences between ages matter.
    score = np.interp(np.log(variance + 1e-12) / 2, log_sigma, SCORES)
    slope = np.interp(np.median(score), SCORES, np.gradient(log_sigma, SCORES))
    ultimate = np.exp(effects[:n_origins] + np.log(np.exp(effects[n_origins:][by_age > 0]).sum(axis=0)))
    middle = len(shifts) // 2
    rough_ultimate = np.maximum(ultimate[:, middle] - n_ages * shifts[middle], 0.05 * ultimate[:, middle])
    return {
        "effect": effect,
        "effect_centre": effect,
        "effect_sd": effect_sd,
        "row_mean": sums[:n_origins] / np.maximum(by_origin, 1)[:, None],
        "row_weights": used / np.maximum(by_origin, 1)[:, None],
        "sigma_score": score,
        "sigma_precision": 2.0 * freedom * slope**2,
        "origin_cells": by_origin * 1.0,
        "age_cells": by_age * 0.6,
        "rough_ultimate": np.where(by_origin > 0, rough_ultimate, 1.0),
    }
