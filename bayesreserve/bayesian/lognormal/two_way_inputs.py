"""The papers' form's data and priors, and the least-squares fit that guides its sampler."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import SCORES, look_up
from bayesreserve.bayesian.components.guides import SEEN, Guide, Seen
from bayesreserve.bayesian.lognormal.inputs import Fitted, Hurdle, Paid, Setup, Shift, gap_table, sigma_table
from bayesreserve.data import Bools, Cells, Floats, error_in
from bayesreserve.sampling import Inputs

# Prior sds on the log scale: of an effect left free, and of an age with no data about the one before it.
VAGUE, UNSEEN = 3.0, 1.0
# A cell tells its age's effect only this much, as the origins' effects are unknown too.
_CELL_WEIGHT = 0.6


@dataclass(frozen=True)
class RoughFit:
    """Least squares at each quantile of the shift (the last axis): about where, and how firmly, effects lie."""

    effect: Floats
    row_mean: Floats
    sigma_score: Floats
    sigma_precision: float
    row_weights: Floats
    origin_cells: Floats
    age_cells: Floats
    seen: Seen = SEEN

    def at(self, gap_score: Any) -> RoughFit:
        """Read the fit at one shift."""
        tables = {"effect": self.effect, "row_mean": self.row_mean, "sigma_score": self.sigma_score}
        return replace(self, **{name: at_shift(table, gap_score) for name, table in tables.items()})

    def for_sigma(self) -> Guide:
        """Guide σ's normal score."""
        return Guide(self.sigma_score, self.seen.only(self.sigma_precision))

    def for_ages(self, sigma: Any) -> Guide:
        """Guide each age's effect."""
        return Guide(self.effect, self.seen.only(_CELL_WEIGHT * self.age_cells) / sigma**2)

    def for_origins(self, sigma: Any, log_share: Any) -> Guide:
        """Guide each origin's level."""
        guess = self.row_mean - (self.row_weights * log_share).sum(axis=1) + sigma**2 / 2
        return Guide(guess, self.seen.only(self.origin_cells) / sigma**2)


@dataclass(frozen=True)
class TwoWayData:
    """What the graph reads. Amounts are in typical origins, and judgements are tables of quantiles."""

    paid: Paid
    size: Floats  # each origin's rough ultimate, in proportion to its premium
    pooled: bool  # whether the origins are alike, or vague
    age_centre: Floats  # the prior mean of each age's effect, at each quantile of the shift
    age_sd: Floats
    log_sigma: Floats
    shift: Shift | None
    hurdle: Hurdle | None
    guide: RoughFit


def two_way_inputs(setup: Setup) -> Inputs[TwoWayData, Fitted]:
    """Scale the data, and tabulate the priors."""
    claims, used, scale = setup.claims, setup.used, setup.scale
    seen_ages = used.any(axis=0)
    if not seen_ages.all():
        where = claims.timeline.name_ages(~seen_ages)
        setup.notes.append(f"With no cell to fit, a payment at {where} is taken to be like one at the age before.")
    shift = None
    if setup.shifted:
        floor = -float(claims.main.increments[used].min(initial=0))
        shift = Shift(floor / scale, gap_table(claims.main, setup.shift, floor, scale, setup.notes))
    amounts = claims.main.increments / scale
    log_sigma = sigma_table(setup.sigma)
    guide, ultimate = rough_fit(amounts, used, shift, log_sigma)
    if not guide.sigma_precision and setup.sigma is None:
        raise error_in(claims.main, "There are too few cells to learn their noise. Give a judgement on sigma.")
    exposure = setup.exposure(np.ones(len(used), dtype=bool))
    age_sd = np.where(seen_ages, VAGUE, UNSEEN)
    age_sd[guide.age_cells.argmax()] = 1e-6  # Only differences between ages matter.
    data = TwoWayData(
        paid=Paid.of(amounts, used, claims.timeline),
        size=exposure * np.exp(np.log(ultimate / exposure).mean()),
        pooled=setup.rows != "vague",
        age_centre=guide.effect,
        age_sd=age_sd,
        log_sigma=log_sigma,
        shift=shift,
        hurdle=setup.hurdle(setup.known),
        guide=guide,
    )
    return Inputs(
        claims, data, notes=setup.notes, extra=Fitted(np.full(len(used), scale), scale, Cells.where(setup.known))
    )


def at_shift(table: Any, gap_score: Any) -> Any:
    """Read a table whose last axis runs over the shift's quantiles, or has one entry if there is no shift."""
    return table[..., 0] if gap_score is None else look_up(table, gap_score)


def rough_fit(amounts: Floats, used: Bools, shift: Shift | None, log_sigma: Floats) -> tuple[RoughFit, Floats]:
    """Fit by least squares at each shift. Give each origin's ultimate at the median shift too."""
    shifts = shift.floor + np.exp(shift.log_gap) if shift else np.zeros(1)
    origin, age = np.nonzero(used)
    n_origins, n_ages = used.shape
    by_origin, by_age = used.sum(axis=1), used.sum(axis=0)
    logs = np.log(np.maximum(amounts[used][:, None] + shifts, 1e-300))
    sums = np.zeros((n_origins + n_ages, len(shifts)))
    np.add.at(sums, origin, logs)
    np.add.at(sums, n_origins + age, logs)
    cross = np.block([[np.diag(by_origin), used], [used.T, np.diag(by_age)]]).astype(np.float64)
    row, column = np.split(np.linalg.solve(cross + 1e-6 * np.eye(len(cross)), sums), [n_origins])
    freedom = max(len(origin) - int(np.count_nonzero(by_origin) + np.count_nonzero(by_age)) + 1, 0)
    variance = ((logs - row[origin] - column[age]) ** 2).sum(axis=0) / max(freedom, 1)

    anchor = int(by_age.argmax())
    source = np.maximum.accumulate(np.where(by_age > 0, np.arange(n_ages), -1))
    score = np.interp(np.log(variance + 1e-12) / 2, log_sigma, SCORES)
    slope = np.interp(np.median(score), SCORES, np.gradient(log_sigma, SCORES))
    fit = RoughFit(
        effect=column[np.where(source < 0, anchor, source)] - column[anchor],
        row_mean=sums[:n_origins] / np.maximum(by_origin, 1)[:, None],
        sigma_score=score,
        sigma_precision=2.0 * freedom * float(slope) ** 2,
        row_weights=used / np.maximum(by_origin, 1)[:, None],
        origin_cells=by_origin.astype(np.float64),
        age_cells=by_age.astype(np.float64),
    )
    middle = len(shifts) // 2
    shifted = np.exp(row[:, middle]) * np.exp(column[by_age > 0, middle]).sum()
    return fit, np.where(by_origin > 0, np.maximum(shifted - n_ages * shifts[middle], 0.05 * shifted), 1.0)
