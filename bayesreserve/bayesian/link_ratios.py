"""Bayesian link ratios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import CHANCES, SCORES, judged, look_up, normal_log_density
from bayesreserve.bayesian.components.guides import Guide, centred_walk
from bayesreserve.bayesian.components.profile_likelihood import profile_evidence
from bayesreserve.bayesian.components.settings import each_judgement
from bayesreserve.bayesian.components.tail import TailModel
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.classical.base import extremes_note, unreserved
from bayesreserve.classical.factors import links_from_zero
from bayesreserve.classical.links import Links, complete_factors, developed, known_totals, ratio
from bayesreserve.classical.regression import Regressions
from bayesreserve.data import Bools, Cells, Claims, DataError, Floats, Ints, Label, Timeline, error_in, leading
from bayesreserve.priors import Curve, Judgement, as_judgement, fit_curve, per_label
from bayesreserve.priors.conflicts import conflict_notes
from bayesreserve.priors.curves import stated_values
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs, Observed
from bayesreserve.sampling.log_priors import stretched_normal

# Without a floor, an age whose link ratios are all equal would drive its σ to zero.
LEAST_SIGMA = 1e-4
# The prior sd of a factor that is not judged, which is flat for any data.
FLAT_SD = 1e9
# The random walk of log σ, set wide by judgement. DRIFT is for a year, and the sds are for one age at any grain.
FIRST_SIGMA = 0.3
FIRST_SD = 2.0
DRIFT = -0.5
DRIFT_SD = 0.2
STEP_SD = 0.7
# Caps on σ keep the mean reserve of a sparse triangle stable. After the last age with two ratios the cap is
# MOST_UNSEEN. Up to it, the cap is a multiple of the largest σ seen (or of MOST_UNSEEN, if that is larger).
MOST_UNSEEN = 0.3
MOST_MULTIPLE = 5.0


def scatter(alpha: Any, log_size: Any, exp: Any = np.exp) -> Any:
    """Return a link ratio's sd over σ, for an amount of this log size relative to its age's typical one."""
    return exp((alpha / 2 - 1) * log_size)


@dataclass(frozen=True)
class Ratios(Observed):
    """The fitted link ratios. ``by_link`` has a row for each factor, which marks its ratios."""

    link: Ints
    log_size: Floats
    ratio: Floats
    by_link: Floats

    def rough_sigma(self, factors: Floats) -> tuple[Floats, Floats]:
        """Estimate each age's σ about the chain ladder's factors, and give its upper bound."""
        count = self.by_link.sum(axis=1)
        several = np.flatnonzero(count > 1)
        squares = self.by_link @ ((self.ratio - factors[self.link]) / scatter(1, self.log_size)) ** 2
        seen = np.log(squares[several] / (count[several] - 1) + LEAST_SIGMA**2) / 2
        links = np.arange(len(count))
        most = np.where(links > several[-1], MOST_UNSEEN, MOST_MULTIPLE * max(np.exp(seen.max()), MOST_UNSEEN))
        return np.exp(np.interp(links, several, seen)), most


@dataclass(frozen=True)
class Data:
    """What the graph reads."""

    ratios: Ratios
    alpha: Floats  # its quantiles
    factors: Floats  # the quantiles of each factor that is judged
    is_judged: Bools
    period: float  # the length of an age, in years
    most_sigma: Floats
    sigma_guide: Guide

    def declare_factors(self, sigma: Any, weight: Any) -> Any:
        """Declare each factor: judged, or flat and sampled in units of its standard error, or 1 if it has no ratio."""
        import pytensor.tensor as pt

        by_link = self.ratios.by_link
        linked = by_link.any(axis=1)
        volume = by_link @ weight + ~linked
        average = (by_link * self.ratios.ratio) @ weight / volume
        error = sigma / pt.sqrt(volume)
        stretch = pt.switch(linked * (1 - self.is_judged), FLAT_SD / error, 1)
        score = stretched_normal("factor_score", 0, stretch, dims="link")
        flat = pt.switch(linked, average + error * score, 1.0)
        return pt.switch(self.is_judged, look_up(self.factors, score), flat)


@dataclass(frozen=True)
class Amounts:
    """The links, and the log of each age's typical amount."""

    links: Links
    log_typical: Floats

    def sd(self, draws: Draws, before: Floats, link: Any) -> Floats:
        """Return the sd of the amounts that follow these; nothing follows from nothing."""
        log_size = np.log(np.abs(before) + (before == 0)) - self.log_typical[link]
        return np.asarray(np.abs(before) * draws["sigma"][:, link] * scatter(draws["alpha"][:, None], log_size))


