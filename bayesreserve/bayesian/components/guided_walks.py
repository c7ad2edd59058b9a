"""Random walks in coordinates that sample well. Nothing here changes a model's density."""

from __future__ import annotations

from typing import Any

from bayesreserve.bayesian.components.guides import Guide, flat

# The recursions below are running products. Their logarithm is kept above minus this, so that they cannot underflow.
_LOG_RANGE = 250


def guided_walk(name: str, centre: Any, sd: Any, guide: Guide, dims: str, guided: Any = 1) -> Any:
    """Declare standard normal scores for a walk whose steps are about ``centre + sd * score``.

    As in `guided_normal`, the guide changes only the sampler's coordinates. ``guided`` may turn it off.
    """
    import pymc as pm
    import pytensor.tensor as pt

    precision = guide.precision / (1 + guide.precision * sd**2 / _most_gain(sd))
    kept = 1 / (1 + precision * sd**2)
    step = flat(f"{name}_step", dims)
    noise = pt.sqrt(kept) * step
    # point[i] = kept[i] * (point[i - 1] + centre[i]) + (1 - kept[i]) * guess[i] + sd[i] * noise[i]
    carried = pt.cumprod(kept)
    points = carried * pt.cumsum((kept * centre + (1 - kept) * guide.guess + sd * noise) / carried)
    scores = pt.switch(guided, precision * sd * kept * (guide.guess - centre - _before(points)) + noise, step)
    pm.Potential(f"{name}_prior", -0.5 * (scores**2).sum())
    pm.Potential(f"{name}_jacobian", 0.5 * pt.switch(guided, pt.log(kept), 0.0).sum())
    return scores


def walk_of_any_height(name: str, centre: Any, sd: Any, guide: Guide, dims: str) -> Any:
    """Declare a walk with Normal(centre, sd) steps, whose height cancels, as it does in shares.

    The first step's prior is replaced by one on the height that samples well.
    """
    import pymc as pm
    import pytensor.tensor as pt

    scores = guided_walk(name, centre, sd, guide, dims)
    walk = pt.cumsum(centre + sd * scores)
    firmness = guide.precision.sum()
    height = guide.precision @ (walk - guide.guess) / firmness
    pm.Potential("height_prior", 0.5 * (scores[0] ** 2 - firmness * height**2))
    return walk


def looking_ahead(centre: Any, sd: Any, guide: Guide) -> Guide:
    """Add to each point's guide about what the later points say of it."""
    import pytensor.tensor as pt

    # From here on the points run from last to first, and each meets the step that leads away from it.
    precision = guide.precision[::-1] + 1e-6
    step_sd = _before(sd[::-1])
    nearest = _before(precision)
    # The information filter's recursion has no closed form. This meets it for small and for large steps.
    ahead = 1 / (1 / (pt.cumsum(nearest) + 1e-9) + step_sd * (step_sd + (nearest + 1e-6) ** -0.5 / 2))
    weight = pt.maximum(ahead / (precision + ahead), 1 / (1 + _most_gain(sd)))
    carried = pt.cumprod(weight)
    pooled = carried * pt.cumsum(((1 - weight) * guide.guess[::-1] - weight * _before(centre[::-1])) / carried)
    return Guide(pooled[::-1], (precision + ahead)[::-1])


def _before(values: Any) -> Any:
    import pytensor.tensor as pt

    return pt.concatenate([[0.0], values[:-1]])


def _most_gain(sd: Any) -> Any:
    import pytensor.tensor as pt

    return pt.minimum(pt.expm1(_LOG_RANGE / sd.shape[0]), 1e6)
