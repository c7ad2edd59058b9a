"""What the classical methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from bayesreserve.data import Claims, Triangle, as_claims
from bayesreserve.data.selection import check_projectable
from bayesreserve.method import Method
from bayesreserve.results import Estimate


@dataclass(frozen=True, kw_only=True)
class Estimator(Method, ABC):
    """A method that gives a best estimate without simulating."""

    def fit(
        self, data: Claims | Triangle, *, seed: int | None = None, draws: int = 4000, progress: bool = True
    ) -> Estimate:
        """Estimate the reserve.

        Parameters
        ----------
        data
            The claims; a bare triangle is taken as paid.
        seed, draws, progress
            Without effect here; accepted so that any method can stand in for another.
        """
        claims = as_claims(data)
        notes = check_projectable(claims)
        estimate = self._estimate(claims)
        return replace(estimate, notes=tuple(dict.fromkeys([*notes, *estimate.notes])))

    @abstractmethod
    def _estimate(self, claims: Claims) -> Estimate:
        """Project claims that have passed the shared checks."""
