"""Meyers' changing settlement rate (CSR) model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.distributions import CHANCES, SCORES, judged, normal_log_density
from bayesreserve.bayesian.components.guides import SEEN, Guide, Seen, guided_normal
from bayesreserve.bayesian.components.profile_likelihood import profile_evidence
from bayesreserve.bayesian.components.settings import amount_scale
from bayesreserve.bayesian.components.sizes import origin_times, whole_years
from bayesreserve.bayesian.components.tail import TailModel
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.classical.links import Links, developed, known_totals
from bayesreserve.classical.odp import fit_odp
from bayesreserve.data import Bools, Cells, Claims, DataError, Floats, Ints, error_in
from bayesreserve.data.selection import positive_premium
from bayesreserve.priors import Judgement, as_judgement, fit_curve
from bayesreserve.priors.conflicts import conflict_notes, percent
from bayesreserve.priors.curves import stated_values
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs, Observed

# Meyers' priors.
LOG_LOSS_RATIO = -0.4
WIDE = np.sqrt(10)
SPEED_SD = 0.05
LEAST_STEP = 1e-5


@dataclass(frozen=True)
class Paid(Observed):
    """The fitted cells, and the log of each one's cumulative amount over its origin's premium."""

    origin: Ints
    age: Ints
    log_ratio: Floats


@dataclass(frozen=True)
class RoughFit:
    """Least squares to guide the sampler: the log ratios as a grid, and the chain ladder's log pattern."""

    logs: Floats
    used: Bools
    latest_log: Floats
    latest_pattern: Floats
    seen: Seen = SEEN

    def for_pattern(self, pace: Any, sigma: Any) -> Guide:
        """Guide β, given the speed."""
        level = self.latest_log - self.latest_pattern * pace / pace.mean()
        paced = self.used * pace[:, None]
        guess = (paced * (self.logs - level[:, None])).sum(axis=0) / (paced * pace[:, None]).sum(axis=0)
        return Guide(guess, self.seen.only(self.used).sum(axis=0) / sigma**2 / 2)

    def for_levels(self, log_developed: Any, sigma: Any, origins: Any = slice(None)) -> Guide:
        """Guide ℓ + α, given the pattern."""
        weights = self.seen.only(self.used) / sigma**2
        precision = weights.sum(axis=1)
        guess = (weights * (self.logs - log_developed)).sum(axis=1) / (precision + 1e-9)
        return Guide(guess[origins], precision[origins])


@dataclass(frozen=True)
class Data:
    """What the graph reads."""

    paid: Paid
    guide: RoughFit
    years: Floats  # from the first origin to each
    year: Ints  # the year of age in which each age lies
    period: float  # the length of an age, in years
    speed_up: Floats  # the quantiles of γ


@dataclass(frozen=True)
class Amounts:
    """The premium, and the cumulative amounts with fitted values in place of excluded increments."""

    premium: Floats
    totals: Floats


