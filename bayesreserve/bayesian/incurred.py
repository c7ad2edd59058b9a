"""What an incurred triangle says about each origin's reserve, and how firmly."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesreserve.classical.links import Links, ratio
from bayesreserve.data import Bools, Claims, Floats

# Sds on the log scale, besides what the triangle's own history shows: for all origins, and for each.
SHARED_ERROR, OWN_ERROR = 0.15, 0.15
# Added to both sides before taking logarithms, as a share of the origin's size.
CUSHION = 0.01
LEAST_OPEN = 0.001


def incurred_measure(
    claims: Claims, excluded: Bools, active: Bools, size: Floats, developed: Floats, notes: list[str]
) -> dict[str, Any]:
    """Project incurred to the last age, and take it less paid as a measure of each open origin's reserve."""
    assert claims.incurred is not None
    timeline, period = claims.timeline, claims.timeline.development_grain.years
    latest_age, rows = timeline.latest_age, np.arange(len(size))
    totals = claims.incurred.totals
    case = (totals - claims.main.totals)[rows, latest_age]
    usable = active & ~np.isnan(case) & np.nan_to_num(totals).any()
    links = Links.of(np.where(active[:, None], totals, np.nan), excluded)
    if not usable.any() or not links.used.any():
        notes.append("The incurred triangle has no usable history, so the forecast rests on paid claims alone.")
        return {}
    if (active & ~usable).any():
        notes.append(f"The latest case reserve of {timeline.name_origins(active & ~usable)} is unknown, and not used.")

    def base(amounts: Floats, sizes: Floats) -> Floats:
        """Mostly the amount incurred, and partly the origin's size, so that nothing develops from zero."""
        return 0.8 * np.abs(amounts) + 0.2 * sizes

    # Recent diagonals weigh more, and an age with few links is pulled toward no development.
    before, moves, counts = (
        base(links.before, size[:, None]) * links.used,
        links.after - links.before,
        links.used.sum(0),
    )
    weights = 0.85 ** (np.maximum(timeline.latest - timeline.steps[:, 1:], 0) * period)
    growth = ratio((weights * moves).sum(axis=0), (weights * before).sum(axis=0)) * counts / (counts + 0.5)
    squares = ratio((moves - growth * before) ** 2, before * size[:, None]).sum(axis=0)

    amounts, (process, parameter) = np.nan_to_num(totals[rows, latest_age]), np.zeros((2, len(size)))
    expected = float(squares[counts > 0][0]) / max(counts[counts > 0][0] - 1, 1)
    for j, count in enumerate(counts):  # Each age's variance leans on a fading one from the age before.
        variance = (squares[j] + 2 * expected) / (max(count - 1, 0) + 2)
        expected, moving = variance * 0.5**period, base(amounts, size) * (latest_age <= j)
        process += variance * size * moving
        parameter += variance * moving**2 / max(count, 1)
        amounts = amounts + growth[j] * moving
    measure = (amounts - claims.main.to_date) / size

    # Some case reserves are still open at the last age; the oldest origins show how much.
    oldest = usable & (latest_age >= latest_age[usable].max() - round(1 / period))
    still_open = max(0.85 * case[oldest].sum() / size[oldest].sum(), 0) + LEAST_OPEN
    chosen = usable & (latest_age < len(counts))
    if (below := chosen & (measure < -CUSHION)).any():
        notes.append(f"Projected incurred is below paid for {timeline.name_origins(below)}; it counts as equal.")
    notes.append("Projected incurred less paid serves as a noisy measure of each origin's reserve.")
    measure = np.maximum(measure, 0) + CUSHION
    reference = size**2 * measure * (1 - developed + still_open + CUSHION)
    return {
        "measured_origin": rows[chosen],
        "measured_age": latest_age[chosen],
        "log_measure": np.log(measure[chosen]),
        "own_error": np.sqrt(process / reference + OWN_ERROR**2)[chosen],
        "shared_error": np.sqrt(parameter / reference + SHARED_ERROR**2)[chosen],
        "still_open": np.full(chosen.sum(), still_open),
    }
