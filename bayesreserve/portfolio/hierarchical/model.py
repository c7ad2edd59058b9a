"""The hierarchical model: its equations and its graph."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve import sampling
from bayesreserve.bayesian.components.guides import guided_normal
from bayesreserve.bayesian.lognormal.dynamic_inputs import Features
from bayesreserve.data import Claims, DataError, Timeline
from bayesreserve.portfolio.hierarchical.forecast import forecasts
from bayesreserve.portfolio.hierarchical.inputs import Book, Data, correlated, exposure_of, prepare
from bayesreserve.portfolio.joint import Joint, JointModel, calendar
from bayesreserve.portfolio.result import Portfolio
from bayesreserve.portfolio.segments import gather
from bayesreserve.results import ConvergenceWarning, Diagnostics, Forecast, Posterior
from bayesreserve.results.simulation import MAX_VALUES, check_run
from bayesreserve.sampling import Inputs, foreign_draws
from bayesreserve.sampling.foreign_draws import Supplied
from bayesreserve.sampling.graphs import is_built_in

# The median yearly fall in the log of the common pattern, at late ages.
DECAY = 0.55
# Log sds, set by judgement, of the scales that are learned about their medians.
DECAY_SD = 0.5
SPREAD_SD = 0.7
SPREAD_SLOPE_SD = 0.4
CALENDAR_SD = 0.6
UNREST_SD = 0.5  # once for the portfolio, and again for each segment
# The log sd of a segment's loss ratio about its rough estimate.
TYPICAL_SD = 1.0
# The sd of the logit of ρ, which puts it between 0.08 and 0.92 (90% sure).
CORRELATION_SD = 1.5

# Keeps the logarithm finite for an origin that a segment lacks.
_NEVER_ZERO = 1e-300
_NARROW = "In back-tests this model's ranges were too narrow for thin segments. Compare the default model's."


@dataclass(frozen=True, kw_only=True)
class Hierarchical(JointModel):
    """Segments that borrow their pattern from each other, and share calendar shocks.

    In segment s, increments are over-dispersed Poisson with mean level[s, i] × share[s, j] × calendar[s, i + j]:

        log share[s, j] − log share[s, j − 1] ~ Normal(common step[j], spread[j])
        log calendar[s, ·] is a random walk, whose shocks have correlation ρ between segments
        level[s, i] ~ Gamma, about premium times a loss ratio whose logarithm walks from origin to origin

    The common steps have the priors of `DynamicLognormal`'s pattern, and what remains to be paid has its surprises,
    whose part for a whole segment has the correlation ρ. A segment's ``unrest`` scales both its levels' walk and their
    noise. Recoveries are netted against earlier payments. Each dispersion is estimated from the cells before that
    netting, and taken as known.

    A thin segment follows the common pattern, and a thick one its own. One with fewer ages than the others is
    projected to their last. Give it segments of a kind, such as one line's regions or companies.

    Parameters
    ----------
    tail
        The factor from the portfolio's last age to ultimate, taken as certain.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.portfolio.Hierarchical().describe()["calendar"]
    'payments drift by about 5% a year, in step between segments by 0.08 to 0.92 (both learned)'
    """

    name = "hierarchical"

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        return {
            "pattern": "each step from age to age differs between segments by about 30% (learned)",
            "calendar": "payments drift by about 5% a year, in step between segments by 0.08 to 0.92 (both learned)",
            "origins": "levels drift by about 10% a year and vary by 10% more; 15% without premium (learned)",
            **Features(surprises=True).describe(),
            **super().describe(),
            **(foreign_draws.OVERRIDDEN if self._builds_itself else {}),
        }

    @staticmethod
    def graph(data: Data) -> None:
        """Declare the PyMC variables. A "row" is a segment's origin, and its level is drawn afterwards."""
        import pymc as pm
        import pytensor.tensor as pt

        pattern = data.pattern
        decay = DECAY * pt.exp(DECAY_SD * pm.Normal("decay_score"))
        common = pm.Normal("common_step", -decay * pattern.late, pattern.step_sd, dims="later_age")
        slope = pm.Normal("spread_slope", 0, SPREAD_SLOPE_SD)
        log_spread = pm.Normal("spread_level", 0, SPREAD_SD) + slope * pattern.log_age
        spread = pm.Deterministic("pattern_spread", pattern.spread * pt.exp(log_spread), dims="later_age")
        steps = guided_normal("pattern", common, spread, pattern.guide, ("segment", "later_age"))
        log_weight = pt.concatenate([pt.zeros_like(steps[:, :1]), pt.cumsum(steps, axis=1)], axis=1)
        log_share = log_weight - pt.log(pt.exp(log_weight).sum(axis=1, keepdims=True))
        share = pm.Deterministic("share", pt.exp(log_share), dims=("segment", "age"))

        shock_sd = pm.Deterministic("calendar_sd", data.calendar * pt.exp(CALENDAR_SD * pm.Normal("calendar_score")))
        rho = pm.Deterministic("calendar_correlation", pt.sigmoid(CORRELATION_SD * pm.Normal("correlation_score")))
        shared = pm.Normal("shared_shock", dims="period")
        log_calendar = _walk(shock_sd * correlated(shared, pm.Normal("own_shock", dims=("segment", "period")), rho))
        effect = pm.Deterministic("calendar_effect", pt.exp(log_calendar), dims=("segment", "period"))

        unrest = pt.exp(UNREST_SD * (pm.Normal("unrest") + pm.Normal("own_unrest", dims="segment")))
        drift = _walk((data.drift * unrest)[:, None] * pm.Normal("drift_step", dims=("segment", "row")))
        typical = pt.exp(pm.Normal("typical", 0, TYPICAL_SD, dims="segment")[:, None] + drift)
        mean = pm.Deterministic("level_mean", data.size * typical, dims=("segment", "row"))
        shape = pm.Deterministic("level_shape", (data.noise * unrest) ** -2, dims="segment")[:, None]

        # Poisson cells with the gamma level integrated out: each origin gives a negative binomial term, and
        # each cell its amount times log(share × calendar).
        events = data.events
        expected = mean * events.expected(share, effect)
        posterior = shape + events.by_origin
        totals = pt.gammaln(posterior) - pt.gammaln(shape) - posterior * pt.log1p(expected / shape)
        pm.Potential("origins", (totals + events.by_origin * pt.log(mean / shape + _NEVER_ZERO)).sum())
        pm.Potential("cells", (events.by_age * pt.log(share)).sum() + (events.by_period * pt.log(effect)).sum())

    def build(self, segments: Any, **reading: Any) -> Any:
        """Return the ``pm.Model`` for segments given as to `fit`, to inspect, change or sample by hand.

        Give it, or its draws, to `forecast`. If a subclass overrides this method, `fit` samples what it returns.
        """
        return sampling.build(self.graph, prepare(self._read(segments, reading)))

    def forecast(
        self, segments: Any, source: Any, *, seed: int | None = None, draws: int = 4000, **reading: Any
    ) -> Portfolio:
        """Forecast from a PyMC model that you have changed, or from draws that you have sampled.

        Parameters
        ----------
        segments, **reading
            What was given to `build`.
        source, seed, draws
            As for `BayesianModel.forecast`. Every segment reports the variables that the source adds, unless
            they have the dimension "origin", "age" or "period".
        """
        books = self._read(segments, reading)
        inputs = prepare(books)
        own = sampling.build(self.graph, inputs)
        changes = foreign_draws.check_same_data(source, self.build(books) if self._builds_itself else own, inputs)
        supplied = Supplied.of(source, own)
        draws = supplied.size(draws)
        seed = check_run(inputs.claims, seed, draws)
        joint = self._joint(inputs, supplied, seed, draws)
        joint = replace(joint, notes=[*changes, *joint.notes, foreign_draws.SUPPLIED])
        portfolio = Portfolio._of(joint, None, seed)
        if not portfolio.converged:
            warnings.warn(portfolio._unconverged, ConvergenceWarning, stacklevel=2)
        return portfolio

    @property
    def _builds_itself(self) -> bool:
        """Whether a user has overridden `build`."""
        return not is_built_in(type(self).build)

    def _read(self, segments: Any, reading: Mapping[str, Any]) -> dict[str, Claims]:
        """Read the segments, and refuse the first that cannot take part."""
        gathered = gather(segments, self, **reading)
        books = {name: each.claims for name, each in gathered.items() if not isinstance(each, DataError)}
        unread = {name: str(each) for name, each in gathered.items() if name not in books}
        for name, reason in (unread | self._refusals(books)).items():
            raise DataError(f"{name}: {reason}")
        return books

    def _check(self, claims: Claims) -> None:
        exposure_of(claims)

    def _layout(self, timeline: Timeline) -> str:
        return f"origins by {timeline.origin_grain} and {calendar(timeline)}"

    def _fit(self, segments: Mapping[str, Claims], seed: int, draws: int) -> Joint:
        inputs = prepare(segments)
        if not self._builds_itself:
            return self._joint(inputs, None, seed, draws)
        return self._joint(inputs, Supplied.of(self.build(segments), sampling.build(self.graph, inputs)), seed, draws)

    def _joint(self, inputs: Inputs[Data, list[Book]], supplied: Supplied | None, seed: int, draws: int) -> Joint:
        """Forecast from what the user supplied, or else by sampling the graph."""
        cells = sum(book.known.size for book in inputs.extra)
        if cells * draws > MAX_VALUES:
            raise DataError(f"{draws:,} draws of {cells:,} cells would not fit in memory. Fit fewer segments together.")
        source = supplied.source if supplied else self.graph

        def use(sampled: Posterior) -> tuple[list[Forecast], list[Diagnostics]]:
            made = forecasts(self, inputs.extra, sampled, seed, supplied)
            return made, [each.diagnostics for each in made]

        results = sampling.sample_checked(source, inputs, use, seed=seed, draws=draws, any_shape=True)
        low, middle, high = np.quantile(results[0].posterior.values["calendar_correlation"], [0.05, 0.5, 0.95])
        note = (
            f"Calendar shocks have a correlation of {middle:.2f} between segments ({low:.2f} to {high:.2f}, 90% sure)."
        )
        named = {str(name): each for name, each in zip(inputs.coords["segment"], results, strict=True)}
        return Joint(named, {name: each.total for name, each in named.items()}, [note, _NARROW])


def _walk(steps: Any) -> Any:
    """Add up each row's steps, about their mean: the level takes the rest."""
    walk = steps.cumsum(axis=1)
    return walk - walk.mean(axis=1, keepdims=True)
