"""The posterior of the reported counts, which is known exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.dcl.algebra import Ladder
from bayesreserve.classical.links import Links, developed, ratio
from bayesreserve.classical.odp import fit_odp
from bayesreserve.data import Cells, Floats, Triangle
from bayesreserve.priors.judgements import figure
from bayesreserve.sampling.log_priors import known_posterior

# A factor has a variance only if its base exceeds one dispersion.
_LEAST_BASE = 2.0


@dataclass(frozen=True)
class Reporting:
    """Over-dispersed Poisson counts with mean αᵢβⱼ, under the vague priors that give the chain ladder.

    In units of the dispersion, each factor less one is Gamma(movement) / Gamma(base + 1), and each origin's
    expected count to date is Gamma(to_date). All are independent.
    """

    ladder: Ladder
    movement: Floats
    base: Floats
    to_date: Floats
    dispersion: float

    @classmethod
    def of(cls, counts: Triangle, notes: list[str]) -> Reporting:
        """Summarise a triangle of counts that has no gap and no negative cell."""
        ladder, more = Ladder.of(counts)
        dispersion = float(np.fmax(fit_odp(counts).dispersion, 1.0))
        notes += [f"Counts: {note}" for note in more]
        notes.append(f"The counts' dispersion, {figure(dispersion)}, is Pearson's estimate or Poisson's 1 if larger.")
        links = Links.of(counts.totals)
        before = links.before.sum(axis=0)
        # Raising a thin base with its movement keeps the factor's mean.
        base = np.maximum(before / dispersion, _LEAST_BASE)
        movement = base * ratio(links.after.sum(axis=0) - before, before)
        return cls(ladder, np.maximum(movement, 0), base, counts.to_date / dispersion, dispersion)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw each origin's expected number of claims, α, and the reporting pattern, β."""
        movement, base, to_date = (
            rng.standard_gamma(shape, (size, len(shape))) for shape in (self.movement, self.base + 1, self.to_date)
        )
        shares = developed(1 + movement / base)
        return self.dispersion * to_date / shares[:, self.ladder.latest_age], np.diff(shares, prepend=0.0)

    def declare(self, cells: Cells) -> None:
        """Add α and β to the PyMC model in hand, and the expected counts of some cells."""
        import pymc as pm
        import pytensor.tensor as pt

        # Each age's share of the claims reported by then; where there were none, it is held at zero.
        moving = self.movement > 0
        share = pm.Beta("newly_reported", np.where(moving, self.movement, 1.0), self.base + 1)
        share = moving * known_posterior(share)
        shares = pt.concatenate([pt.exp(pt.cumsum(pt.log1p(-share)[::-1])[::-1]), [1.0]])
        pattern = pm.Deterministic("reporting_pattern", pt.diff(pt.concatenate([[0.0], shares])), dims="age")
        reported = self.to_date > 0
        to_date = pm.Gamma("claims_to_date", np.where(reported, self.to_date, 1.0), 1.0, dims="origin")
        to_date = reported * known_posterior(to_date)
        claims = self.dispersion * to_date / pt.cumsum(pattern)[self.ladder.latest_age]
        claims = pm.Deterministic("expected_claims", claims, dims="origin")
        pm.Deterministic("expected_reports", claims[cells.origin] * pattern[cells.age])
