"""The dynamic form's data and priors, rescaled from years to the triangle's own grains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesreserve.bayesian.components.distributions import SCORES
from bayesreserve.bayesian.components.guides import SEEN, Seen
from bayesreserve.bayesian.components.random_walk import Effects, RandomWalk
from bayesreserve.bayesian.components.sizes import active_origins, cape_cod_sizes, origin_times, whole_years
from bayesreserve.bayesian.lognormal.incurred import IncurredMeasure, incurred_measure
from bayesreserve.bayesian.lognormal.inputs import (
    MOST_SIGMA,
    Fitted,
    Hurdle,
    Paid,
    Setup,
    Shift,
    age_positions,
    gap_table,
    sigma_table,
)
from bayesreserve.data import Bools, Cells, Floats, Ints, Timeline
from bayesreserve.sampling import Inputs

# The priors are on the log scale, for a year, and were chosen on Schedule P accident years to 1997.
# The medians of the sds that are learned, and their own log sd (a factor of 2.7 either way).
DRIFT, ORIGIN_NOISE, CALENDAR = 0.1, 0.1, 0.05
SD_SPREAD = 0.6
# The sds of the overall level about a Cape Cod estimate, and of a vague origin's.
TYPICAL_SD, VAGUE_SD = 0.5, 3.0
# The sds of the trend in settlement speed, and of its steps.
SPEED_TREND, SPEED_DRIFT = 0.05, 0.045
# The sds of the pattern's steps; and the late steps' rate of decay, with its log sd.
EARLY_STEP, LATE_STEP = 1.2, 0.35
DECAY, DECAY_SPREAD = 0.45, 0.5
# The sds of the surprises: for all origins, for each origin year, and for all but unforeseen by case reserves.
SURPRISE_SHARED, SURPRISE_OWN, SURPRISE_JUMP = 0.1, 0.2, 0.1
# The logit of σ's share of its bound: its mean at the middle age, the sds of its slope and bend, and the bend's score.
LOGIT_SIGMA, SIGMA_SLOPE, SIGMA_BEND, SIGMA_BEND_MEAN = -2.1, 1.3, 3.0, -0.5
# The least noise in a year's cell, as a share of the origin's size. Without it, runs of zeros would be certain.
LEAST_NOISE = 0.001
_RESCALED = " once its origin is scaled to the typical size"


class Features(NamedTuple):
    """The options that call for the dynamic form."""

    smooth: bool = False
    by_age: bool = False
    calendar: bool = False
    speed: bool = False
    surprises: bool = False
    extrapolate: bool = False
    incurred: bool = False

    @property
    def least_sigma(self) -> float:
        """The floor under each age's σ, which keeps one age from being fitted exactly. Surprises dwarf it."""
        return self.by_age * (0.05 if self.surprises else 0.02)

    def describe(self) -> dict[str, str]:
        """Put the priors of the options that are on into words."""
        words = {
            "pattern": (self.smooth, "after three years, payments decay by about 35% a year (learned)"),
            "calendar": (self.calendar, f"all payments drift together by about {CALENDAR:.0%} a year (learned)"),
            "changing speed": (self.speed, f"settlement speed trends by 0, give or take {SPEED_TREND:.0%} a year"),
            "surprises": (
                self.surprises,
                f"what remains can be off by {SURPRISE_OWN:.0%} for one year's claims, and by "
                f"{np.hypot(SURPRISE_SHARED, SURPRISE_JUMP):.0%} for all together (one sd)",
            ),
        }
        return {name: text for name, (on, text) in words.items() if on}


@dataclass(frozen=True)
class DynamicData:
    """What the graph reads. Amounts are in units of each origin's rough size, and sds are for one period."""

    paid: Paid
    incurred: IncurredMeasure | None
    step_sd: Floats  # of each step of the log pattern
    late: Floats  # the years for which each step follows the common decay
    speed_years: Floats  # each origin's years from the middle one
    speed_drift: float
    calendar: RandomWalk
    calendar_sd: float
    log_base: Floats  # each origin's level at the overall loss ratio
    drift: RandomWalk
    drift_sd: float
    noise: Effects
    noise_sd: float
    noise_spread: float  # the log sd of noise_sd
    logit_sigma: Floats  # quantiles, at the middle age
    age_position: Floats
    least_sigma: float
    least_noise: float
    shift: Shift | None
    hurdle: Hurdle | None
    shared_surprise: float
    own_surprise: float
    origin_year: Ints
    seen: Seen = SEEN


@dataclass(frozen=True)
class DynamicFitted(Fitted):
    """What the forecast reads besides."""

    active: Bools  # the origins that have business
    features: Features