@dataclass(frozen=True, kw_only=True)
class LinkRatios(TailModel):
    """Bayesian link ratios: the chain ladder's regressions, with their weighting learned from the data.

        Cᵢ,ⱼ₊₁ / Cᵢⱼ ~ Normal(fⱼ, sd = σⱼ |Cᵢⱼ / mⱼ|^(α/2 − 1)),

    where mⱼ is the age's geometric mean amount. α = 0 is vector projection, 1 the chain ladder and 2 the simple
    average. A factor has a flat prior unless it is judged, and is 1 if it has no ratio. log σⱼ walks with a drift
    from age to age, which gives the last ages a variance, and σⱼ is then capped. A future amount has this mean and
    sd. It is gamma, so that it stays positive, or normal if its sd is over twice its mean.

    Parameters
    ----------
    alpha
        A number from 0 to 2, or a judgement. By default any value in that range is as likely.
    factors
        Judgements by the age that each factor leads into, or one for every age after the first. The link
        ratios update a judgement; a bare number is held fixed.
    tail, tail_periods, inflation_index, inflation
        As for `PaidDevelopment`.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods whose incoming link ratios are left out.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.LinkRatios(factors={2: br.between(2.5, 3.5)}).describe()["factors"]
    '2: between 2.5 and 3.5 (90% sure)'
    """

    name = "link-ratios"
    alpha: Judgement | float | None = None
    factors: Sequence[Judgement | float] | Mapping[Label, Judgement | float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        stated = [] if self.alpha is None else stated_values(as_judgement(self.alpha, "alpha"))
        if not all(0 <= value <= 2 for value in stated):
            raise DataError(f"alpha must lie from 0 (vector projection) to 2 (simple average), not {self.alpha}.")
        if not isinstance(self.factors, tuple | Mapping | None):
            raise DataError("factors must be given by age, as in {24: between(1.4, 1.6)}, or as a list.")
        for each in each_judgement(self.factors, "factors"):
            fit_curve(each, "lognormal", "factors")

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        words = super().describe()
        if self.alpha is None:
            words["alpha"] = "anywhere from 0 (vector projection) through 1 (chain ladder) to 2 (simple average)"
        if not self.factors:
            words["factors"] = "no judgement"
        return words | {"sigma": "learned for each age, and near that of its neighbours"}

    def inputs(self, claims: Claims) -> Inputs[Data, Amounts]:
        """Turn the data and priors into scaled arrays."""
        triangle = claims.main
        timeline = claims.timeline
        excluded, notes = self._excluded(triangle)
        links = Links.of(known_totals(triangle), excluded)
        used = links.before != 0
        count = used.sum(axis=0)
        if count.max(initial=0) < 2:
            raise error_in(triangle, "No age has two link ratios, so their variance is unknown. Use the chain ladder.")
        said = per_label(self.factors or {}, timeline.ages[1:], "factors", "age")
        curves = [None if each is None else fit_curve(each, "lognormal", "factors") for each in said]
        is_judged = np.array([curve is not None for curve in curves])
        rough = Regressions.of(links, 1.0).factors
        notes += complete_factors(triangle, links, np.where(is_judged, 1.0, rough))[1]
        notes += [*links_from_zero(triangle, links), *unreserved(triangle)]
        if (links.before < 0).any() or (triangle.to_date < 0).any():
            notes.append("Negative cumulative amounts weigh in the variances by their size.")
        if (few := np.insert(count < 2, 0, False)).any():
            notes.append(f"With under two links, the variance into {timeline.name_ages(few)} rests on the other ages.")

        logs = np.log(np.abs(np.where(used, links.before, 1.0)))
        log_typical = np.where(count > 0, ratio(logs.sum(axis=0), count.astype(float)), logs[used].mean())
        log_size = logs - log_typical
        seen = ratio(links.after, links.before)
        link = Cells.where(used).age
        ratios = Ratios(link, log_size[used], seen[used], 1.0 * (np.arange(len(count))[:, None] == link))
        sigma, most_sigma = ratios.rough_sigma(rough)
        notes += _factor_conflicts(curves, rough, sigma, ratios, timeline)
        data = Data(
            ratios=ratios,
            alpha=self._alpha_table(seen, log_size, used, notes),
            factors=np.array([curve.quantile(CHANCES) if curve else np.ones(len(SCORES)) for curve in curves]),
            is_judged=is_judged,
            period=timeline.development_grain.years,
            most_sigma=most_sigma,
            sigma_guide=Guide(np.log(sigma), 2.0 * count + 1),
        )
        notes += [note for curve in curves if curve for note in curve.notes]
        return Inputs(claims, data, coords={"link": timeline.ages[1:]}, notes=notes, extra=Amounts(links, log_typical))

    def _alpha_table(self, ratios: Floats, log_size: Floats, used: Bools, notes: list[str]) -> Floats:
        """Tabulate the prior of α, and test a judgement on it against the link ratios."""
        if self.alpha is None:
            return np.asarray(2 * CHANCES)
        curve = fit_curve(as_judgement(self.alpha), "normal", "alpha")
        low, high = curve.cdf([-1e-12, 2.0])
        if high - low < 0.99:
            notes.append(f"Alpha is kept from 0 to 2, which cuts {1 - high + low:.0%} off the judgement on it.")
        alphas = np.linspace(-2, 4, 121)
        x = used / scatter(alphas[:, None, None], log_size)
        evidence = profile_evidence(alphas, x, x * ratios)
        notes += [*curve.notes, *conflict_notes("alpha", curve, evidence, "all origins", margin=0.25)]
        return np.asarray(np.clip(curve.quantile(low + (high - low) * CHANCES), 0, 2))

    @staticmethod
    def graph(data: Data) -> None:
        """Declare the PyMC variables."""
        import pymc as pm
        import pytensor.tensor as pt

        ratios = data.ratios
        alpha = pm.Deterministic("alpha", judged("alpha", data.alpha))
        drift = DRIFT * data.period + DRIFT_SD * pm.Normal("drift_score")
        walk = centred_walk("sigma", (np.log(FIRST_SIGMA), FIRST_SD), (drift, STEP_SD), data.sigma_guide, "link")
        bounded = pt.exp(pt.minimum(walk, pt.log(data.most_sigma)))
        sigma = pm.Deterministic("sigma", pt.sqrt(bounded**2 + LEAST_SIGMA**2), dims="link")
        relative_sd = scatter(alpha, ratios.log_size, pt.exp)
        factor = pm.Deterministic("factor", data.declare_factors(sigma, 1 / relative_sd**2), dims="link")
        pm.Normal("link_ratios", factor[ratios.link], sigma[ratios.link] * relative_sd, observed=ratios.ratio)

    def predict(self, draws: Draws, inputs: Inputs[Data, Amounts], rng: np.random.Generator) -> Prediction:
        """Walk each origin forward, one age at a time."""
        claims = inputs.claims
        if inputs.prior:
            draws = _from_judgements(draws, inputs.arrays, rng)
        factors = draws["factor"]
        cells = claims.timeline.future()
        amount, mean = np.tile(claims.main.to_date, (2, len(factors), 1))
        payments, expected = np.empty((2, len(factors), len(cells.age)))
        for link in range(factors.shape[1]):
            columns = np.flatnonzero(cells.age == link + 1)
            rows = cells.origin[columns]
            before = amount[:, rows]
            reached = _around(before * factors[:, [link]], inputs.extra.sd(draws, before, [link]), rng)
            payments[:, columns] = reached - before
            expected[:, columns] = mean[:, rows] * (factors[:, [link]] - 1)
            amount[:, rows] = reached
            mean[:, rows] += expected[:, columns]
        notes = extremes_note(payments.sum(axis=1))
        if (negative := ((amount < 0) & (claims.main.to_date > 0)).mean(axis=0) > 0.01).any():
            where = claims.timeline.name_origins(negative)
            notes.insert(0, f"The link ratios vary so much that over 1% of draws take {where} below zero.")
        parameters = {
            "alpha": ((), draws["alpha"]),
            "factor": (("link",), factors),
            "sigma": (("link",), draws["sigma"]),
            "developed": (("age",), developed(factors)),
            "expected_ultimate": (("origin",), mean),
        }
        return self._completed(Prediction(cells, payments, expected, parameters, notes=notes), inputs, rng)

    def replicate(self, draws: Draws, inputs: Inputs[Data, Amounts], rng: np.random.Generator) -> Replicates:
        """Simulate each fitted link from its actual start, and give the real increments' log density given that."""
        origin, link = Cells.where(inputs.extra.links.before != 0)
        before = inputs.extra.links.before[origin, link]
        mean = before * draws["factor"][:, link]
        sd = inputs.extra.sd(draws, before, link)
        density = normal_log_density(inputs.extra.links.after[origin, link], mean, sd)
        return Replicates(Cells(origin, link + 1), rng.normal(mean - before, sd), density)

    def _prior_inputs(self, inputs: Inputs[Data, Amounts]) -> Inputs[Data, Amounts]:
        note = (
            "Alpha, the tail and the judged factors come from their priors alone. The other factors have no prior "
            "of their own, and come from the triangle, as do the variances."
        )
        if self._builds_itself:
            note = leading(f"{note} Alpha and the judged factors follow the settings here, and not your build().")
        return replace(inputs, prior=True, notes=[note, *inputs.notes])


def _factor_conflicts(
    curves: list[Curve | None], rough: Floats, sigma: Floats, ratios: Ratios, timeline: Timeline
) -> list[str]:
    """Test each judged factor against the chain ladder's, whose error follows Student's t."""
    error = sigma * ratio(np.ones(1), ratios.by_link @ np.exp(ratios.log_size), np.nan) ** 0.5
    scores = np.random.default_rng(0).standard_t(np.maximum(ratios.by_link.sum(axis=1) - 1, 2), (1000, len(rough)))
    notes = []
    for link, curve in enumerate(curves):
        if curve is not None:
            waiting = timeline.latest_age <= link
            where = timeline.name_origins(waiting) if waiting.any() else "all origins"
            evidence = rough[link] + error[link] * scores[:, link]
            notes += conflict_notes(
                f"the factor into age {timeline.ages[link + 1]}", curve, evidence, where, margin=0.005
            )
    return notes


def _around(mean: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    skewed = (sd > 0) & (2 * mean > sd)
    shape = np.where(skewed, ratio(mean, sd) ** 2, 1.0)
    amounts = mean * rng.standard_gamma(shape) / shape
    amounts[~skewed] = rng.normal(mean[~skewed], sd[~skewed])
    return amounts


def _from_judgements(draws: Draws, data: Data, rng: np.random.Generator) -> Draws:
    def drawn(table: Floats) -> Floats:
        return np.asarray(np.interp(rng.standard_normal(len(draws["alpha"])), SCORES, table))

    factors = np.where(data.is_judged, np.column_stack([drawn(table) for table in data.factors]), draws["factor"])
    return {**draws, "alpha": drawn(data.alpha), "factor": factors}
