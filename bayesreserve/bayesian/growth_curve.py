"""The hierarchical growth-curve model. It uses only what a model of your own can, and so is one to copy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesreserve.bayesian.components.settings import JudgedModel, amount_scale
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.data import Cells, Claims, DataError, Floats, Ints
from bayesreserve.priors import Judgement
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs, Observed

# Each curve's growth, from z = (age / θ)^ω. ``xp`` is NumPy or PyTensor.
_CURVES = {"weibull": lambda z, xp: -xp.expm1(-z), "log-logistic": lambda z, xp: z / (1 + z)}
# Cells go on varying after the curve has run off: as if this share of the origin were still expected in each.
_LEAST_SHARE = 0.002
# The curve is followed for at most this many periods, so that a daily triangle fits in memory.
_MOST_AGES = 1200


@dataclass(frozen=True)
class Paid(Observed):
    """The fitted increments, in units of the scale."""

    origin: Ints
    age: Ints
    amount: Floats


@dataclass(frozen=True)
class GrowthData:
    """What the graph reads."""

    curve: str
    size: Floats  # Each origin's premium over the mean premium; or 1.
    half_origin: float  # Half an origin period, in years.
    years: Floats  # From the average date of loss to the end of each age.
    exposed: Floats  # The share of the origin period that has passed by then.
    paid: Paid


@dataclass(frozen=True, kw_only=True)
class GrowthCurve(JudgedModel):
    """A smooth curve of development with origins that learn from each other, after Clark (2003) and Guszcza (2008).

        X[i, j] ~ Normal(level[i] × share[j], sd = noise × √(level[i] × (share[j] + 0.002)))
        share[j] = the rise in exposed × G(x) over age j, over its value at the triangle's last age
        G(x) = 1 − exp(−(x / θ)^ω), or (x / θ)^ω / (1 + (x / θ)^ω)
        log level[i] = log size[i] + typical + origin_effect[i],  origin_effect[i] ~ Normal(0, origin_sd)

    X is an increment in typical origins, x the years since the average date of loss, ``exposed`` the share of the
    origin period that has passed, and size the relative premium, if there is any. The priors are in `graph`.

    Parameters
    ----------
    curve
        "weibull", or "log-logistic", which has the longer tail.
    final_age
        The age in years at which the curve is cut off, but not before the last age or after 1,200 periods.
    tail
        "extrapolate" follows the curve to ``final_age``. A factor, or a judgement on one, takes its place.
    loss_ratio, ultimate, common, exclude, exclude_diagonals, inflation, inflation_index, tail_periods
        As for `PaidDevelopment`. Judged ultimates, a judged tail and inflation are applied after the fit.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.GrowthCurve(curve="log-logistic").describe()["curve"]
    'log-logistic'
    """

    name = "growth-curve"
    curve: Literal["weibull", "log-logistic"] = "weibull"
    final_age: float = 20
    tail: Judgement | float | Literal["extrapolate"] = "extrapolate"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.curve not in tuple(_CURVES):
            raise DataError(f"curve must be 'weibull' or 'log-logistic', not {self.curve!r}.")
        if type(self.final_age) not in (int, float) or not 0 < self.final_age <= 100:
            raise DataError(f"final_age must be a number of years, up to 100, not {self.final_age!r}.")

    def inputs(self, claims: Claims) -> Inputs[GrowthData, float]:
        """Scale the known increments, and place each age in time."""
        cells, notes = self.fitted_cells(claims)
        scale = amount_scale(claims)
        size = np.ones(len(claims.timeline.origins))
        if claims.full_premium is not None and np.all(claims.full_premium > 0):
            size = claims.full_premium / claims.full_premium.mean()
        else:
            notes.append("Without a positive premium for each, the origins are taken to be of about one size.")
        paid = Paid(cells.origin, cells.age, claims.main.increments[cells] / scale)
        half_origin = claims.timeline.origin_grain.years / 2
        data = GrowthData(self.curve, size, half_origin, *_clock(claims, len(claims.timeline.ages)), paid)
        return Inputs(claims, data, notes=notes, extra=scale)

    @staticmethod
    def graph(data: GrowthData) -> None:
        """Declare the PyMC variables."""
        import pymc as pm
        import pytensor.tensor as pt

        omega = pm.LogNormal("omega", np.log(1.3), 0.4)
        early = pm.Normal("early", -1.5, 1.5)  # The log of (x / θ)^ω at half an origin period.
        theta = pm.Deterministic("theta", data.half_origin * pt.exp(-early / omega))
        grown = data.exposed * _CURVES[data.curve]((data.years / theta) ** omega, pt)
        share = pt.diff(pt.concatenate([[0.0], grown])) / grown[-1]

        origin_sd = pm.LogNormal("origin_sd", np.log(0.15), 0.7)
        effect = pm.Normal("origin_effect", 0, origin_sd, dims="origin")
        level = pm.Deterministic("level", data.size * pt.exp(pm.Normal("typical", 0, 1) + effect), dims="origin")

        noise = pm.LogNormal("noise", np.log(0.05), 1)
        mean, sd = _cell(level[data.paid.origin], share[data.paid.age], noise)
        pm.Normal("paid", mean, sd, observed=data.paid.amount)

    def predict(self, draws: Draws, inputs: Inputs[GrowthData, float], rng: np.random.Generator) -> Prediction:
        """Simulate the future cells, and those past the last age if the curve gives the tail."""
        timeline = inputs.claims.timeline
        ages = len(timeline.ages)
        period = timeline.development_grain.years
        final = min(round(self.final_age / period), _MOST_AGES) if self.tail == "extrapolate" else 0
        cells = Cells.where(np.arange(max(ages, final)) > timeline.latest_age[:, None])
        grown = _grown(draws, inputs, max(ages, final))
        mean, sd = _cells(draws, inputs, grown, cells)
        parameters = {
            "expected_ultimate": (("origin",), inputs.extra * draws["level"] * grown[:, -1:]),
            "developed": (("age",), grown[:, :ages] / grown[:, -1:]),
            **{name: ((), draws[name]) for name in ("theta", "omega", "origin_sd", "noise")},
        }
        notes = [f"The curve adds a tail of {grown[:, -1].mean() - 1:.1%}, up to {final * period:.3g} years."]
        return Prediction(cells, rng.normal(mean, sd), mean, parameters, notes=notes if final > ages else [])

    def replicate(self, draws: Draws, inputs: Inputs[GrowthData, float], rng: np.random.Generator) -> Replicates:
        """Simulate the fitted cells, and give the real ones' log-likelihood."""
        cells = Cells(inputs.arrays.paid.origin, inputs.arrays.paid.age)
        mean, sd = _cells(draws, inputs, _grown(draws, inputs, len(inputs.claims.timeline.ages)), cells)
        score = (inputs.claims.main.increments[cells] - mean) / sd
        return Replicates(cells, rng.normal(mean, sd), -(score**2) / 2 - np.log(sd * np.sqrt(2 * np.pi)))