def dynamic_inputs(setup: Setup, features: Features) -> Inputs[DynamicData, DynamicFitted]:
    """Scale each origin by its rough size, and tabulate the priors."""
    claims = setup.claims
    timeline = claims.timeline
    period = timeline.development_grain.years
    years = origin_times(timeline)
    active, notes = active_origins(claims)
    setup.notes.extend(notes)
    known = setup.known & active[:, None]
    used = setup.used & known
    exposure = setup.exposure(active)
    moved = np.abs(np.where(known, claims.main.increments, 0.0))
    size = cape_cod_sizes(moved, known, exposure, years)
    per_age = moved.sum(axis=0) / np.maximum(exposure @ known, 1e-12)
    typical = float(size[active].mean())
    amounts = claims.main.increments / size[:, None]
    precision = _precisions(amounts, used)

    shift = None
    if setup.shifted:
        floor = -float(amounts[used].min(initial=0))
        log_gap = gap_table(claims.main, setup.shift, floor * typical, typical, setup.notes, _RESCALED)
        shift = Shift(floor + (2 * LEAST_NOISE * period if setup.shift is None else 0.0), log_gap)
    incurred = None
    if features.incurred and claims.incurred is not None and claims.measure == "paid":
        developed = timeline.past @ per_age / per_age.sum()
        incurred = incurred_measure(claims, setup.excluded, active, size, developed, setup.notes)
    by_exposure = 1.0 if np.ptp(exposure) else 1.5  # Without premium, growth has to show as drift.
    noise_sd = {"drifting": ORIGIN_NOISE, "exchangeable": 2 * by_exposure * ORIGIN_NOISE, "vague": VAGUE_SD}
    steps = pattern_steps(timeline, features.smooth)
    data = DynamicData(
        paid=Paid.of(amounts, used, timeline),
        incurred=incurred,
        step_sd=steps["step_sd"],
        late=steps["late"],
        speed_years=features.speed * (years - years.mean()),
        speed_drift=features.speed * SPEED_DRIFT * np.sqrt(timeline.origin_grain.years),
        calendar=RandomWalk.of(np.bincount(timeline.steps[used], precision[used], timeline.latest + 1)),
        calendar_sd=features.calendar * CALENDAR * np.sqrt(period),
        log_base=np.log(exposure * per_age.sum() / size),
        drift=RandomWalk.of(precision.sum(axis=1)),
        drift_sd=(setup.rows == "drifting") * DRIFT * by_exposure * np.sqrt(timeline.origin_grain.years),
        noise=Effects(precision.sum(axis=1)),
        noise_sd=noise_sd[setup.rows],
        noise_spread=(setup.rows != "vague") * SD_SPREAD,
        logit_sigma=_logit_sigma(setup),
        age_position=features.by_age * age_positions(timeline),
        least_sigma=features.least_sigma,
        least_noise=setup.shifted * LEAST_NOISE * np.sqrt(period),
        shift=shift,
        hurdle=setup.hurdle(known),
        shared_surprise=features.surprises * SURPRISE_SHARED,
        own_surprise=features.surprises * SURPRISE_OWN,
        origin_year=origin_years(timeline),
    )
    coords = {
        "later_age": timeline.ages[1:],
        "period": [timeline.period_label(step) for step in range(timeline.latest + 1)],
        "origin_year": range(data.origin_year.max() + 1),
    }
    fitted = DynamicFitted(size, typical, Cells.where(known), active, features)
    return Inputs(claims, data, coords=coords, notes=setup.notes, extra=fitted)


def pattern_steps(timeline: Timeline, smooth: bool) -> dict[str, Floats]:
    """Give each step of the log pattern its prior sd, and the years for which it follows the common decay."""
    ages = np.arange(1, len(timeline.ages))
    period = timeline.development_grain.years
    late = (ages * period > 2) & smooth
    free = EARLY_STEP * np.maximum(np.sqrt(period), 1 / ages)
    return {"step_sd": np.where(late, LATE_STEP * np.sqrt(period), free), "late": late * period}


def origin_years(timeline: Timeline) -> Ints:
    """Give each origin's year, counted from the first; origins of one year share a surprise."""
    return whole_years(origin_times(timeline))


def _precisions(amounts: Floats, used: Bools) -> Floats:
    """Give each cell the precision of its age's scatter about a rough fit; an age with few cells counts for nothing."""
    amounts = np.where(used, amounts, 0.0)
    counts = used.sum(axis=0)
    with np.errstate(all="ignore"):
        typical = amounts.sum(axis=0) / np.maximum(counts, 1)
        fitted = np.outer(amounts.sum(axis=1) / (used @ np.abs(typical)), typical)
        squares = np.nansum(used * (amounts - fitted) ** 2, axis=0) / typical**2
        return np.where(used & (counts > 2) & (typical > 0), 1 / (squares / (counts - 2) + 0.05**2), 0.0)


def _logit_sigma(setup: Setup) -> Floats:
    """Tabulate the middle age's σ, on the logit scale of its range."""
    if setup.sigma is None:
        return np.asarray(LOGIT_SIGMA + SCORES)
    share = np.minimum(np.exp(sigma_table(setup.sigma)) / MOST_SIGMA, 0.999)
    return np.asarray(np.log(share / (1 - share)))
