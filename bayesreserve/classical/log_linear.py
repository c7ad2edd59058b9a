"""The log-linear model of increments, by least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesreserve.classical.base import Estimator
from bayesreserve.data import Bools, Cells, Claims, Floats, Triangle
from bayesreserve.method import Excluding
from bayesreserve.results import Estimate


@dataclass(frozen=True, kw_only=True)
class LogLinear(Excluding, Estimator):
    """The log-linear model, log(Xᵢⱼ + δ) = μ + αᵢ + βⱼ + ε.

    Parameters
    ----------
    estimator
        "unbiased" uses Finney's correction; "maximum-likelihood" uses exp(fitted + σ²/2).
    shift
        δ, in the data's units, or "profile" for the local maximum of its profile likelihood.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods to leave out of the fit.

    Examples
    --------
    >>> import bayesreserve as br
    >>> profile = br.classical.LogLinear(shift="profile", estimator="maximum-likelihood")
    >>> round(profile.fit(br.datasets.load("american_insurer")).parameters["shift"])
    300
    """

    name = "log-linear"
    estimator: Literal["unbiased", "maximum-likelihood"] = "unbiased"
    shift: float | Literal["profile"] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choice("estimator", "unbiased", "maximum-likelihood")
        if self.shift != "profile":
            self._number("shift", "an amount of 0 or more, or 'profile'", lambda shift: shift >= 0)

    def _estimate(self, claims: Claims) -> Estimate:
        from scipy.special import hyp0f1

        triangle, timeline = claims.main, claims.timeline
        excluded, notes = self._excluded(triangle)
        used = ~np.isnan(triangle.increments) & ~excluded
        design, inverse = full_rank_design(triangle, used)
        amounts = triangle.increments[used]

        def regress(shift: float) -> tuple[Floats, float]:
            logs = np.log(amounts + shift)
            effects = inverse @ (design.T @ logs)
            return effects, float(((logs - design @ effects) ** 2).sum())

        if self.shift == "profile":
            shift = _profile_shift(triangle, amounts, lambda shift: regress(shift)[1])
            notes.append(f"The shift, {shift:,.4g}, is taken as known. No future recovery can exceed it.")
        else:
            shift = self.shift
        low = used & (np.nan_to_num(triangle.increments) + shift <= 0)
        if low.any():
            raise triangle.error(
                f"There is no logarithm of the increment at {timeline.name_cells(low)}. "
                "Give shift='profile', exclude those cells, or use the three-parameter model (lognormal3)."
            )
        effects, squares = regress(shift)
        freedom, cells = len(amounts) - design.shape[1], timeline.future()
        future = design_matrix(cells, timeline.shape)
        if self.estimator == "unbiased":
            leverage = ((future @ inverse) * future).sum(axis=1)
            correction = hyp0f1(freedom / 2, (1 - leverage) * squares / 4)
        else:
            correction = np.exp(squares / len(amounts) / 2)
        return Estimate(
            data=claims,
            model=self,
            cells=cells,
            payments=np.exp(future @ effects) * correction - shift,
            parameters={"variance": squares / freedom, "shift": shift},
            notes=tuple(notes),
        )


def design_matrix(cells: Cells, shape: tuple[int, int]) -> Floats:
    """Return a column for each origin and for each age but the first."""
    return np.hstack([np.eye(shape[0])[cells.origin], np.eye(shape[1])[cells.age, 1:]])


def full_rank_design(triangle: Triangle, used: Bools) -> tuple[Floats, Floats]:
    """Return the design of the used cells and the inverse of its cross-product, or refuse."""
    timeline = triangle.timeline
    for bare, name in ((~used.any(axis=1), timeline.name_origins), (~used.any(axis=0), timeline.name_ages)):
        if bare.any():
            raise triangle.error(f"No cell is left to fit for {name(bare)}. Keep at least one.")
    design = design_matrix(Cells.where(used), timeline.shape)
    cross = design.T @ design
    if len(design) <= len(cross) or np.linalg.matrix_rank(cross) < len(cross):
        raise triangle.error("There are too few cells to fit every origin and age. Use the default model.")
    return design, np.linalg.inv(cross).astype(np.float64)


def _profile_shift(triangle: Triangle, amounts: Floats, squares: Callable[[float], float]) -> float:
    """Find the best interior maximum; the likelihood itself grows without bound as δ falls to -min X."""
    from scipy.optimize import minimize_scalar

    def loss(log_gap: float) -> float:
        shift = np.exp(log_gap) - amounts.min()
        return float(len(amounts) / 2 * np.log(squares(shift) + 1e-300) + np.log(amounts + shift).sum())

    grid = np.log(np.ptp(amounts) or 1.0) + np.linspace(-14, 5, 191)
    losses = np.array([loss(point) for point in grid])
    dips = 1 + np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] < losses[2:]))
    if not dips.size:
        raise triangle.error("The shift's profile likelihood has no maximum. Give a shift, or use lognormal3.")
    best = dips[losses[dips].argmin()]
    found = minimize_scalar(loss, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8})
    return float(np.exp(found.x) - amounts.min())
