"""What an incurred triangle says about each origin's reserve, and how firmly.

    log(projected incurred − paid) ~ Normal(log(reserve + still open) + shared_error × bias, own_error)

Incurred is projected by a chain ladder that favours recent diagonals. The two errors are its parameter and process
errors, roughly as in Mack, each with a further 15%. The bias is standard normal, and one for all origins. The measure
is floored at zero, and a small cushion is added inside both logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.classical.links import Links, ratio
from bayesreserve.data import Bools, Claims, Floats, Ints
from bayesreserve.sampling import Observed

# Sds on the log scale, besides what the triangle's own history shows: for all origins, and for each.
SHARED_ERROR, OWN_ERROR = 0.15, 0.15
# Added to both sides before taking logarithms, as a share of the origin's size.
CUSHION = 0.01
# What is still open at the last age: its least share of the origin's size, and its log sd.
LEAST_OPEN, OPEN_SPREAD = 0.001, 0.5
# The weight that a link keeps for each year that it lies in the past.
YEARLY_WEIGHT = 0.85
# Incurred develops mostly on itself, and for this part on the origin's size, so that it can develop from zero.
SIZE_WEIGHT = 0.2
# The share of the oldest origins' case reserves that is taken as still open at the last age.
STAYS_OPEN = 0.85


@dataclass(frozen=True)
class IncurredMeasure(Observed):
    """Projected incurred less paid, as a noisy measure of each open origin's reserve, in units of its size."""

    origin: Ints
    age: Ints
    log_measure: Floats
    own_error: Floats
    shared_error: Floats
    still_open: Floats

    def observe(self, reserve: Any) -> None:
        """Declare the measure's likelihood, given those origins' reserves to the last age."""
        import pymc as pm

        still_open = self.still_open * pm.math.exp(OPEN_SPREAD * pm.Normal("open_score"))
        mean = pm.math.log(reserve + still_open + CUSHION) + self.shared_error * pm.Normal("incurred_bias")
        pm.Normal("incurred", mean, self.own_error, observed=self.log_measure)


def incurred_measure(
    claims: Claims, excluded: Bools, active: Bools, size: Floats, developed: Floats, notes: list[str]
) -> IncurredMeasure | None:
    """Project incurred to the last age, and take it less paid as a measure of each open origin's reserve."""
    assert claims.incurred is not None
    timeline = claims.timeline
    period = timeline.development_grain.years
    latest_age = timeline.latest_age
    rows = np.arange(len(size))
    totals = claims.incurred.totals
    case = (totals - claims.main.totals)[rows, latest_age]
    usable = active & ~np.isnan(case) & np.nan_to_num(totals).any()
    links = Links.of(np.where(active[:, None], totals, np.nan), excluded)
    if not usable.any() or not links.used.any():
        notes.append("The incurred triangle has no usable history, so the forecast rests on paid claims alone.")
        return None
    if (active & ~usable).any():
        notes.append(f"The latest case reserve of {timeline.name_origins(active & ~usable)} is unknown, and not used.")

    def base(amounts: Floats, sizes: Floats) -> Floats:
        return (1 - SIZE_WEIGHT) * np.abs(amounts) + SIZE_WEIGHT * sizes

    # Recent diagonals weigh more, and an age with few links is pulled toward no development.
    before = base(links.before, size[:, None]) * links.used
    moves = links.after - links.before
    counts = links.used.sum(axis=0)
    weights = YEARLY_WEIGHT ** (np.maximum(timeline.latest - timeline.steps[:, 1:], 0) * period)
    growth = ratio((weights * moves).sum(axis=0), (weights * before).sum(axis=0)) * counts / (counts + 0.5)
    squares = ratio((moves - growth * before) ** 2, before * size[:, None]).sum(axis=0)

    amounts = np.nan_to_num(totals[rows, latest_age])
    process, parameter = np.zeros((2, len(size)))
    expected = float(squares[counts > 0][0]) / max(counts[counts > 0][0] - 1, 1)
    for j, count in enumerate(counts):  # Each age's variance leans on a fading one from the age before.
        variance = (squares[j] + 2 * expected) / (max(count - 1, 0) + 2)
        expected = variance * 0.5**period
        moving = base(amounts, size) * (latest_age <= j)
        process += variance * size * moving
        parameter += variance * moving**2 / max(count, 1)
        amounts = amounts + growth[j] * moving
    measure = (amounts - claims.main.to_date) / size

    # Some case reserves are still open at the last age; the oldest origins show how much.
    oldest = usable & (latest_age >= latest_age[usable].max() - round(1 / period))
    still_open = max(STAYS_OPEN * case[oldest].sum() / size[oldest].sum(), 0) + LEAST_OPEN
    chosen = usable & (latest_age < len(counts))
    if (below := chosen & (measure < -CUSHION)).any():
        notes.append(f"Projected incurred is below paid for {timeline.name_origins(below)}; it counts as equal.")
    notes.append("Projected incurred less paid serves as a noisy measure of each origin's reserve.")
    measure = np.maximum(measure, 0) + CUSHION
    # Variances go to the log scale by the product of two estimates of the reserve: from incurred, and from paid.
    reference = size**2 * measure * (1 - developed + still_open + CUSHION)
    return IncurredMeasure(
        origin=rows[chosen],
        age=latest_age[chosen],
        log_measure=np.log(measure[chosen]),
        own_error=np.sqrt(process / reference + OWN_ERROR**2)[chosen],
        shared_error=np.sqrt(parameter / reference + SHARED_ERROR**2)[chosen],
        still_open=np.full(chosen.sum(), still_open),
    )