@dataclass(frozen=True, kw_only=True)
class ChangingSettlement(TailModel):
    """Meyers' (2019) changing settlement rate model of cumulative paid claims.

        log C[w, d] ~ Normal(log P[w] + ℓ + α[w] + β[d] (1 − γ)^t[w], sd = σ[d])

    with premium P, t the years since the first origin, α = 0 for that origin, β = 0 for the last age, and σ[d]² the
    sum, over the ages from d on, of each one's length in years times its year's a. The priors are ℓ ~ N(−0.4, √10),
    other α and β ~ N(0, √10), γ ~ N(0, 0.05) and a ~ U(10⁻⁵, 1). In the graph, ``level`` is ℓ + α and
    ``log_developed`` is β (1 − γ)^t. The pattern that is reported is the newest origin's.

    As in Meyers, the last age is drawn from the parameters alone, so it can fall below the amount to date. The
    ages between follow a bridge from the latest diagonal, which gives cash flows.

    Parameters
    ----------
    speed_up
        A judgement on γ, the yearly gain in settlement speed.
    tail, tail_periods, inflation_index, inflation
        As for `PaidDevelopment`.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods whose increments are left out. Later totals hold their fitted values.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.ChangingSettlement(speed_up=br.between(0, 0.04)).describe()["speed up"]
    'between 0 and 0.04 (90% sure) a year'
    """

    name = "csr"
    speed_up: Judgement | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.speed_up is not None and max(map(abs, stated_values(as_judgement(self.speed_up, "speed_up")))) >= 0.5:
            raise DataError(f"speed_up is a yearly rate such as 0.02 for 2%; it is given as {self.speed_up}.")

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        speed = "0, give or take 0.05" if self.speed_up is None else as_judgement(self.speed_up)
        return super().describe() | {"speed up": f"{speed} a year"}

    def inputs(self, claims: Claims) -> Inputs[Data, Amounts]:
        """Turn the data and priors into scaled arrays."""
        timeline = claims.timeline
        period = timeline.development_grain.years
        excluded, notes = self._excluded(claims.main)
        amounts = _amounts(claims, excluded, notes)
        used = (amounts.totals > 0) & ~excluded
        logs = np.log(np.where(used, amounts.totals / amounts.premium[:, None], 1.0))
        links = Links.of(np.where(used, amounts.totals, np.nan))
        pattern = np.log(developed(np.nan_to_num(links.volume_factors(), nan=1.0)))
        latest = used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
        years = origin_times(timeline)
        data = Data(
            paid=Paid(*Cells.where(used), logs[used]),
            guide=RoughFit(logs, used, logs[np.arange(len(logs)), latest], pattern[latest]),
            years=years,
            # One variance step for each year of age: a step for each month would swamp the data with its prior.
            year=whole_years(np.arange(len(pattern)) * period),
            period=period,
            speed_up=self._speed_table(np.where(links.used, np.diff(logs), 0.0), links.used, years, notes),
        )
        return Inputs(claims, data, coords={"year": range(data.year[-1] + 1)}, notes=notes, extra=amounts)

    def _speed_table(self, log_links: Floats, used: Bools, years: Floats, notes: list[str]) -> Floats:
        """Tabulate the prior of γ, and test a judgement on it against the log link ratios."""
        if self.speed_up is None:
            return SPEED_SD * SCORES
        curve = fit_curve(as_judgement(self.speed_up), "normal", "speed_up")
        rates = np.linspace(-0.5, 0.5, 201)
        evidence = profile_evidence(rates, (1 - rates[:, None, None]) ** years[:, None] * used, log_links)
        notes += [*curve.notes, *conflict_notes("speed_up", curve, evidence, "all origins", show=percent, margin=0.01)]
        return np.minimum(curve.quantile(CHANCES), 0.9)

    @staticmethod
    def graph(data: Data) -> None:
        """Declare the PyMC variables. Guides change no prior, and ``pattern[-1]`` and ``later[0]`` go unused."""
        import pymc as pm
        import pytensor.tensor as pt

        speed_up = pm.Deterministic("speed_up", judged("speed_up", data.speed_up))
        pace = pt.exp(data.years * pt.log1p(-speed_up))
        steps = data.period * pm.Uniform("variance_step", LEAST_STEP, 1, dims="year")[data.year]
        sigma = pm.Deterministic("sigma", pt.sqrt(pt.cumsum(steps[::-1])[::-1]), dims="age")

        pattern = guided_normal("pattern", 0.0, WIDE, data.guide.for_pattern(pace, sigma), "age")
        paced = pace[:, None] * pt.concatenate([pattern[:-1], [0.0]])
        log_developed = pm.Deterministic("log_developed", paced, dims=("origin", "age"))

        first = guided_normal("loss_ratio", LOG_LOSS_RATIO, WIDE, data.guide.for_levels(log_developed, sigma, 0))
        later = guided_normal("origin", first, WIDE, data.guide.for_levels(log_developed, sigma), "origin")
        level = pm.Deterministic("level", pt.concatenate([first[None], later[1:]]), dims="origin")

        paid = data.paid
        centre = level[paid.origin] + log_developed[paid.origin, paid.age]
        pm.Normal("log_paid", centre, sigma[paid.age], observed=paid.log_ratio)

    def predict(self, draws: Draws, inputs: Inputs[Data, Amounts], rng: np.random.Generator) -> Prediction:
        """Draw each origin's last age, and bridge to it from the latest diagonal."""
        cells = inputs.claims.timeline.future()
        level = draws["level"] + np.log(inputs.extra.premium)
        variance = draws["sigma"] ** 2
        payments, expected = np.empty((2, len(level), len(cells.age)))
        for origin in np.unique(cells.origin):
            own = cells.origin == origin
            start = cells.age[own][0] - 1
            latest = inputs.extra.totals[origin, start]
            centre = level[:, [origin]] + draws["log_developed"][:, origin, start:]
            payments[:, own], expected[:, own] = _bridge(latest, centre, variance[:, start:], rng)
        parameters = {
            "expected_ultimate": (("origin",), np.exp(level + variance[:, -1:] / 2)),
            "developed": (("age",), np.exp(draws["log_developed"][:, -1])),
            "speed_up": ((), draws["speed_up"]),
            "sigma": (("age",), draws["sigma"]),
        }
        return self._completed(Prediction(cells, payments, expected, parameters), inputs, rng)

    def replicate(self, draws: Draws, inputs: Inputs[Data, Amounts], rng: np.random.Generator) -> Replicates:
        """Simulate the fitted cells' increments, and give the log density of the real cumulative amounts."""
        triangle = inputs.claims.main
        origin, age = cells = Cells.where(inputs.arrays.guide.used & ~triangle.missing)
        centre = draws["level"][:, origin] + draws["log_developed"][:, origin, age]
        centre += np.log(inputs.extra.premium[origin])
        sigma = draws["sigma"][:, age]
        totals = inputs.extra.totals[cells]
        before = totals - triangle.increments[cells]
        density = normal_log_density(np.log(totals), centre, sigma) - np.log(totals)
        return Replicates(cells, rng.lognormal(centre, sigma) - before, density)


