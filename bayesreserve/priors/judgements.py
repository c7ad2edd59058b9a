"""What an expert says about a quantity, kept as it was said."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import TypeAlias

from bayesreserve.data import DataError, Label, listing


class Judgement:
    """A belief about one quantity. Make one with `between`, `about`, `quantiles`, `fixed` or `pool`."""

    def __repr__(self) -> str:
        return f"<{self}>"


@dataclass(frozen=True, repr=False)
class Between(Judgement):
    """A central range."""

    low: float
    high: float
    prob: float

    def __str__(self) -> str:
        return f"between {figure(self.low)} and {figure(self.high)} ({self.prob * 100:.4g}% sure)"


@dataclass(frozen=True, repr=False)
class About(Judgement):
    """A mean and a relative spread."""

    mean: float
    cv: float

    def __str__(self) -> str:
        return f"about {figure(self.mean)}, give or take {figure(self.cv * 100)}% of that"


@dataclass(frozen=True, repr=False)
class Quantiles(Judgement):
    """Pairs of probability and value, in rising order."""

    points: tuple[tuple[float, float], ...]

    def __str__(self) -> str:
        return ", ".join(f"{p * 100:.4g}% chance below {figure(value)}" for p, value in self.points)


@dataclass(frozen=True, repr=False)
class Fixed(Judgement):
    """A value held without doubt."""

    value: float

    def __str__(self) -> str:
        return f"exactly {figure(self.value)}"


@dataclass(frozen=True, repr=False)
class Pool(Judgement):
    """Several experts' judgements, with weights that sum to one."""

    names: tuple[str, ...]
    members: tuple[Judgement, ...]
    weights: tuple[float, ...]

    def __str__(self) -> str:
        each = zip(self.names, self.weights, self.members, strict=True)
        return "a pool of " + "; ".join(f"{name} (weight {w:.0%}): {said}" for name, w, said in each)


Judgements: TypeAlias = Judgement | float | Sequence[Judgement | float] | Mapping[Label, Judgement | float]


def between(low: float, high: float, prob: float = 0.9) -> Judgement:
    """Judge that a quantity lies in a range, and is as likely to fall below it as above.

    Parameters
    ----------
    low, high
        The ends of the range.
    prob
        The chance that the quantity lies inside.

    Examples
    --------
    >>> between(0.65, 0.80)
    <between 0.65 and 0.8 (90% sure)>
    """
    low, high = _number(low, "low"), _number(high, "high")
    if low >= high:
        raise DataError(f"low ({figure(low)}) must be below high ({figure(high)}). For one value, use fixed.")
    return Between(low, high, _chance(prob, "prob"))


def about(mean: float, cv: float = 0.1) -> Judgement:
    """Judge a quantity's mean, with doubt in proportion to it.

    Parameters
    ----------
    mean
        The expected value.
    cv
        The standard deviation as a share of the mean.

    Examples
    --------
    >>> about(5_500_000, cv=0.1)
    <about 5,500,000, give or take 10% of that>
    """
    mean, cv = _number(mean, "mean"), _number(cv, "cv")
    if cv <= 0 or mean == 0:
        raise DataError("about needs a positive cv and a mean other than 0. Otherwise use fixed or between.")
    return About(mean, cv)


def quantiles(points: Mapping[float, float]) -> Judgement:
    """Judge the values that a quantity stays below with given chances.

    Parameters
    ----------
    points
        Two or more chances, each with its value.

    Examples
    --------
    >>> quantiles({0.5: 0.7, 0.95: 0.9})
    <50% chance below 0.7, 95% chance below 0.9>
    """
    if not isinstance(points, Mapping) or len(points) < 2:
        raise DataError("quantiles needs two or more chances with their values, as in {0.5: 0.7, 0.95: 0.9}.")
    pairs = sorted((_chance(p, "A quantile's chance"), _number(v, "A quantile")) for p, v in points.items())
    for (p, value), (next_p, next_value) in pairwise(pairs):
        if next_value <= value:
            raise DataError(
                f"A {p:.0%} chance of being below {figure(value)} and a {next_p:.0%} chance of being below "
                f"{figure(next_value)} cannot both hold: the larger chance needs the larger value."
            )
    return Quantiles(tuple(pairs))


def fixed(value: float) -> Judgement:
    """Hold a quantity at one value. A bare number means the same.

    Examples
    --------
    >>> fixed(1.05)
    <exactly 1.05>
    """
    return Fixed(_number(value, "value"))


def pool(
    judgements: Mapping[str, Judgement | float],
    weights: Mapping[str, float] | Sequence[float] | None = None,
) -> Judgement:
    """Mix several experts' judgements, keeping their disagreement.

    Parameters
    ----------
    judgements
        Each expert's judgement, by name.
    weights
        By name or in order; scaled to sum to one. Equal if left out.

    Examples
    --------
    >>> pool({"pricing": fixed(0.6), "claims": fixed(0.8)}, weights=[3, 1])
    <a pool of pricing (weight 75%): exactly 0.6; claims (weight 25%): exactly 0.8>
    """
    if not isinstance(judgements, Mapping) or not judgements:
        raise DataError("pool needs judgements by name, as in {'pricing': between(0.6, 0.7)}.")
    if isinstance(weights, Mapping):
        if set(weights) != set(judgements):
            raise DataError(f"The weights name {listing(weights)}, but the experts are {listing(judgements)}.")
        weights = [weights[name] for name in judgements]
    shares = [1.0] * len(judgements) if weights is None else [_number(w, "A weight") for w in weights]
    if len(shares) != len(judgements) or min(shares) < 0 or not any(shares):
        raise DataError("Give one weight for each expert: none negative, and not all zero.")
    total = 1.0 if math.isclose(sum(shares), 1.0, rel_tol=1e-12) else sum(shares)
    members = tuple(as_judgement(each) for each in judgements.values())
    return Pool(tuple(map(str, judgements)), members, tuple(share / total for share in shares))


def as_judgement(value: object, name: str = "A judgement") -> Judgement:
    """Take a bare number as fixed, and refuse what is no judgement."""
    if isinstance(value, Judgement):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        return Fixed(_number(value, name))
    raise DataError(f"{name} must be a number or a judgement such as between(low, high), not {value!r}.")


def per_label(given: Judgements, labels: Sequence[Label], name: str, noun: str) -> list[Judgement | None]:
    """Spread an argument over origins or ages; None marks those that a mapping leaves out."""
    if isinstance(given, Mapping):
        by_text = {str(label): as_judgement(each, name) for label, each in given.items()}
        unknown = by_text.keys() - set(map(str, labels))
        if unknown:
            raise DataError(f"{name} names {noun} {listing(sorted(unknown))}; the data has {listing(labels)}.")
        return [by_text.get(str(label)) for label in labels]
    if isinstance(given, Sequence) and not isinstance(given, str):
        if len(given) != len(labels):
            raise DataError(
                f"{name} has {len(given)} judgements for {len(labels)} {noun}s. Give one for each, "
                f"one for all, or a mapping by {noun}."
            )
        return [as_judgement(each, name) for each in given]
    return [as_judgement(given, name)] * len(labels)


def figure(value: float) -> str:
    """Write a number as people do: grouped thousands, or four significant digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def _chance(value: object, name: str) -> float:
    chance = _number(value, name)
    if not 0 < chance < 1:
        raise DataError(f"{name} must lie between 0 and 1, such as 0.9 for 90%, not {figure(chance)}.")
    return chance
