"""Normal effects and random walks with a learned sd, in coordinates that sample well however firm the data are.

The precisions given here say how firmly the data fix each effect. They set the sampler's coordinates, not the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.guides import SEEN, Seen
from bayesreserve.data import Floats, Ints
from bayesreserve.sampling.log_priors import stretched_normal


@dataclass(frozen=True)
class Effects:
    """Independent Normal(0, sd) effects, sampled centred only as far as the data fix them."""

    precision: Floats
    seen: Seen = SEEN

    def declare(self, name: str, sd: Any, dims: str) -> Any:
        """Declare the effects."""
        import pymc as pm

        stretch = pm.math.sqrt(1 + self.seen.only(self.precision) * sd**2)
        return sd * stretched_normal(f"{name}_step", 0, stretch, dims) / stretch


@dataclass(frozen=True)
class RandomWalk:
    """A walk of Normal(0, sd) steps, written as a trend and ever finer bends: an orthonormal (Haar) basis.

    The data fix the broad bends and say little of the fine ones, so each gets its own coordinates. A point
    lies under only a few bends: ``terms`` lists them for it, with their ``heights``.
    """

    bends: Effects
    terms: Ints
    heights: Floats

    @classmethod
    def of(cls, precision: Floats) -> RandomWalk:
        """Lay out a walk whose points the data fix with these precisions."""
        size = len(precision)
        basis = [np.full(size, size**-0.5)]
        spans = [(0, size)]
        for start, stop in spans:
            middle = (start + stop) // 2
            if middle > start:
                bend = np.zeros(size)
                bend[start:middle] = 1 / (middle - start)
                bend[middle:stop] = -1 / (stop - middle)
                basis.append(bend / np.sqrt((bend**2).sum()))
                spans += [(start, middle), (middle, stop)]
        heights = np.cumsum(basis, axis=1).T
        heights[np.abs(heights) < 1e-12] = 0
        terms = np.argsort(heights == 0, axis=1, kind="stable")[:, : np.count_nonzero(heights, axis=1).max()]
        bends = Effects(precision @ (heights - heights.mean(axis=0)) ** 2)
        return cls(bends, terms, np.take_along_axis(heights, terms, axis=1))

    def declare(self, name: str, sd: Any, dims: str) -> Any:
        """Declare the walk's points."""
        return (self.heights * self.bends.declare(name, sd, dims)[self.terms]).sum(axis=1)
