"""Random walks in coordinates that sample well. Nothing here changes a model's density."""

from __future__ import annotations

from typing import Any


def guided_walk(name: str, centre: Any, sd: Any, guess: Any, precision: Any, most_gain: Any, dims: str) -> Any:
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


def looking_ahead(centre: Any, sd: Any, guess: Any, precision: Any, most_gain: Any) -> tuple[Any, Any]:
    """Add to each point's guess and precision about what the later points say of it."""
    import pytensor.tensor as pt

    # From here on the points run from last to first, and each meets the step that leads away from it.
    guess, precision = guess[::-1], precision[::-1] + 1e-6
    centre, sd, nearest = (pt.concatenate([[0.0], each[:-1]]) for each in (centre[::-1], sd[::-1], precision))
    later = pt.cumsum(nearest) + 1e-9
    # The information filter's recursion has no closed form. This meets it for small and for large steps.
    ahead = 1 / (1 / later + sd * (sd + (nearest + 1e-6) ** -0.5 / 2))
    weight = pt.maximum(ahead / (precision + ahead), 1 / (1 + most_gain))
    carried = pt.cumprod(weight)
    pooled = carried * pt.cumsum(((1 - weight) * guess - weight * centre) / carried)
    return pooled[::-1], (precision + ahead)[::-1]


def trend(years: Any, guess: Any, precision: Any, spread: Any) -> tuple[Any, Any]:
    """Return a rough estimate of a walk's yearly drift, and its precision, by weighted least squares."""
    import pytensor.tensor as pt

    time = pt.cumsum(years)
    time = time - (precision * time).sum() / (precision.sum() + 1e-10)
    information = (precision * time**2).sum() + 1e-10
    slope = (precision * time / information * guess).sum()
    return slope, 1 / (1 / information + spread**2 / (years.sum() + 1e-10))
