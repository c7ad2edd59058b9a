"""Pieces that graphs share.

A judgement enters a graph as a table of its quantiles, read at a standard normal score. Any judgement,
fixed values and pools included, is then only data, and changing it compiles nothing.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np

from bayesreserve.data import Floats
from bayesreserve.priors import Curve
from bayesreserve.sampling.log_priors import known_posterior

SCORES = np.linspace(-5.0, 5.0, 201)
CHANCES = np.array([NormalDist().cdf(score) for score in SCORES])
_STEP = float(SCORES[1] - SCORES[0])


def log_table(curve: Curve) -> Floats:
    """Tabulate the logarithm of a positive quantity's quantiles."""
    return np.log(np.maximum(curve.quantile(CHANCES), 1e-300))


def look_up(table: Any, score: Any) -> Any:
    """Read a table (or a table for each score) between its points, and straight on past its ends."""
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    position = (score - SCORES[0]) / _STEP
    # Written so that a NaN score, as on a diverging trajectory, gives a valid index: indexing is unchecked.
    inside = pt.switch(position > 0, pt.minimum(position, len(SCORES) - 2), 0)
    point = pt.cast(disconnected_grad(inside), "int64")
    index = point + (pt.arange(table.shape[0]) * len(SCORES) if table.ndim == 2 else 0)
    flat = table.ravel()
    return flat[index] + (position - point) * (flat[index + 1] - flat[index])


def judged(name: str, table: Any, dims: str | None = None) -> Any:
    """Declare a quantity whose prior is a table of quantiles."""
    import pymc as pm

    return look_up(table, pm.Normal(f"{name}_score", dims=dims))


def lognormal(name: str, median: Any, spread: Any) -> Any:
    """Declare a lognormal quantity by its median, which may be 0, and the sd of its logarithm."""
    import pymc as pm

    return pm.Deterministic(name, median * pm.math.exp(spread * pm.Normal(f"{name}_score")))


def normal_log_density(value: Floats, mean: Floats, sd: Floats) -> Floats:
    """Give the normal log density of real amounts under draws of its parameters."""
    return np.asarray(-0.5 * ((value - mean) / sd) ** 2 - np.log(np.sqrt(2 * np.pi) * sd))


def log_gamma(name: str, shape: Any, dims: str, *, may_be_small: bool = False) -> Any:
    """Declare the logarithm of a variable whose posterior is Gamma(shape, 1), sampled relative to its mean.

    With ``may_be_small`` it is drawn as Gamma(shape + 1) × Uniform^(1 / shape), which samples well for any shape.
    """
    import pymc as pm

    if may_be_small:
        larger = log_gamma(name, shape + 1, dims)
        return larger - known_posterior(pm.Exponential(f"{name}_thinning", 1, dims=dims)) / shape
    return pm.math.log(shape * known_posterior(pm.Gamma(name, shape, shape, dims=dims)))
