"""The tail: its size from the pattern's decay, the periods over which it is paid, and its check against the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesreserve.classical.links import UNBOUNDED, Links
from bayesreserve.classical.projection import Projection
from bayesreserve.data import Bools, Cells, Claims, DataError, Floats, Timeline, Triangle, error_in, leading
from bayesreserve.priors import Curve
from bayesreserve.priors.conflicts import conflict_notes, normal_evidence

# The periods for which a fitted curve runs on, unless the user says.
CURVE_PERIODS = 100
PERIODS_RULE = "a whole number from 1 to 240"
# The share of one year's payments that is paid in the next: where the factors show no decay, and at the most.
_USUAL_DECAY = 0.6
_SLOWEST_DECAY = 0.8
# A run-off ends once all but this share is paid, or after so many periods; the remainder is shared among them.
_LEFT_OVER = 0.005
_MOST_PERIODS = 60
# How far the true tail strays, on the log scale, from the curve's and from the open case reserves. These are wide,
# because a triangle says little of what follows it.
_CURVE_DOUBT = 0.8
_CASE_DOUBT = 0.35
# A difference between two tail factors that is too small to remark on.
_MARGIN = 0.02


class FittedTail(NamedTuple):
    """A curve's tail factor, the standard error of log(factor - 1), and the decay from one period to the next."""

    factor: float
    error: float
    decay: float
    notes: list[str]


def fit_tail(
    triangle: Triangle, factors: Floats, curve: str = "exponential", periods: int = CURVE_PERIODS
) -> FittedTail:
    """Fit log(factor - 1) by a line in the link's number or its logarithm, and multiply out its continuation."""
    count = len(factors)
    number = np.arange(1.0, count + periods + 2)
    time = number if curve == "exponential" else np.log(number)
    rising = (factors > 1 + 1e-12) & (factors < UNBOUNDED)
    if rising.sum() < 2:
        raise error_in(
            triangle, "Under two factors exceed 1, so no tail curve can be fitted. Give the tail as a number."
        )
    x = time[:count][rising]
    y = np.log(factors[rising] - 1)
    line = np.polyfit(x, y, 1)
    ahead = np.polyval(line, time[count:])
    log_tail = np.logaddexp(0, ahead[:-1]).sum()
    if line[0] >= 0 or log_tail > np.log(100):
        raise error_in(triangle, f"The factors decay too slowly for the {curve} curve. Give the tail as a number.")

    scatter = ((y - np.polyval(line, x)) ** 2).sum() / max(len(x) - 2, 1)
    centre = np.average(time[count:], weights=np.exp(ahead - ahead[0]))
    error = np.sqrt(scatter * (1 / len(x) + (centre - x.mean()) ** 2 / (len(x) * x.var())))
    notes = [f"The {curve} curve, run on for {periods} periods, gives a tail of {np.exp(log_tail):.4f}."]
    if not rising.all():
        where = triangle.timeline.name_ages(np.insert(~rising, 0, False))
        notes.append(f"The tail curve can only use finite factors above 1, so it leaves out the one into {where}.")
    return FittedTail(float(np.exp(log_tail)), float(error), float(np.exp(ahead[1] - ahead[0])), notes)


def is_periods(periods: float) -> bool:
    """Tell whether a tail can be spread over so many periods."""
    return isinstance(periods, int) and 1 <= periods <= 240


def plain_factors(triangle: Triangle, excluded: Bools | None = None) -> Floats:
    """Give the volume-weighted factors, with 1 where no link informs one."""
    return np.nan_to_num(Links.of(triangle.totals, excluded).volume_factors(), nan=1.0)


