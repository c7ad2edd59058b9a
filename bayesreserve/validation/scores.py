"""Scores of a predictive distribution against an outcome. Lower is better for both proper scores."""

from __future__ import annotations

import numpy as np

from bayesreserve.data import Cells, Floats
from bayesreserve.results import Estimate
from bayesreserve.results.estimate import lognormal_points

_POINTS = 2000


def crps(draws: Floats, outcome: float) -> float:
    """Return the continuous ranked probability score, in the outcome's units.

    Examples
    --------
    >>> crps(np.array([5.0, 5.0]), 8.0)
    3.0
    """
    ordered, size = np.sort(draws), len(draws)
    spread = ordered @ (2 * np.arange(size) - size + 1) / size**2
    return float(np.abs(ordered - outcome).mean() - spread)


def dawid_sebastiani(draws: Floats, outcome: float) -> float:
    """Return the squared standardised error plus the log variance; NaN if there is no variance."""
    variance = float(draws.var())
    return float((outcome - draws.mean()) ** 2 / variance + np.log(variance)) if np.ptp(draws) else np.nan


def percentile(draws: Floats, outcome: float) -> float:
    """Return the outcome's place among the draws, from 0 to 100; ties count half."""
    return float(50 * (np.mean(draws < outcome) + np.mean(draws <= outcome)))


def estimate_distribution(estimate: Estimate, cells: Cells, mean: float) -> Floats | None:
    """Return equally likely values of some future cells' sum, or None if the method has no error for it."""
    from scipy.special import ndtri

    if estimate.sd is not None and len(cells.age) == len(estimate.cells.age):
        sd = float(estimate.sd[-1])
    elif estimate.sd_up_to is not None and _unbroken(estimate, cells):
        sd = estimate.sd_up_to(int(estimate.data.timeline.steps_of(cells).max()))
    else:
        return None
    latest, scores = estimate.data.main.to_date.sum(), ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
    return np.asarray(lognormal_points(np.array([latest + mean]), np.array([sd]), scores)[:, 0] - latest)


def _unbroken(estimate: Estimate, cells: Cells) -> bool:
    """Tell whether the cells are all those of the triangle up to some calendar step."""
    timeline = estimate.data.timeline
    return len(cells.age) == int((timeline.steps_of(timeline.future()) <= timeline.steps_of(cells).max()).sum())
