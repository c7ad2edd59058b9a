"""The priors on claim inflation and on zero claims. Each is a record of tables, so a new judgement compiles nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.bayesian.components.distributions import CHANCES, SCORES, judged, log_table, look_up
from bayesreserve.bayesian.components.guided_walks import guided_walk, looking_ahead
from bayesreserve.bayesian.components.guides import Guide, guided_normal
from bayesreserve.classical.dcl.book import by_period, rate_curve, yearly_rates, zero_shares
from bayesreserve.classical.dcl.rough_fit import Experience
from bayesreserve.data import Floats, Label, Timeline
from bayesreserve.priors import Judgement, Judgements, Pool, as_judgement, between, fit_curve, fixed

# The defaults are wide enough for most lines. A pair is indexed by whether payments are counted: without that
# the data cannot move these, so they stay near the classical method's δ = 1 and Q = 0.
ORIGIN_INFLATION = between(-0.05, 0.12)
ORIGIN_SPREAD = between(0.02, 0.2)
DEVELOPMENT_INFLATION = between(-0.05, 0.05), between(-0.1, 0.2)
DEVELOPMENT_SPREAD = fixed(0), between(0.02, 0.8)
ZERO_CLAIMS = fixed(0), between(0.02, 0.7)
# The log sd of the first origin's claim size about a rough estimate from the data.
LEVEL_SD = 1.0
# Development inflation strays less at older ages: its sd has halved after so many years.
SETTLING_YEARS = 3.0
# The share of the doubt in one judgement on zero claims that all origins have in common, as for a loss ratio.
COMMON_ZEROS = 0.5

_NEARLY_NOTHING = 1e-6
_MEDIAN = len(SCORES) // 2
_ONE_SD = round(1 / (SCORES[1] - SCORES[0]))


class Views(NamedTuple):
    """The user's judgements, as the model's arguments give them."""

    origin_inflation: Judgements | None
    origin_spread: Judgement | float | None
    development_inflation: Judgements | None
    zero_claims: Judgements | None
    delay: Judgements | None


@dataclass(frozen=True)
class Inflation:
    """A log index, each of whose steps is judged, or else is Normal(rate × years, spread × stray).

    Attributes
    ----------
    rate, log_spread
        Quantiles of log(1 + the yearly rate), and of the log spread.
    years, stray
        Each step's length, and its sd for a spread of 1. Both are zero for a judged step.
    steps
        Quantiles of each judged step; zero for the others.
    strays
        False if the spread is fixed at zero.
    """

    rate: Floats
    log_spread: Floats
    years: Floats
    stray: Floats
    steps: Floats
    strays: bool

    @classmethod
    def by_origin(cls, views: Views, first_size: float, timeline: Timeline, notes: list[str]) -> Inflation:
        """Tabulate the prior of μγ. The walk starts from nothing, so its first step is the first origin's log size."""
        offsets = np.array(timeline.offsets, dtype=np.float64)
        years = np.diff(offsets, prepend=offsets[0]) * timeline.development_grain.years
        spread = ORIGIN_SPREAD if views.origin_spread is None else as_judgement(views.origin_spread)
        prior = cls._of("origin", views.origin_inflation, ORIGIN_INFLATION, spread, timeline.origins, years, notes)
        return replace(prior, steps=np.vstack([np.log(first_size) + LEVEL_SD * SCORES, prior.steps[1:]]))

    @classmethod
    def by_age(cls, views: Views, counted: bool, timeline: Timeline, notes: list[str]) -> Inflation:
        """Tabulate the prior of δ, which is 1 at the first age."""
        years = np.where(np.arange(len(timeline.ages)) > 0, timeline.development_grain.years, 0.0)
        defaults = DEVELOPMENT_INFLATION[counted], DEVELOPMENT_SPREAD[counted]
        prior = cls._of("development", views.development_inflation, *defaults, timeline.ages, years, notes)
        return replace(prior, stray=prior.stray / (1 + (np.cumsum(years) - years) / SETTLING_YEARS))

    @classmethod
    def _of(
        cls,
        name: str,
        given: Judgements | None,
        rate: Judgement,
        spread: Judgement,
        labels: tuple[Label, ...],
        years: Floats,
        notes: list[str],
    ) -> Inflation:
        argument = f"{name}_inflation"
        steps, more = yearly_rates(
            {} if given is None else given, labels, argument, "origin" if name == "origin" else "age"
        )
        if given is not None and not by_period(given):
            rate = as_judgement(given)
            steps = [None] * len(labels)
        spread_curve = fit_curve(above_zero(spread), "lognormal", f"{name}_spread")
        notes += [note for said in (rate, *steps) if said for note in rate_curve(said, argument).notes]
        notes += [*more, *spread_curve.notes]
        free_years = years * np.array([step is None for step in steps])
        return cls(
            rate=_log_growth(rate, argument),
            log_spread=log_table(spread_curve),
            years=free_years,
            stray=np.sqrt(free_years),
            steps=years[:, None] * np.array([_log_growth(step or fixed(0), argument) for step in steps]),
            strays=spread != fixed(0),
        )

    @property
    def median(self) -> Floats:
        """The index at its priors' medians."""
        return np.exp(np.cumsum(self.steps[:, _MEDIAN] + self.years * self.rate[_MEDIAN]))

    def log_index(self, name: str, guide: Guide, dims: str) -> Any:
        """Declare the rate, the spread and the steps, and return their running sum."""
        import pymc as pm
        import pytensor.tensor as pt

        spread = pt.switch(self.strays, pt.exp(judged(f"{name}_spread", self.log_spread)), 0.0)
        rate = pm.Deterministic(f"{name}_inflation", pt.expm1(judged(f"{name}_rate", self.rate)))
        drift = pt.log1p(rate) * self.years
        stray = pm.Deterministic(f"{name}_spread", spread) * self.stray
        scores = self._step_scores(name, drift, stray, guide, dims)
        return pt.cumsum(drift + stray * scores + _read(self.steps, scores))

    def _step_scores(self, name: str, drift: Any, stray: Any, guide: Guide, dims: str) -> Any:
        """Declare a standard normal score for each step."""
        centre = drift + self.steps[:, _MEDIAN]
        sd = stray + _sd(self.steps)
        if dims == "origin":  # Later origins say as much as earlier ones; later ages say less and less.
            guide = looking_ahead(centre, sd, guide)
        return guided_walk(name, centre, sd, guide, dims, guided=self.strays + _sd(self.steps).sum() > 0)