@dataclass(frozen=True, eq=False)
class RunOff:
    """The share of a tail that falls in each period after the last age, and that in words."""

    shares: Floats
    words: str

    @classmethod
    def of(cls, triangle: Triangle, factors: Floats, tail: float, periods: int | None) -> RunOff:
        """Pay evenly over the user's periods, or else at the fitted decay."""
        return cls.evenly(periods) if periods else cls.fitted(triangle, factors, tail)

    @classmethod
    def evenly(cls, periods: int) -> RunOff:
        """Pay the same amount in each of so many periods."""
        words = f"evenly over {periods} periods" if periods > 1 else "in one period"
        return cls(np.full(periods, 1 / periods), words)

    @classmethod
    def fitted(cls, triangle: Triangle, factors: Floats, tail: float, most: int = _MOST_PERIODS) -> RunOff:
        """Pay at the factors' decay, slowed if the tail is so large that payments would otherwise jump up."""
        years = triangle.timeline.development_grain.years
        try:
            decay = fit_tail(triangle, factors).decay
        except DataError:
            decay = _USUAL_DECAY**years
        excess = abs(tail - 1)
        last = np.abs(factors[-2:] - 1).mean() if len(factors) else 1.0
        level = excess / (excess + last) if excess else 0.0
        decay = float(np.clip(max(decay, level), _LEFT_OVER, _SLOWEST_DECAY**years))
        periods = min(int(np.ceil(np.log(_LEFT_OVER) / np.log(decay))), most, _MOST_PERIODS)
        shares = decay ** np.arange(periods)
        if periods == 1:
            return cls.evenly(1)
        return cls(shares / shares.sum(), f"over {periods} periods, falling by {1 - decay:.0%} in each")

    def spread(self, projection: Projection, timeline: Timeline) -> Projection:
        """Spread each cell that follows the last age. An origin already past that age starts next period."""
        cells = projection.cells
        lumped = cells.age >= len(timeline.ages)
        inside = np.flatnonzero(~lumped)
        source = np.concatenate([inside, np.repeat(np.flatnonzero(lumped), len(self.shares))])
        late = np.maximum(timeline.latest + 1 - timeline.steps_of(cells)[lumped], 0)
        later = np.concatenate([np.zeros_like(inside), np.add.outer(late, np.arange(len(self.shares))).ravel()])
        shares = np.concatenate([np.ones(len(inside)), np.tile(self.shares, lumped.sum())])
        moved = Cells(cells.origin[source], cells.age[source] + later)
        return projection.changed(lambda amounts: amounts[..., source] * shares, moved)

    def notes(self, claims: Claims, tail: float) -> list[str]:
        """Say what the tail is on and when it is paid, and warn of origins that are already in it."""
        timeline = claims.timeline
        notes = [f"The tail is a factor on {claims.measure} at age {timeline.ages[-1]}, and runs off {self.words}."]
        if claims.measure == "paid" and claims.incurred is not None:
            notes[0] += " It includes the case reserves still open at that age, and is not added to them."
        unseen = np.maximum(timeline.latest - timeline.steps[:, -1], 0)
        if unseen.any():
            gone = np.append(0.0, self.shares.cumsum())[np.minimum(unseen, len(self.shares))]
            notes.append(overdue_note(timeline.name_origins(unseen > 0), (tail - 1) * gone @ claims.main.to_date))
        return notes


def overdue_note(origins: str, amount: float) -> str:
    """Warn that some origins have been paying their tail where the triangle cannot see it."""
    return leading(
        f"The triangle stops before the valuation for {origins}, so the whole tail is reserved there, from next "
        f"period on. About {amount:,.0f} of it would have fallen due already: add the later ages, or take off what "
        "was paid in them."
    )


def no_tail_notes(claims: Claims) -> list[str]:
    """Say that nothing follows the last age, and lead with it if case reserves are still open there."""
    last = claims.timeline.ages[-1]
    notes = [f"No tail: nothing develops after age {last}."]
    if (share := open_at_last_age(claims)) > _MARGIN:
        notes.append(
            leading(
                f"Case reserves of {share:.0%} of paid are still open at age {last}, and with no tail the reserve "
                "leaves out what is paid after it. Give tail= a factor, or 'extrapolate'."
            )
        )
    return notes


def short_tail_notes(claims: Claims, tail: float) -> list[str]:
    """Warn of an extrapolated tail that is well short of the case reserves open at the last age."""
    share = open_at_last_age(claims)
    if share < tail - 1 + _MARGIN:
        return []
    return [
        leading(
            f"The tail adds {tail - 1:.1%} to paid, yet case reserves of {share:.1%} of it are still open "
            f"at age {claims.timeline.ages[-1]}. Consider a judged tail."
        )
    ]


def open_at_last_age(claims: Claims) -> float:
    """Give case reserves as a share of paid, over the origins that have reached the last age; 0 if unknown."""
    if claims.paid is None or claims.incurred is None:
        return 0.0
    paid = claims.paid.totals[:, -1]
    case = claims.incurred.totals[:, -1] - paid
    known = ~np.isnan(case)
    return float(case[known].sum() / paid[known].sum()) if paid[known].sum() > 0 else 0.0


def tail_conflicts(claims: Claims, factors: Floats, judged: Curve) -> list[str]:
    """Check a judged tail against the decay of the factors, or the open case reserves if they point higher."""
    if len(factors) < 2:
        return []
    latest = factors[-2:].mean() - 1
    try:
        excess = fit_tail(claims.main, factors).factor - 1 if latest > 0 else latest
    except DataError:
        if latest > _MARGIN:  # Still developing, with no decay to go by.
            return []
        excess = latest
    doubt = _CURVE_DOUBT
    where = f"all origins, going by the decay up to age {claims.timeline.ages[-1]},"
    still_open = open_at_last_age(claims)
    if still_open > max(excess, _MARGIN / 2):
        excess = still_open
        # Case reserves are a firm floor, and no ceiling: more can be reported.
        doubt = _CASE_DOUBT if judged.mean < 1 + still_open else _CURVE_DOUBT
        where = f"all origins, going by the case reserves open at age {claims.timeline.ages[-1]},"
    evidence = 1 + excess * np.exp(normal_evidence(0.0, doubt))
    return conflict_notes("the tail", judged, evidence, where, show=lambda factor: f"{factor:.3f}", margin=_MARGIN)
