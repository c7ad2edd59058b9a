"""Sharing the total's risk margin among the segments."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np

from bayesreserve.classical.links import ratio
from bayesreserve.data import DataError, Floats

Measure = Literal["quantile", "tvar", "sd"]
MEASURES = get_args(Measure)


def check_margin(prob: float, measure: str) -> None:
    """Refuse a margin that cannot be worked out."""
    if measure not in MEASURES:
        raise DataError(f"measure must be one of {', '.join(map(repr, MEASURES))}, not {measure!r}.")
    if not isinstance(prob, float) or not 0 < prob < 1:
        raise DataError(f"prob must lie between 0 and 1, such as 0.995, not {prob!r}.")


def margin_words(prob: float, measure: str) -> str:
    """Name a margin."""
    level = f"{100 * prob:g}%"
    words = {"quantile": f"the {level} point less the mean", "tvar": f"the {level} TVaR less the mean"}
    return words.get(measure, "one standard deviation")


def allocate(draws: Floats, prob: float, measure: str) -> tuple[Floats, Floats]:
    """Return each column's margin over its mean alone, and its share of the margin of their sum."""
    check_margin(prob, measure)
    centred = draws - draws.mean(axis=0)
    total = centred.sum(axis=1)
    if measure == "tvar":
        # The draw on the edge of the tail counts in part.
        worst = np.clip(np.arange(1, len(total) + 1) - prob * len(total), 0, 1)
        worst /= worst.sum()
        return worst @ np.sort(centred, axis=0), worst @ centred[total.argsort()]
    shares = ratio(total @ centred, total @ total)
    if measure == "sd":
        return centred.std(axis=0, ddof=1), shares * total.std(ddof=1)
    return np.quantile(centred, prob, axis=0), shares * np.quantile(total, prob)