@dataclass(frozen=True)
class ZeroClaims:
    """Quantiles of log(1 − Q) for each origin, the share of doubt that is common, and a guide to the scores."""

    log_paying: Floats
    common: float
    guide: Guide

    @classmethod
    def of(
        cls, given: Judgements | None, timeline: Timeline, data: Experience, seen: bool, notes: list[str]
    ) -> ZeroClaims:
        """Tabulate the prior of Q."""
        counted = data.payments is not None
        default = ZERO_CLAIMS[counted]
        said = zero_shares(default if given is None else given, timeline, complete=not counted)
        notes += [note for share in said if share for note in fit_curve(share, "beta", "zero_claims").notes]
        table = np.array([_log_paying(share or default) for share in said])
        common = 1e-12 if by_period(given) else COMMON_ZEROS
        if isinstance(given, Pool) and not counted:  # Otherwise each origin could follow a different expert.
            common = 1 - 1e-9
            notes.append(
                "The pooled share of zero claims is one for all origins: it moves the claim size, not the reserve."
            )
        if data.payments is None or not seen:
            return cls(table, common, Guide(np.zeros(len(table)), np.zeros(len(table))))

        paid = data.payments.sum(axis=1)
        reported = data.counts.sum(axis=1)
        precision = paid * reported / (reported - paid + 1) / data.settlements.dispersion
        rough = np.log(np.clip(data.settlements.level, 1e-3, 1))
        guess = np.clip([np.interp(-value, -row, SCORES) for value, row in zip(rough, table, strict=True)], -3, 3)
        slopes = [np.interp(score, SCORES, np.gradient(row, SCORES)) for score, row in zip(guess, table, strict=True)]
        return cls(table, common, Guide(guess, precision * np.square(slopes)))

    @property
    def median(self) -> Floats:
        """Each origin's Q at its prior's median."""
        return np.asarray(-np.expm1(self.log_paying[:, _MEDIAN]))

    def paying(self) -> Any:
        """Declare Q, and return 1 − Q."""
        import pymc as pm
        import pytensor.tensor as pt

        shared = pt.switch(_sd(self.log_paying).any(), self.common**0.5 * pm.Normal("zero_claims_score"), 0.0)
        scores = guided_normal("zero_claims", shared, (1 - self.common) ** 0.5, self.guide, dims="origin")
        return 1 - pm.Deterministic("zero_claims", -pt.expm1(_read(self.log_paying, scores)), dims="origin")


def above_zero(judgement: Judgement) -> Judgement:
    """Let a quantity that is sampled as a logarithm be fixed at zero."""
    if isinstance(judgement, Pool):
        return Pool(judgement.names, tuple(map(above_zero, judgement.members)), judgement.weights)
    return fixed(_NEARLY_NOTHING) if judgement == fixed(0) else judgement


def _sd(table: Any) -> Any:
    return (table[..., _MEDIAN + _ONE_SD] - table[..., _MEDIAN - _ONE_SD]) / 2


def _read(tables: Any, scores: Any) -> Any:
    """Read a table for each score. One that holds a fixed value costs the sampler nothing."""
    import pytensor.tensor as pt

    return pt.switch(pt.eq(tables[:, 0], tables[:, -1]), tables[:, 0], look_up(tables, scores))


@lru_cache(maxsize=256)
def _log_growth(rate: Judgement, name: str) -> Floats:
    return np.log1p(np.maximum(rate_curve(rate, name).quantile(CHANCES), 1e-12 - 1))


@lru_cache(maxsize=256)
def _log_paying(share: Judgement) -> Floats:
    table = np.log1p(-np.minimum(fit_curve(share, "beta", "zero_claims").quantile(CHANCES), 1 - 1e-9))
    table[0] = table[1]  # Level, so that reading past the end keeps the share from going negative.
    return np.asarray(table)
