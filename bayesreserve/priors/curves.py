"""Probability curves fitted to judgements, in a family that suits the quantity's range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.data import DataError, Floats
from bayesreserve.priors.judgements import About, Between, Fixed, Judgement, Pool, Quantiles, figure

Family: TypeAlias = Literal["normal", "lognormal", "gamma", "beta"]

# A fitted curve that misses a stated chance by more than this is reported.
_MISFIT = 0.01


@dataclass(frozen=True)
class Component:
    """One expert's curve: its weight, moments and SciPy distribution (None for a fixed value)."""

    weight: float
    mean: float
    sd: float
    distribution: Any = None

    def cdf(self, values: Floats) -> Floats:
        """Return the chance of being at or below each value."""
        chances = values >= self.mean if self.distribution is None else self.distribution.cdf(values)
        return np.asarray(chances, dtype=np.float64)

    def quantile(self, chances: Floats) -> Floats:
        """Return the value at each chance."""
        if self.distribution is None:
            return np.full(chances.shape, self.mean)
        return np.asarray(self.distribution.ppf(chances), dtype=np.float64)


@dataclass(frozen=True)
class Curve:
    """A weighted mixture of fitted curves; one component unless the judgement is a pool."""

    components: tuple[Component, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def mixed(cls, curves: Sequence[Curve], weights: Sequence[float]) -> Curve:
        """Mix curves, leaving out those with no weight."""
        parts = [
            replace(part, weight=weight * part.weight)
            for weight, curve in zip(weights, curves, strict=True)
            for part in curve.components
            if weight > 0
        ]
        return cls(tuple(parts), tuple(note for curve in curves for note in curve.notes))

    @property
    def mean(self) -> float:
        """The expected value."""
        return sum(part.weight * part.mean for part in self.components)

    @property
    def sd(self) -> float:
        """The standard deviation, disagreement included."""
        return float(np.sqrt(sum(c.weight * (c.sd**2 + (c.mean - self.mean) ** 2) for c in self.components)))

    def cdf(self, values: ArrayLike) -> Floats:
        """Return the chance of being at or below each value."""
        at = np.asarray(values, dtype=np.float64)
        return np.asarray(sum(part.weight * part.cdf(at) for part in self.components))

    def quantile(self, chances: ArrayLike) -> Floats:
        """Return the value at each chance."""
        wanted = np.asarray(chances, dtype=np.float64)
        each = np.array([part.quantile(wanted) for part in self.components])
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(44 if len(each) > 1 else 0):
            middle = (low + high) / 2
            below = self.cdf(middle) < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(high)


@lru_cache(maxsize=1024)
def fit_curve(judgement: Judgement, family: Family, name: str, floor: float = 0.0) -> Curve:
    """Fit a curve to a judgement.

    A range, a mean with a cv, and two quantiles are met exactly. More quantiles are met as closely as
    the family allows, and the curve's notes say how far off it is.

    Parameters
    ----------
    judgement
        What was said.
    family
        "normal" for any real number, "gamma" or "lognormal" for one above ``floor``, "beta" for a share.
    name
        The quantity, for messages.
    floor
        The lower bound of the gamma and lognormal families.

    Examples
    --------
    >>> from bayesreserve import between
    >>> fit_curve(between(0.65, 0.8), "gamma", "loss_ratio").quantile([0.05, 0.95]).round(6).tolist()
    [0.65, 0.8]
    """
    if isinstance(judgement, Pool):
        return Curve.mixed([fit_curve(each, family, name, floor) for each in judgement.members], judgement.weights)

    _check_range(judgement, family, name, floor)
    if isinstance(judgement, Fixed):
        return Curve((Component(1.0, judgement.value, 0.0),))
    notes = []
    if isinstance(judgement, About):
        sd = abs(judgement.mean) * judgement.cv
        if family == "beta" and sd**2 >= judgement.mean * (1 - judgement.mean):
            raise DataError(f"{name} is a share, and cannot be as uncertain as {judgement}. Lower the cv.")
        distribution = _by_moments(family, judgement.mean, sd, floor)
    else:
        chances, values = np.array(_points(judgement)).T
        distribution = _by_quantiles(family, chances, values, floor)
        reached = distribution.cdf(values)
        worst = np.abs(reached - chances).argmax()
        if abs(reached[worst] - chances[worst]) > _MISFIT:
            notes.append(
                f"No {family} curve meets every quantile of {name}. The closest gives a {reached[worst]:.0%} "
                f"chance below {figure(values[worst])}, where {chances[worst]:.0%} was stated."
            )
    part = Component(1.0, float(distribution.mean()), float(distribution.std()), distribution)
    return Curve((part,), tuple(notes))


def stated_values(judgement: Judgement) -> list[float]:
    """List the values that a judgement mentions."""
    if isinstance(judgement, Pool):
        return [value for member in judgement.members for value in stated_values(member)]
    if isinstance(judgement, Fixed):
        return [judgement.value]
    if isinstance(judgement, About):
        return [judgement.mean]
    return [value for _, value in _points(judgement)]


def _points(judgement: Judgement) -> tuple[tuple[float, float], ...]:
    if isinstance(judgement, Between):
        outside = (1 - judgement.prob) / 2
        return (outside, judgement.low), (1 - outside, judgement.high)
    assert isinstance(judgement, Quantiles)
    return judgement.points


def _check_range(judgement: Judgement, family: Family, name: str, floor: float) -> None:
    values = stated_values(judgement)
    if family == "beta":
        inside = 0 <= values[0] <= 1 if isinstance(judgement, Fixed) else min(values) > 0 and max(values) < 1
        if not inside:
            raise DataError(f"{name} is a share, so it must lie inside 0 to 1; it is given as {judgement}.")
    elif family != "normal" and min(values) <= floor:
        raise DataError(f"{name} must be above {figure(floor)}; it is given as {judgement}.")


def _by_moments(family: Family, mean: float, sd: float, floor: float) -> Any:
    from scipy import stats

    if family == "normal":
        return stats.norm(mean, sd)
    if family == "beta":
        size = mean * (1 - mean) / sd**2 - 1
        return stats.beta(mean * size, (1 - mean) * size)
    excess = mean - floor
    if family == "gamma":
        return stats.gamma((excess / sd) ** 2, loc=floor, scale=sd**2 / excess)
    spread = np.log1p((sd / excess) ** 2)
    return stats.lognorm(np.sqrt(spread), loc=floor, scale=excess * np.exp(-spread / 2))


def _by_quantiles(family: Family, chances: Floats, values: Floats, floor: float) -> Any:
    """Fit by least squares on the normal scores of the chances, which weighs tails as experts mean them."""
    from scipy import optimize, special, stats

    scores = special.ndtri(chances)
    linked = values if family == "normal" else special.logit(values) if family == "beta" else np.log(values - floor)
    spread, centre = np.polyfit(scores, linked, 1)
    if family == "normal":
        return stats.norm(centre, spread)
    if family == "lognormal":
        return stats.lognorm(spread, loc=floor, scale=np.exp(centre))

    # Both families have two positive parameters: a shape, and a rate or second shape.
    def cdf(first: float, second: float) -> Any:
        if family == "beta":
            return special.betainc(first, second, values)
        return special.gammainc(first, (values - floor) * second)

    def parameters(guess: Floats) -> tuple[float, float]:
        return float(np.exp(guess[0])), float(np.exp(guess[0] - centre - spread * guess[1]))

    start = -2 * np.log(spread) + (np.logaddexp(0, centre) if family == "beta" else 0)
    best = optimize.least_squares(
        lambda guess: special.ndtri(np.clip(cdf(*parameters(guess)), 1e-300, 1 - 1e-16)) - scores,
        [max(start, -1.0), 0.0],
        xtol=1e-12,
    )
    first, second = parameters(best.x)
    return stats.beta(first, second) if family == "beta" else stats.gamma(first, loc=floor, scale=1 / second)