def _cell(level: Any, share: Any, noise: Any) -> tuple[Any, Any]:
    """Return a cell's mean and sd. The likelihood, the forecast and the replicates all use this."""
    return level * share, noise * (level * (share + _LEAST_SHARE)) ** 0.5


def _clock(claims: Claims, ages: int) -> tuple[Floats, Floats]:
    """Return, at the end of each age, the years since the average loss so far and the share of the origin exposed."""
    timeline = claims.timeline
    origin_years, period = timeline.origin_grain.years, timeline.development_grain.years
    elapsed = (timeline.first_months / 12 if timeline.first_months else period) + period * np.arange(ages)
    return elapsed - np.minimum(elapsed, origin_years) / 2, np.minimum(elapsed / origin_years, 1)


def _grown(draws: Draws, inputs: Inputs[GrowthData, float], ages: int) -> Floats:
    """Return each draw's growth by the end of each age, as a multiple of that at the triangle's last."""
    years, exposed = _clock(inputs.claims, ages)
    grown = exposed * _CURVES[inputs.arrays.curve]((years / draws["theta"][:, None]) ** draws["omega"][:, None], np)
    return np.asarray(grown / grown[:, [len(inputs.claims.timeline.ages) - 1]])


def _cells(draws: Draws, inputs: Inputs[GrowthData, float], grown: Floats, cells: Cells) -> tuple[Floats, Floats]:
    """Return some cells' means and sds in the data's units."""
    share = np.diff(grown, axis=1, prepend=0.0)
    mean, sd = _cell(draws["level"][:, cells.origin], share[:, cells.age], draws["noise"][:, None])
    return inputs.extra * mean, inputs.extra * sd
