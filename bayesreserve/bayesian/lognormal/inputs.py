"""The data and priors that both forms of the lognormal models share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import CHANCES, SCORES, log_table, look_up
from bayesreserve.data import Bools, Cells, Claims, Floats, Ints, Timeline, Triangle, error_in
from bayesreserve.priors import Judgement, as_judgement, fit_curve
from bayesreserve.priors.judgements import figure
from bayesreserve.sampling import Observed

# Bounding σ is what gives the reserve a mean and a variance.
LEAST_SIGMA, MOST_SIGMA = 1e-4, 3.0
# The default gap between the shift and the largest recovery: its median, in typical origins a year, and log sd.
GAP_MEDIAN, GAP_SPREAD = 0.01, 1.5
# Below this normal score, a judged gap's tail is made lognormal.
_TAPER_FROM = -2.5
# The mean and sd of the log odds of a zero at the middle age, and of their rise from the first age to the last.
ZERO_LEVEL, ZERO_SLOPE = (-1, 2), (2, 4)


@dataclass(frozen=True)
class Setup:
    """The checked data and settings, from which each form makes its own record."""

    claims: Claims
    scale: float  # a typical origin's size
    excluded: Bools
    known: Bools  # the cells that are fitted
    used: Bools  # those of them that have a logarithm
    rows: str
    sigma: Judgement | float | None
    shifted: bool
    shift: Judgement | float | None
    notes: list[str]  # grows as the form adds its own assumptions

    def exposure(self, active: Bools) -> Floats:
        """Return what makes origins alike: their premium, or ones if it is absent or unusable."""
        if (premium := self.claims.full_premium) is None:
            return np.ones(len(active))
        if (unusable := (premium <= 0) & active).any():
            self.notes.append(f"Premium is not used, as {self.claims.timeline.name_origins(unusable)} has none.")
            return np.ones(len(active))
        return np.where(active, premium / premium[active].mean(), 1.0)

    def hurdle(self, known: Bools) -> Hurdle | None:
        """Lay out the zeros among these cells, unless the model has a shift and so needs no hurdle."""
        if self.shifted:
            return None
        zero = known & ~self.used
        if n := zero.sum():
            self.notes.append(f"Zero increments ({n}) are modelled by a chance of no payment that changes with age.")
        asked = known & zero.any()
        cells = Zeros(Cells.where(asked).age, zero[asked].astype(np.int64))
        return Hurdle(bool(zero.any()), age_positions(self.claims.timeline), cells)


@dataclass(frozen=True)
class Paid(Observed):
    """The scaled increments that have a logarithm, each with its origin, age and calendar period."""

    origin: Ints
    age: Ints
    period: Ints
    amount: Floats

    @classmethod
    def of(cls, amounts: Floats, used: Bools, timeline: Timeline) -> Paid:
        """List the cells that are used."""
        cells = Cells.where(used)
        return cls(cells.origin, cells.age, timeline.steps_of(cells), amounts[cells])


@dataclass(frozen=True)
class Fitted:
    """What both forms need to turn scaled cells back into amounts."""

    size: Floats  # each origin's unit
    typical: float  # the unit in which the shift is reported
    cells: Cells


@dataclass(frozen=True)
class Zeros(Observed):
    """Each fitted cell's age, and whether it is zero; empty if none is."""

    age: Ints
    is_zero: Ints


@dataclass(frozen=True)
class Hurdle:
    """Each age's chance of a zero increment: logistic in the age, and 0 if no zero has been seen."""

    any_zero: bool
    age_position: Floats
    cells: Zeros

    def declare(self) -> None:
        """Declare ``zero_chance``, and observe the zeros."""
        import pymc as pm

        logit = pm.Normal("zero_level", *ZERO_LEVEL) + pm.Normal("zero_slope", *ZERO_SLOPE) * self.age_position
        pm.Bernoulli("zero", logit_p=logit[self.cells.age], observed=self.cells.is_zero)
        pm.Deterministic("zero_chance", self.any_zero * pm.math.sigmoid(logit), dims="age")


@dataclass(frozen=True)
class Shift:
    """The scaled shift δ: a floor at the largest recovery so far, plus a gap with these log quantiles."""

    floor: float
    log_gap: Floats

    def declare(self) -> Any:
        """Declare ``shift``, and return the gap's normal score."""
        import pymc as pm

        score = pm.Normal("gap_score")
        pm.Deterministic("shift", self.floor + pm.math.exp(look_up(self.log_gap, score)))
        return score


def age_positions(timeline: Timeline) -> Floats:
    """Place the ages evenly from -0.5 to 0.5."""
    return np.linspace(-0.5, 0.5, len(timeline.ages))


def sigma_table(sigma: Judgement | float | None) -> Floats:
    """Tabulate log σ: uniform between its bounds, or as judged up to the upper bound."""
    low, high = np.log([LEAST_SIGMA, MOST_SIGMA])
    if sigma is None:
        return np.asarray(low + (high - low) * CHANCES)
    table = np.minimum(log_table(fit_curve(as_judgement(sigma), "lognormal", "sigma")), high)
    table[-1] = table[-2]  # Level, so that reading past the end keeps the bound.
    return np.asarray(table)


def gap_table(
    triangle: Triangle, shift: Judgement | float | None, floor: float, scale: float, notes: list[str], basis: str = ""
) -> Floats:
    """Tabulate the log of the scaled gap by which the shift exceeds ``floor``, the largest recovery.

    ``basis`` follows that figure in messages, if it is not one of the user's own.
    """
    if shift is None:
        return np.asarray(np.log(GAP_MEDIAN * triangle.timeline.development_grain.years) + GAP_SPREAD * SCORES)
    curve = fit_curve(as_judgement(shift), "lognormal", "shift")
    ruled_out = float(curve.cdf(floor))
    if ruled_out > 0.999:
        raise error_in(
            triangle,
            f"The shift must exceed the largest recovery so far, {figure(floor)}{basis}, but is given as "
            f"{as_judgement(shift)}. Raise it, or exclude that cell.",
        )
    gaps = curve.quantile(ruled_out + (1 - ruled_out) * CHANCES) - floor
    table: Floats = np.log(np.maximum(gaps, 1e-12 * scale) / scale)
    notes += curve.notes
    # The likelihood is unbounded as the gap closes, so the density must vanish there: a lognormal tail.
    k = int(np.searchsorted(SCORES, _TAPER_FROM))
    table[:k] = table[k] + (SCORES[:k] - SCORES[k]) * (table[k + 1] - table[k]) / (SCORES[k + 1] - SCORES[k])
    if ruled_out > 0.01:
        notes.append(f"A recovery of {figure(floor)}{basis} rules out {ruled_out:.0%} of the judgement on the shift.")
    return table
