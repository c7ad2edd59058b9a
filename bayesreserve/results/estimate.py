"""The result of a method that does not simulate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from bayesreserve.data import Cells, Floats
from bayesreserve.results.result import Result, with_total


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Result):
    """A best estimate of each future cell, with standard errors if the method has them.

    Percentiles take the ultimate as lognormal with that error, or as normal if it is not positive.

    Attributes
    ----------
    sd
        The reserve's prediction error, by origin and then in total.
    parameters
        The method's own estimates by name, as numbers or Series.
    """

    sd: Floats | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def total(self) -> float:
        """The total reserve."""
        return float(self.payments.sum())

    def _reserve_figures(self, chances: Floats) -> tuple[Floats, Floats, Floats]:
        reserve, latest = with_total(self.by_origin()), with_total(self.data.main.to_date)
        sd = np.full(reserve.shape, np.nan) if self.sd is None else self.sd
        scores = np.array([NormalDist().inv_cdf(chance) for chance in chances])
        return reserve, sd, lognormal_points(latest + reserve, sd, scores) - latest

    def _narrowed(self, cells: Cells, payments: Floats, parts: Mapping[str, Floats], note: str) -> Self:
        return replace(super()._narrowed(cells, payments, parts, note), sd=None)


def lognormal_points(mean: Floats, sd: Floats, scores: Floats) -> Floats:
    """Return a row of values for each normal score: lognormal where the mean is positive, else normal."""
    spread = np.sqrt(np.log1p((sd / np.where(mean > 0, mean, 1)) ** 2))
    skewed = mean * np.exp(np.outer(scores, spread) - spread**2 / 2)
    return np.where(mean > 0, skewed, mean + np.outer(scores, sd))