def _amounts(claims: Claims, excluded: Bools, notes: list[str]) -> Amounts:
    triangle = claims.main
    totals = known_totals(triangle)
    if excluded.any():  # An excluded amount stands in every later total, so its fitted value takes its place.
        change = np.nan_to_num(fit_odp(triangle, excluded).fitted - triangle.increments)
        totals = totals + np.cumsum(change * excluded, axis=1)
    for axis, name in ((1, claims.timeline.name_origins), (0, claims.timeline.name_ages)):
        if (bare := ~((totals > 0) & ~excluded).any(axis=axis)).any():
            raise error_in(triangle, f"No positive total is left to fit for {name(bare)}. Use the default model.")
    if (totals <= 0).any():
        notes.append(f"Cumulative amounts of zero or less are not fitted: {claims.timeline.name_cells(totals <= 0)}.")
    if claims.premium is not None:
        return Amounts(positive_premium(claims, "ChangingSettlement"), totals)
    notes.append("There is no premium, so a typical origin's amount stands in for it.")
    return Amounts(np.full(len(totals), amount_scale(claims)), totals)


def _bridge(latest: float, centre: Floats, clock: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw an origin's future increments, and give their means. The first column is the latest age's.

    The residuals are a random walk W back from the last age n, in which σ² is the clock. From the latest age k,
    log C[d] = centre[d] + W[d] + pull[d] (log C[k] − centre[k] − W[k]), with pull = (σ[d]² − σ[n]²) / (σ[k]² − σ[n]²).
    """
    steps = np.sqrt(-np.diff(clock, axis=1, append=0.0)) * rng.standard_normal(clock.shape)
    walk = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    pull = (clock[:, 1:] - clock[:, -1:]) / (clock[:, :1] - clock[:, -1:]) * (latest > 0)
    middle = centre[:, 1:] + pull * (np.log(latest if latest > 0 else 1.0) - centre[:, :1])
    path = np.exp(middle + walk[:, 1:] - pull * walk[:, :1])
    variance = clock[:, 1:] * (1 - 2 * pull) + pull**2 * clock[:, :1]
    return np.diff(path, axis=1, prepend=latest), np.diff(np.exp(middle + variance / 2), axis=1, prepend=latest)
