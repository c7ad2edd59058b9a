"""The Bayesian Bornhuetter-Ferguson model: its settings, equations and graph."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve import sampling
from bayesreserve.bayesian.bornhuetter_ferguson.forecast import future, prior_rate, replicates, share_seen
from bayesreserve.bayesian.bornhuetter_ferguson.inputs import (
    ForecastData,
    Movements,
    Origins,
    PatternData,
    amounts_to_date,
)
from bayesreserve.bayesian.components.distributions import judged, log_gamma, log_table
from bayesreserve.bayesian.components.settings import JudgedModel, amount_scale
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.classical.odp import fit_odp
from bayesreserve.data import Cells, Claims, error_in, leading
from bayesreserve.priors.judgements import figure
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs


@dataclass(frozen=True, kw_only=True)
class BornhuetterFerguson(JudgedModel):
    """Bayesian Bornhuetter-Ferguson: judged ultimates, updated by each origin's claims.

    Increments are over-dispersed Poisson with mean xᵢyⱼ and dispersion φ, and all amounts below are divided by φ.
    The pattern y comes from the likelihood conditional on the origins' totals, so judgement cannot bend it. Under
    a flat prior on log(fⱼ − 1), with mⱼ the net increment at age j and nⱼ the smaller of the totals before and after
    it (both scaled up if nⱼ is under 3),

        fⱼ − 1 = Gamma(mⱼ) / Gamma(nⱼ),  and for net recoveries the same holds of 1 / fⱼ.

    Then, with Cᵢ the amount in the fitted cells, pᵢ their share of the ultimate and a Gamma(aᵢ, bᵢ) judgement,

        xᵢ | y ~ Gamma(aᵢ + Cᵢ, bᵢ + pᵢ),  with credibility pᵢ / (bᵢ + pᵢ).

    That is drawn as xᵢ = (bᵢJᵢ + Gamma(Cᵢ)) / (bᵢ + pᵢ), with Jᵢ from the judgement, whose common doubt thus carries
    over, and is not learned from the other origins. No judgement gives about the chain ladder, and a certain one
    classical Bornhuetter-Ferguson.

    Parameters
    ----------
    loss_ratio, ultimate
        One or the other: a judgement for all origins, or a sequence or mapping by origin.
    common
        The share of the judgement's doubt which all origins have in common. By default 0.5 for one judgement,
        and 0 for judgements by origin.
    tail, tail_periods
        The factor from the last age to ultimate, a judgement on it, or "extrapolate"; and the periods that it takes.
    inflation_index, inflation
        Past prices by calendar period, and the yearly rate or rates to come. Without an index, the rate is on top
        of the past inflation in the triangle.
    dispersion
        φ, in the data's units. By default Pearson's estimate.
    joint
        Let the judgements inform the pattern too, as in Verrall (2004), and the origins inform each other through
        the common doubt. The reserve then need not lie between the chain ladder's and Bornhuetter-Ferguson's.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods to leave out of the fit.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.BornhuetterFerguson(loss_ratio=br.between(0.65, 0.8)).describe()["loss ratio"]
    'between 0.65 and 0.8 (90% sure)'
    """

    name = "bf"
    _follows_expected_ultimate = True
    dispersion: float | None = None
    joint: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("dispersion", "a positive amount", lambda amount: amount > 0)
        self._choice("joint", False, True)

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        words = super().describe()
        if "common" not in words:
            words["ultimate"] = "no judgement, so this is the Bayesian chain ladder"
        words["dispersion"] = figure(self.dispersion) if self.dispersion else "estimated from the triangle"
        return words

    def inputs(self, claims: Claims) -> Inputs[PatternData, ForecastData]:
        """Count the data and the priors in dispersions."""
        triangle = claims.main
        least_dispersion = 1e-9 * amount_scale(claims)
        excluded, notes = self._excluded(triangle)
        odp = fit_odp(triangle, excluded)
        dispersion = self.dispersion or max(odp.dispersion, least_dispersion)
        if np.isnan(dispersion):
            raise error_in(triangle, "There are too few cells to estimate the dispersion. Give dispersion=.")
        if self.dispersion is None:
            notes.append(f"The dispersion, {figure(dispersion)}, is Pearson's estimate and is taken as known.")
        movements = Movements.of(triangle, odp, dispersion, notes)
        judgement = self._judged_ultimates(claims, "gamma")
        to_date, counted = amounts_to_date(triangle, odp, judgement.judged, notes)
        origins = Origins.of(to_date, counted, judgement, dispersion, self.joint)
        tail = self._tail_curve(claims)
        data = PatternData(movements, log_table(tail), origins if self.joint else None)
        extra = ForecastData(origins, judgement, dispersion, Cells.where(odp.observed))
        return Inputs(claims, data, notes=[*notes, *tail.notes], extra=extra)

    @staticmethod
    def graph(data: PatternData) -> None:
        """Declare the pattern's posterior; `_own_model` adds the ultimates, which `predict` draws exactly."""
        import pymc as pm
        import pytensor.tensor as pt

        movement = log_gamma("movement", data.movements.size, dims="age", may_be_small=True)
        base = log_gamma("base", data.movements.base, dims="age")
        log_growth = pt.cumsum(data.movements.direction * pt.softplus(movement - base))
        tail_factor = pm.Deterministic("tail_factor", pt.exp(judged("tail", data.log_tail)))
        developed = pm.Deterministic("developed", pt.exp(log_growth - log_growth[-1]) / tail_factor, dims="age")

        if origins := data.joint:  # The totals are negative binomial, once the ultimates are integrated out.
            odds = share_seen(origins, developed, pt) / prior_rate(origins, pm.Normal("common_score"), pt)
            totals = origins.to_date * pt.log(odds) - (origins.prior_shape + origins.to_date) * pt.log1p(odds)
            pm.Potential("totals", totals.sum())

    def _own_model(self, inputs: Inputs[PatternData, ForecastData]) -> Any:
        """Add ``expected_ultimate`` and ``expected_future``, in the data's units.

        ``expected_future`` is for display. It stops at the last age, and is before any judged inflation.
        """
        import pymc as pm
        import pytensor.tensor as pt

        origins = inputs.extra.origins
        judgement = inputs.extra.judgement
        joint = inputs.arrays.joint is not None
        cells = inputs.claims.timeline.future()
        with sampling.build(self.graph, inputs) as model:
            rate = prior_rate(origins, model["common_score"] if joint else 0.0, pt)
            said = 0.0 if joint else rate * judgement.declare() / inputs.extra.dispersion
            shape = origins.to_date + origins.prior_shape * (joint | ~judgement.judged)
            own = pt.exp(log_gamma("own", np.maximum(shape, 1e-4), dims="origin", may_be_small=True))
            level = (said + own) / (rate + share_seen(origins, model["developed"], pt))
            ultimate = pm.Deterministic("expected_ultimate", inputs.extra.dispersion * level, dims="origin")
            pattern = pt.diff(pt.concatenate([[0.0], model["developed"]]))
            model.add_coord("future_cell", range(len(cells.age)))
            pm.Deterministic("expected_future", ultimate[cells.origin] * pattern[cells.age], dims="future_cell")
        return model

    def predict(self, draws: Draws, inputs: Inputs[PatternData, ForecastData], rng: np.random.Generator) -> Prediction:
        """Draw the ultimates given each pattern, then the future cells."""
        timeline = inputs.claims.timeline
        tail = 1 / draws["developed"][:, -1]
        tailed = self._has_tail or self.tail == "extrapolate" or not np.allclose(tail, 1, rtol=1e-9)
        whole = future(draws, inputs.extra, timeline, timeline.future(tail=tailed), rng)
        if tailed:
            whole = replace(whole, parameters={**whole.parameters, "tail_factor": ((), tail)})
        if not np.allclose(tail, draws.get("tail_factor", tail)):
            note = f"The changed pattern ends at {1 / tail.mean():.1%} of the ultimate. That sets the tail, not tail=."
            whole = replace(whole, notes=[leading(note), *whole.notes])
        return self._completed(whole, inputs, rng)

    def replicate(
        self, draws: Draws, inputs: Inputs[PatternData, ForecastData], rng: np.random.Generator
    ) -> Replicates:
        """Simulate the fitted cells."""
        return replicates(draws, inputs.extra, rng)

    def _judged(self, prediction: Prediction, inputs: Inputs, rng: np.random.Generator) -> Prediction:
        """Add nothing: the gamma update in `predict` is the shared blend, with its weight known exactly."""
        return prediction

    def _prior_inputs(self, inputs: Inputs[PatternData, ForecastData]) -> Inputs[PatternData, ForecastData]:
        known = inputs.extra
        nothing = np.zeros(inputs.claims.timeline.shape, dtype=bool)
        origins = Origins.of(np.zeros(len(nothing)), nothing, known.judgement, known.dispersion, joint=False)
        note = (
            "These ultimates come from the judgement alone, and are all but unbounded where there is none. "
            "The pattern has no prior of its own, and comes from the triangle."
        )
        return replace(
            inputs,
            arrays=replace(inputs.arrays, joint=None),
            extra=replace(known, origins=origins),
            notes=[note, *inputs.notes],
            prior=True,
        )
