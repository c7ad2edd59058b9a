"""How firmly the data fix each part of the dynamic form. This sets the sampler's coordinates, not the model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesreserve.data import Bools, Floats, Ints

_LEAST_VARIANCE = 0.05**2


def guides(amounts: Floats, used: Bools, steps: Ints, periods: int) -> dict[str, Any]:
    """Give the precision of each origin's level, and the terms of the walks across origins and calendar periods."""
    precision = used * _precision_by_age(np.where(used, amounts, 0.0), used)
    by_origin, by_period = precision.sum(axis=1), np.bincount(steps[used], precision[used], periods)
    return {"origin_noise_precision": by_origin, **_walk("drift", by_origin), **_walk("calendar", by_period)}


def _precision_by_age(amounts: Floats, used: Bools) -> Floats:
    """Measure each age's scatter about a rough fit, relative to its mean; an age with few cells counts for nothing."""
    counts = used.sum(axis=0)
    with np.errstate(all="ignore"):
        typical = amounts.sum(axis=0) / np.maximum(counts, 1)
        fitted = np.outer(amounts.sum(axis=1) / (used @ np.abs(typical)), typical)
        squares = np.nansum(used * (amounts - fitted) ** 2, axis=0) / typical**2
        return np.where((counts > 2) & (typical > 0), 1 / (squares / (counts - 2) + _LEAST_VARIANCE), 0.0)


def _walk(name: str, precision: Floats) -> dict[str, Any]:
    """Write a walk of standard normal steps as a trend and ever finer bends: an orthonormal (Haar) basis.

    The data fix the broad bends and say little of the fine ones, so each gets its own coordinates. A point
    lies under only a few bends, which are listed for it with their heights.
    """
    size = len(precision)
    basis, spans = [np.full(size, size**-0.5)], [(0, size)]
    for start, stop in spans:
        middle = (start + stop) // 2
        if middle > start:
            bend = np.zeros(size)
            bend[start:middle], bend[middle:stop] = 1 / (middle - start), -1 / (stop - middle)
            basis.append(bend / np.sqrt((bend**2).sum()))
            spans += [(start, middle), (middle, stop)]
    heights = np.cumsum(basis, axis=1).T
    heights[np.abs(heights) < 1e-12] = 0
    terms = np.argsort(heights == 0, axis=1, kind="stable")[:, : np.count_nonzero(heights, axis=1).max()]
    return {
        f"{name}_terms": terms,
        f"{name}_heights": np.take_along_axis(heights, terms, axis=1),
        f"{name}_precision": (precision[:, None] * (heights - heights.mean(axis=0)) ** 2).sum(axis=0),
    }
