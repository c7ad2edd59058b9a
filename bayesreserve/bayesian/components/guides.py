"""Priors in coordinates that sample well. A guide changes the sampler's coordinates, and never the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.data import Floats
from bayesreserve.sampling import Observed
from bayesreserve.sampling.log_priors import stretched_normal


class Guide(NamedTuple):
    """About where the data put a quantity, and how firmly."""

    guess: Any
    precision: Any

    def joined(self, other: Guide) -> Guide:
        """Weigh in what another source says of the same quantity."""
        precision = self.precision + other.precision
        return Guide((self.precision * self.guess + other.precision * other.guess) / (precision + 1e-10), precision)


@dataclass(frozen=True, eq=False)
class Seen(Observed):
    """Whether there are data to guide the sampler. The prior predictive has none."""

    flag: Floats

    def only(self, value: Any) -> Any:
        """Give the value if there are data, and otherwise 0."""
        return self.flag.sum() * value


SEEN = Seen(np.ones(1))


def flat(name: str, dims: str) -> Any:
    """Declare coordinates whose prior is a potential. Drawn forward they are NaN, as ``pm.Flat`` stops graphviz."""
    import pymc as pm

    return pm.CustomDist(name, logp=_no_density, random=_no_draws, dims=dims, class_name="Flat")


def guided_normal(name: str, mean: Any, sd: Any, guide: Guide, dims: Any = None) -> Any:
    """Declare a Normal(mean, sd) quantity: centred where the data are strong, and non-centred where they are weak."""
    gain = guide.precision * sd**2
    width = (1 + gain) ** -0.5
    pull = gain / (1 + gain) * (guide.guess - mean)
    step = stretched_normal(f"{name}_step", -pull / (sd * width), 1 / width, dims)
    return mean + pull + sd * width * step


def centred_normal(name: str, mean: Any, sd: Any, seen: Seen, dims: str) -> Any:
    """Declare a Normal(mean, sd) quantity that the data fix more firmly than its mean; uncentred without data."""
    import pymc as pm

    return sd * pm.Normal(f"{name}_step", seen.only(mean / sd), dims=dims) + mean - seen.only(mean)


def centred_walk(name: str, start: tuple[Any, Any], step: tuple[Any, Any], guide: Guide, dims: str) -> Any:
    """Declare a normal random walk that the data fix firmly, by the mean and sd of its start and of its steps.

    The guide must not depend on any parameter.
    """
    import pymc as pm
    import pytensor.tensor as pt

    walk = guide.guess + flat(f"{name}_step", dims) / pt.sqrt(guide.precision)
    pm.Potential(f"{name}_prior", _log_normal(walk[0], *start) + _log_normal(pt.diff(walk), *step).sum())
    return walk


def _no_density(value: Any) -> Any:
    return value.zeros_like()


def _no_draws(rng: Any = None, size: Any = None) -> Floats:
    return np.full(size, np.nan)


def _log_normal(value: Any, mean: Any, sd: Any) -> Any:
    import pytensor.tensor as pt

    return -0.5 * ((value - mean) / sd) ** 2 - pt.log(sd)
