"""The Bayesian double chain ladder: its settings, its equations and its graph."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve import sampling
from bayesreserve.bayesian.components.settings import each_judgement
from bayesreserve.bayesian.double_chain_ladder import forecast, priors
from bayesreserve.bayesian.double_chain_ladder.cells import mean_paid, quasi_poisson
from bayesreserve.bayesian.double_chain_ladder.inputs import INCURRED_BIAS, Data, Extra, prepare
from bayesreserve.bayesian.model import BayesianModel, Draws, Prediction
from bayesreserve.classical.dcl.book import by_period
from bayesreserve.classical.prices import Inflating
from bayesreserve.classical.restatement import Restatement
from bayesreserve.data import Claims
from bayesreserve.method import Excluding
from bayesreserve.priors import Judgement, Judgements, as_judgement
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs

_JUDGED = ("origin_inflation", "development_inflation", "zero_claims", "delay")


@dataclass(frozen=True, kw_only=True)
class DoubleChainLadder(Inflating, Excluding, BayesianModel):
    """Counts and payments together: the reserve for claims reported (RBNS) and still to come (IBNR).

    A claim is settled l periods after its report with chance pₗ, for nothing with chance Qᵢ, and otherwise for
    μγᵢδⱼ on average. With ODP(mean, variance / mean) for the over-dispersed Poisson, in origin i at age j::

        reported  Nᵢⱼ ~ ODP(αᵢ βⱼ, φ_N)
        settling  Sᵢⱼ = Σₗ Nᵢ,ⱼ₋ₗ pₗ
        paid      Xᵢⱼ ~ ODP(μγᵢ δⱼ (1 − Qᵢ) Sᵢⱼ, φ × the mean cost of a claim)

        log γ, log δ  are random walks about a yearly rate; log p is one about a steady decay

    N and X cannot tell δ from p, nor Q from γ, so the priors decide, and log δ is a straight line. The numbers of
    payments R (``paid_counts``) can. They are over-dispersed multinomial with mean (1 − Qᵢ) Sᵢⱼ, and take that
    mean's place in X's. An ``incurred`` triangle's chain ladder ultimate per claim, Uᵢ, informs γ::

        log Uᵢ ~ Normal(bias + log(μγᵢ (1 − Qᵢ) Σⱼ Σₗ βⱼ pₗ δⱼ₊ₗ), sd)

    Here β is the chain ladder's, and sd joins Mack's error, the chance variation in a mean claim, and 3% more.
    The dispersions, and the mean costs in the likelihood's variances, are rough estimates taken as known. Future
    payments are gamma, and follow S and not the number of claims still open. δ stays level after the last age.
    The priors are in `priors.py` and `delay.py`.

    Parameters
    ----------
    origin_inflation
        The yearly rise in claim size from origin to origin, as 0.05 for 5%. One judgement is the underlying
        rate. A sequence or mapping gives the actual yearly rate into each origin from the one before.
    origin_spread
        The sd of one year's origin inflation about the underlying rate; 0 holds every year to it.
    development_inflation
        How much more a claim costs for each year of age at settlement: one yearly rate, or the rate into
        each age as a sequence or mapping.
    zero_claims
        The share of claims closed without payment: one judgement, half of whose doubt all origins share, or
        one for each origin.
    delay
        The mean time from report to payment, in years. Or, as a sequence or mapping, the share of claims
        settled 0, 1, 2, ... development periods after their report.
    inflation_index, inflation
        Past prices by calendar period, and future inflation: one yearly rate, or one for each coming year. With an
        index, the two rates above are on top of prices. Without, ``inflation`` is on top of them.
    tail
        Whether to include what is paid after the triangle's last age.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods whose paid amounts are left out, with those origins' incurred.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.DoubleChainLadder(development_inflation=br.between(0.0, 0.1)).describe()["development inflation"]
    'between 0 and 0.1 (90% sure)'
    """

    name = "dcl"
    _reports_own_parameters = True
    _any_shape = True
    _expects_by_origin = True
    origin_inflation: Judgements | None = None
    origin_spread: Judgement | float | None = None
    development_inflation: Judgements | None = None
    zero_claims: Judgements | None = None
    delay: Judgements | None = None
    tail: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choice("tail", True, False)
        for name in _JUDGED:
            each_judgement(getattr(self, name), name)
        if self.origin_spread is not None:
            as_judgement(self.origin_spread, "origin_spread")

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        defaults = {
            "origin_inflation": f"{priors.ORIGIN_INFLATION} a year",
            "origin_spread": str(priors.ORIGIN_SPREAD),
            "development_inflation": "{} a year; with paid_counts, {}".format(*priors.DEVELOPMENT_INFLATION),
            "zero_claims": "{}; with paid_counts, {}".format(*priors.ZERO_CLAIMS),
            "delay": "no judgement; long delays grow steadily rarer",
        }
        unset = {name.replace("_", " "): words for name, words in defaults.items() if getattr(self, name) is None}
        return super().describe() | unset

    def _restated(self, claims: Claims) -> Restatement:
        restatement = Restatement.of(claims, self._prices(claims.timeline))
        if self.inflation_index is None:
            return restatement
        note = "origin_inflation and development_inflation are rates on top of inflation_index, so leave prices out."
        return replace(restatement, notes=(*restatement.notes, note))

    def inputs(self, claims: Claims) -> Inputs[Data, Extra]:
        """Turn the data and priors into scaled arrays."""
        return self._inputs(claims, seen=True)

    def _prior_inputs(self, inputs: Inputs[Data, Extra]) -> Inputs[Data, Extra]:
        note = (
            "The size and delay of claims come from the priors alone. The reported counts are kept, and the "
            "payments only set the first origin's scale and the dispersion."
        )
        unseen = self._inputs(inputs.claims, seen=False)
        return replace(inputs, arrays=unseen.arrays, extra=unseen.extra, prior=True, notes=[note, *inputs.notes])

    def _inputs(self, claims: Claims, seen: bool) -> Inputs[Data, Extra]:
        views = priors.Views(*(getattr(self, name) for name in priors.Views._fields))
        return prepare(claims, views, *self._excluded(claims.main), self.tail, seen)

    @staticmethod
    def graph(data: Data) -> None:
        """Declare the payments given the counts; `_own_model` adds the counts, which `predict` draws exactly.

        A guide sets the sampler's coordinates, and changes no prior.
        """
        import pymc as pm
        import pytensor.tensor as pt

        log_index = data.development_inflation.log_index("development", data.index_guide, dims="age")
        index = pm.Deterministic("development_index", pt.exp(log_index), dims="age")
        delay = data.delay.chances(log_index)
        paying = data.zero_claims.paying()
        settling = data.reported @ delay

        # The means are first written for a claim size of 1.
        paid = data.paid
        if counted := data.counted:
            pm.Potential("paid_counts", counted.log_likelihood(paying[counted.origin] * settling))
            mean = mean_paid(size=1, index=index[paid.age], paying=1, settling=counted.payments)
        else:
            mean = mean_paid(size=1, index=index[paid.age], paying=paying[paid.origin], settling=settling)
        log_cost = None
        if incurred := data.incurred:
            mean_index = delay @ (incurred.ageing @ index)
            log_cost = pm.Normal("incurred_bias", 0, INCURRED_BIAS) + pt.log(paying * mean_index)

        log_size = data.origin_inflation.log_index("origin", data.size_guide(mean, log_cost), dims="origin")
        size = pm.Deterministic("claim_size", pt.exp(log_size), dims="origin")
        pm.Potential("payments", quasi_poisson(paid.events, paid.weight, size[paid.origin] * mean))
        if incurred:
            incurred.observe(pt.log(size) + log_cost)

    def _own_model(self, inputs: Inputs[Data, Extra]) -> Any:
        """Add the counts to the payments. ``claim_size`` is in units of the mean paid to date."""
        with sampling.build(self.graph, inputs) as model:
            inputs.extra.reporting.declare(inputs.claims.timeline.future())
        return model

    def predict(self, draws: Draws, inputs: Inputs[Data, Extra], rng: np.random.Generator) -> Prediction:
        """Draw the claims still to be reported, then the payments on those and on the reported ones."""
        predicted = forecast.predict(draws, inputs, self.tail, rng)
        timeline = inputs.claims.timeline
        parameters = dict(predicted.parameters)
        for name, steps in (("origin", timeline.offsets), ("development", range(len(timeline.ages)))):
            if by_period(getattr(self, f"{name}_inflation")):  # A rate is reported in the form in which it was given.
                dims, index = parameters[f"{name}_index"]
                years = np.diff(steps, prepend=-1) * timeline.development_grain.years
                parameters[f"{name}_inflation"] = dims, np.expm1(np.diff(np.log(index), prepend=0.0) / years)
        return replace(predicted, parameters=parameters)

    def replicate(self, draws: Draws, inputs: Inputs[Data, Extra], rng: np.random.Generator) -> Replicates:
        """Simulate the fitted paid cells given the counts. A quasi-likelihood gives no log-likelihood."""
        return forecast.replicate(draws, inputs, rng)
