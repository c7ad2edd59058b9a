"""The prior of the delay from report to payment: log chances that walk about a steady decay.

A judgement on the mean delay takes the place of the walk's own view of it: the prior is the walk's density, times the
judgement's density of the mean, over the walk's (simulated) density of the mean. Delays stop at the last age.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import SCORES, look_up
from bayesreserve.bayesian.components.guided_walks import walk_of_any_height
from bayesreserve.bayesian.components.guides import Guide
from bayesreserve.bayesian.double_chain_ladder.priors import above_zero
from bayesreserve.classical.dcl.book import by_period
from bayesreserve.classical.dcl.rough_fit import Experience
from bayesreserve.data import DataError, Floats, Ints, Timeline
from bayesreserve.priors import Curve, Judgement, Judgements, as_judgement, fit_curve, per_label
from bayesreserve.priors.curves import stated_values
from bayesreserve.priors.judgements import figure

# The yearly fall in the log chance of settling: wide enough for motor damage and for liability.
DECAY_MEAN = 0.6
DECAY_SD = 0.4
# The sd of a year's step in the log chance: lasting, and extra in the first year or two, where delays peak.
# The step into the first delay has both in full, at any grain.
LATE_STEP = 0.45
EARLY_STEP = 1.2
# A step next to a judged share is all but free.
FREE_STEP = 5.0
# A fixed share or mean is held to this log sd, as the sampler cannot follow an exact constraint.
LEAST_DOUBT = 0.02


@dataclass(frozen=True)
class Judged:
    """Judgements as lognormal mixtures, a row each. ``subject`` is a delay, or one past the last for the mean."""

    subject: Ints
    weight: Floats
    centre: Floats
    sd: Floats

    @classmethod
    def of(cls, curves: dict[int, Curve]) -> Judged:
        """Match each component's mean and sd."""
        shape = len(curves), max((len(curve.components) for curve in curves.values()), default=1)
        weight, centre, sd = np.zeros(shape), np.zeros(shape), np.ones(shape)
        for row, curve in enumerate(curves.values()):
            for column, part in enumerate(curve.components):
                variance = np.log1p((part.sd / part.mean) ** 2)
                weight[row, column] = part.weight
                centre[row, column] = np.log(part.mean) - variance / 2
                sd[row, column] = max(np.sqrt(variance), LEAST_DOUBT)
        return cls(np.array(list(curves), dtype=np.int64), weight, centre, sd)

    def guide(self, n_delays: int) -> Guide:
        """Say where the judgements put each log chance."""
        guess, precision = np.zeros((2, n_delays + 1))
        guess[self.subject] = (self.weight * self.centre).sum(axis=1)
        squares = self.sd**2 + (self.centre - guess[self.subject, None]) ** 2
        precision[self.subject] = 1 / (self.weight * squares).sum(axis=1)
        return Guide(guess[:-1], precision[:-1])

    def log_density(self, chances: Any, mean: Any) -> Any:
        """Return the judgements' log density, up to a constant."""
        import pytensor.tensor as pt

        logs = pt.log(pt.concatenate([chances, mean[None]])[self.subject])
        height = pt.switch(self.weight > 0, pt.log(self.weight / self.sd), -1e30)
        terms = height - 0.5 * ((logs[:, None] - self.centre) / self.sd) ** 2
        top = terms.max(axis=1)
        return (top + pt.log(pt.exp(terms - top[:, None]).sum(axis=1))).sum()


@dataclass(frozen=True)
class Delay:
    """The walk of the log chances, and the judgements on them.

    Attributes
    ----------
    years, step_sd
        The length of each delay, and the sd of the step into it.
    mean_centre, mean_sd, mean_density
        The log density that the walk gives the log mean delay, at scores about its centre. A judgement on the
        mean replaces it; without one it is zero here.
    guide, log_index, follows
        Where the log chances lie if log δ is ``log_index``, and how far each falls as log δ rises.
    """

    years: Floats
    step_sd: Floats
    judged: Judged
    mean_centre: float
    mean_sd: float
    mean_density: Floats
    guide: Guide
    log_index: Floats
    follows: Floats

    @classmethod
    def of(cls, curves: dict[int, Curve], timeline: Timeline, data: Experience, seen: bool) -> Delay:
        """Tabulate the prior, given `delay_curves`, and guide the sampler by the data if they are ``seen``."""
        n_delays = len(timeline.ages)
        period = timeline.development_grain.years
        step_sd = _step_sds(n_delays, period)
        for lag in curves:
            step_sd[max(lag, 1) : lag + 2] = FREE_STEP
        judged = Judged.of(curves)
        learned = Guide(data.settlements.guess, seen * data.settlements.precision + (np.arange(n_delays) == 0))
        guide = learned.joined(judged.guide(n_delays))
        follows = (seen and data.payments is None) * learned.precision / (guide.precision + 1e-10)
        centre, sd, density = _mean_density(n_delays, period)
        years = np.arange(n_delays, dtype=np.float64) * period
        replaced = density * (n_delays in curves)
        return cls(years, step_sd, judged, centre, sd, replaced, guide, np.log(data.index), follows)

    def chances(self, log_index: Any) -> Any:
        """Declare p. ``log_index`` serves only to guide the sampler."""
        import pymc as pm
        import pytensor.tensor as pt

        centre = -pm.Normal("decay", DECAY_MEAN, DECAY_SD) * pt.diff(pt.concatenate([[0.0], self.years]))
        walk = walk_of_any_height("delay", centre, self.step_sd, self._guide_given(log_index), "delay")
        weights = pt.exp(walk)
        # The small term keeps PyMC 5 from making this a softmax, which has no tape.
        chances = pm.Deterministic("settlement_delay", weights / (weights.sum() + 1e-300), dims="delay")

        mean = pm.Deterministic("mean_delay", self.years @ chances)
        replaced = look_up(self.mean_density, (pt.log(mean) - self.mean_centre) / self.mean_sd)
        pm.Potential("delay_judgement_prior", self.judged.log_density(chances, mean) - replaced)
        return chances

    def _guide_given(self, log_index: Any) -> Guide:
        """Payments fix δ times p, so the log chances fall where log δ rises."""
        rise = log_index - self.log_index
        rise = rise - self.guide.precision @ rise / self.guide.precision.sum()
        return Guide(self.guide.guess - self.follows * rise, self.guide.precision)


