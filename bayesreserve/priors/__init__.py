"""Judgements in business terms, and the curves fitted to them."""

from bayesreserve.priors.curves import Curve, fit_curve
from bayesreserve.priors.judgements import (
    Judgement,
    Judgements,
    Pool,
    about,
    as_judgement,
    between,
    fixed,
    per_label,
    pool,
    quantiles,
)

__all__ = [
    "Curve",
    "Judgement",
    "Judgements",
    "Pool",
    "about",
    "as_judgement",
    "between",
    "fit_curve",
    "fixed",
    "per_label",
    "pool",
    "quantiles",
]
