"""Bayesian claims reserving on PyMC and ArviZ."""

from bayesreserve import classical, datasets
from bayesreserve._version import __version__
from bayesreserve.bayesian import (
    BornhuetterFerguson,
    ChangingSettlement,
    DynamicLognormal,
    LinkRatios,
    LognormalCredibility,
    ThreeParameterLognormal,
)
from bayesreserve.data import Claims, DataError, Triangle
from bayesreserve.priors import about, between, fixed, pool, quantiles
from bayesreserve.reading import read_triangle
from bayesreserve.results import ConvergenceWarning, Estimate, Forecast
from bayesreserve.spec import fit, load
from bayesreserve.validation import Blend, backtest

__all__ = [
    "Blend",
    "BornhuetterFerguson",
    "ChangingSettlement",
    "Claims",
    "ConvergenceWarning",
    "DataError",
    "DynamicLognormal",
    "Estimate",
    "Forecast",
    "LinkRatios",
    "LognormalCredibility",
    "ThreeParameterLognormal",
    "Triangle",
    "__version__",
    "about",
    "backtest",
    "between",
    "classical",
    "datasets",
    "fit",
    "fixed",
    "load",
    "pool",
    "quantiles",
    "read_triangle",
]