def delay_curves(given: Judgements | None, timeline: Timeline) -> dict[int, Curve]:
    """Key the judgements' curves by the delay whose share they give; the key after the last delay is the mean."""
    n_delays = len(timeline.ages)
    said: dict[int, Judgement] = {}
    if given is not None and by_period(given):
        said = {lag: each for lag, each in enumerate(per_label(given, range(n_delays), "delay", "delay")) if each}
        total = sum(fit_curve(each, "beta", "Each period's delay").mean for each in said.values())
        if total > 1.1 or (len(said) == n_delays and total < 0.9):
            raise DataError(f"delay gives the share of claims settled after each delay, and these sum to {total:.0%}.")
    elif given is not None:
        said = {n_delays: as_judgement(given, "delay")}
        longest = (n_delays - 1) * timeline.development_grain.years
        if not 0 < np.median(stated_values(said[n_delays])) < longest:
            raise DataError(
                f"delay is the mean time from report to payment in years. This triangle allows for 0 to "
                f"{figure(longest)}, and it is given as {said[n_delays]}."
            )
    return {lag: fit_curve(above_zero(each), "lognormal", "delay") for lag, each in said.items()}


def delays_with_mean(mean: Curve, timeline: Timeline, size: int, rng: np.random.Generator) -> Floats:
    """Draw from the prior of the delay: a mean from the judgement, then a simulated walk that has that mean."""
    delays, means = _prior_delays(len(timeline.ages), timeline.development_grain.years, 50_000, rng)
    wanted = mean.quantile(rng.random(size))
    if not mean.sd:
        wanted = wanted * np.exp(LEAST_DOUBT * rng.standard_normal(size))
    order = np.argsort(means)
    chosen = order[np.minimum(np.searchsorted(means[order], wanted), len(order) - 1)]
    return np.asarray(delays[chosen])


def _prior_delays(n_delays: int, period: float, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Simulate the chances of each delay without any judgement, and their means in years."""
    years = np.arange(n_delays) * period
    walk = np.cumsum(_step_sds(n_delays, period) * rng.standard_normal((size, n_delays)), axis=1)
    walk -= rng.normal(DECAY_MEAN, DECAY_SD, (size, 1)) * years
    delays = np.exp(walk - walk.max(axis=1, keepdims=True))
    delays /= delays.sum(axis=1, keepdims=True)
    return delays, delays @ years


def _step_sds(n_delays: int, period: float) -> Floats:
    """Give the sd of the step into each delay; the first entry is the walk's start."""
    sd = np.sqrt(period) * (LATE_STEP + EARLY_STEP * np.exp(-np.arange(-1, n_delays - 1) * period))
    sd[:2] = [1.0, LATE_STEP + EARLY_STEP][:n_delays]
    return np.asarray(sd)


@lru_cache(maxsize=64)
def _mean_density(n_delays: int, period: float) -> tuple[float, float, Floats]:
    """Smooth a histogram of simulated log mean delays."""
    logs = np.log(_prior_delays(n_delays, period, 8000, np.random.default_rng(0))[1])
    heights = np.histogram((logs - logs.mean()) / logs.std(), len(SCORES), (-5.025, 5.025))[0]
    smooth = np.exp(-0.5 * ((SCORES[:, None] - SCORES) / 0.15) ** 2) @ heights
    table = np.log(smooth / smooth.max() + 0.003)
    table[[0, -1]] = table[[1, -2]]  # Level, so that it stays bounded past the ends.
    return float(logs.mean()), float(logs.std()), table
