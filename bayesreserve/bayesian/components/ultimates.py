"""What is judged of each origin's expected ultimate: its draws, its weight, and its conflicts with the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import SCORES, log_table, look_up
from bayesreserve.classical.links import ratio
from bayesreserve.data import Bools, Floats, Timeline
from bayesreserve.priors import Curve
from bayesreserve.priors.conflicts import conflict_notes, percent
from bayesreserve.priors.judgements import figure

# A judgement within this share of what the data say is no conflict, however sure both are.
_CLOSE_ENOUGH = 0.05


@dataclass(frozen=True)
class JudgedUltimates:
    """A judgement on loss ratios or ultimates, laid out by origin.

    Attributes
    ----------
    name
        "loss_ratio" or "ultimate".
    curves
        Each origin's curve; None where there is no judgement.
    units
        What turns each curve into an amount: the premium, or 1.
    common
        The share of the doubt that all origins have in common.
    experts
        If one pool speaks for all origins, each member's weight and curve: one of them is right about the whole book.
    """

    name: str
    curves: Sequence[Curve | None]
    units: Floats
    common: float
    experts: Sequence[tuple[float, Curve]] = ()

    @property
    def judged(self) -> Bools:
        """Marks the origins that have a judgement."""
        return np.array([curve is not None for curve in self.curves])

    @property
    def mean(self) -> Floats:
        """Each origin's mean, as an amount; 0 where there is no judgement."""
        return np.multiply(self.units, [curve.mean if curve else 0.0 for curve in self.curves], dtype=np.float64)

    @property
    def cv(self) -> Floats:
        """Each origin's sd as a share of its mean; 0 where there is no judgement."""
        return np.array([curve.sd / curve.mean if curve else 0.0 for curve in self.curves])

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw the amounts from the judgement alone; 0 where there is none."""
        scores = self._scores(rng.standard_normal((count, 1)), rng.standard_normal((count, len(self.curves))))
        tables = self._tables()
        expert = rng.choice(len(tables), count, p=[weight for weight, _ in self.experts] or None)
        for k, i in np.ndindex(*tables.shape[:2]):
            scores[expert == k, i] = np.interp(scores[expert == k, i], SCORES, tables[k, i])
        return np.asarray(self.judged * self.units * np.exp(scores))

    def declare(self) -> Any:
        """Declare the same amounts in a PyMC model."""
        import pymc as pm

        scores = self._scores(pm.Normal("shared_judgement_score"), pm.Normal("judgement_score", dims="origin"))
        expert = pm.Categorical("expert", [weight for weight, _ in self.experts]) if self.experts else 0
        table = pm.Data("log_judgement", self._tables())[expert]
        return pm.Data("judgement_unit", self.judged * self.units) * pm.math.exp(look_up(table, scores))

    def _scores(self, shared: Any, own: Any) -> Any:
        """Correlate the origins' normal scores. That is all that the common doubt does."""
        return self.common**0.5 * shared + (1 - self.common) ** 0.5 * own

    def _tables(self) -> Floats:
        """Tabulate the log quantiles, by expert and origin."""
        if self.experts:
            return np.array([[log_table(curve)] * len(self.curves) for _, curve in self.experts])
        distinct = {id(curve): curve for curve in self.curves if curve}
        tables = {key: log_table(curve) for key, curve in distinct.items()}
        return np.array([[tables.get(id(curve), 0 * SCORES) for curve in self.curves]])

    def weight(self, own_dispersion: Floats) -> Floats:
        """Weigh the judgement against an estimate whose variance is ``own_dispersion`` times its mean.

        Each counts in inverse proportion to its variance over its mean, as in the gamma-Poisson update. With plain
        variances, a higher judgement of the same cv would lose weight so fast that it could lower the reserve.
        """
        return self.judged * ratio(own_dispersion, own_dispersion + self.cv**2 * self.mean, 1.0)

    def conflicts(self, own: Floats, timeline: Timeline) -> list[str]:
        """Test the judgement against draws of the ultimates from the data alone; NaN where they say nothing."""
        by_premium = self.name == "loss_ratio"
        return conflict_notes(
            "the loss ratio" if by_premium else "the ultimate",
            self.curves,
            own / self.units,
            timeline.name_origins,
            show=percent if by_premium else figure,
            sizes=self.units,
            margin=_CLOSE_ENOUGH * self.mean / self.units,
        )
