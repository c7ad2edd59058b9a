"""The one-year view: how far next year's estimate of the ultimate may move from today's."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.classical import Mack
from bayesreserve.data import DataError, Floats
from bayesreserve.results import Estimate, Forecast, Result
from bayesreserve.results.canvas import GREY, ORANGE, PALETTE, canvas, histograms, short
from bayesreserve.results.estimate import lognormal_points
from bayesreserve.results.result import grouped, with_total
from bayesreserve.risk.base import View, between, check_result, is_part, periods_in_year
from bayesreserve.risk.merz_wuthrich import emerging_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Draws for each regressor: the fewest that are accepted, and enough to afford a second term for curvature.
_FEWEST, _AMPLE = 5, 50
# Overfitting that adds more than this share to the variance is reported in the notes.
_NOTABLE_OVERFIT = 0.04


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OneYear(View):
    """The claims development result: today's reserve, less next year's payments and closing reserve.

    Attributes
    ----------
    sd
        The standard deviation of the total result.
    capital
        The loss in the year that is not exceeded with the chance ``prob``.
    draws
        Draws of the total result, in which a loss is negative; None for Mack's formula.
    """

    result: Result
    prob: float
    sd: float
    capital: float
    draws: Floats | None

    def plot(self) -> Figure:
        """Plot the year's result against the result of the whole run-off."""
        if self.draws is None:
            raise DataError("Merz and Wüthrich's formula has no draws to plot. Use a Bayesian model or a bootstrap.")
        figure, (axes,) = canvas("Gain or loss on today's reserve", converged=self.converged)
        total = self.result.payments.sum(axis=1)
        histograms(axes, {"Whole run-off": total.mean() - total, "Next year": self.draws}, (GREY, PALETTE[0]))
        label = f"{100 * self.prob:g}% loss in the year: {short(self.capital)}"
        axes.axvline(-self.capital, color=ORANGE, linestyle="--", label=label)
        axes.set_xlabel("Claims development result (a loss is negative)")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure


def one_year(result: Result, prob: float = 0.995) -> OneYear:
    """Measure how far the estimate of the ultimate may move in the next twelve months.

    A forecast's reserve is regressed, across its draws, on each origin's amount in the year. Nothing is
    refitted. Mack's estimate gets Merz and Wüthrich's formula.

    Parameters
    ----------
    result
        A forecast, or an estimate from `Mack`; discounted or not.
    prob
        The chance with which ``capital`` covers the year's loss.

    Returns
    -------
    OneYear
        With ``sd``, ``capital``, ``draws``, ``summary()``, ``plot()`` and ``notes``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> round(one_year(br.classical.Mack().fit(br.datasets.load("raa"))).sd)
    25182
    """
    check_result(result)
    prob, whole, draws = between(prob, "prob", 0, 1, "0.995"), result.summary(), None
    if isinstance(result, Forecast):
        losses, notes = _regressed(result)
        sd, capital, draws = losses.std(axis=0, ddof=1), np.quantile(losses, prob, axis=0), -losses[:, -1]
    elif isinstance(result, Estimate) and isinstance(result.model, Mack) and result.sd is not None:
        share, ultimate = emerging_share(result, periods_in_year(result)), whole["ultimate"].to_numpy()
        sd = result.sd * np.sqrt(np.minimum(share, 1))
        capital = lognormal_points(ultimate, sd, np.array([NormalDist().inv_cdf(prob)]))[0] - ultimate
        notes = ["The one-year sd is Merz and Wüthrich's. Its percentile takes next year's ultimate as lognormal."]
        if (share > 1 + 1e-9).any():
            notes.append("Zero or negative amounts take the formula above Mack's error, so that error is used there.")
    else:
        raise DataError(
            f"This result of {type(result.model).__name__} has no one-year view. Use a Bayesian model, a bootstrap "
            "or Mack."
        )
    # A projection cannot have more variance than what it projects, but rounding can.
    sd = np.minimum(sd, whole["sd"].to_numpy())
    columns = {"reserve": whole["reserve"], "ultimate_sd": whole["sd"], "one_year_sd": sd}
    return OneYear(
        title="One-year view",
        table=pd.DataFrame(columns | {f"loss_p{100 * prob:g}": capital}),
        notes=tuple(notes),
        converged=result.converged,
        result=result,
        prob=prob,
        sd=float(sd[-1]),
        capital=float(capital[-1]),
        draws=draws,
    )


def _regressed(forecast: Forecast) -> tuple[Floats, list[str]]:
    """Return draws of the year's loss, by origin and then in total."""
    timeline, size = forecast.data.timeline, len(forecast.payments)
    soon = forecast._periods_ahead() < periods_in_year(forecast)
    seen = grouped(forecast.payments[:, soon], forecast.cells.origin[soon], len(timeline.origins))
    seen = seen[:, np.ptp(seen, axis=0) > 1e-12 * np.abs(seen).max(axis=0)]
    if size < _FEWEST * seen.shape[1]:
        raise DataError(
            f"{size:,} draws are too few for a one-year view of {seen.shape[1]:,} open origins. "
            f"Fit again with {_AMPLE * seen.shape[1]:,} or more."
        )
    if size >= 2 * _AMPLE * seen.shape[1]:  # Ranks let the response to a large amount level off.
        seen = np.column_stack([seen, pd.DataFrame(seen).rank().to_numpy(dtype=float)])
    design = (seen - seen.mean(axis=0)) / seen.std(axis=0)
    reserves = with_total(forecast.by_origin())
    surprises = reserves - reserves.mean(axis=0)
    losses = design @ np.linalg.lstsq(design, surprises, rcond=None)[0]

    notes = ["Next year's reserve is estimated by regression, across the draws, on each origin's amount in the year."]
    explained, terms = losses[:, -1].var(), design.shape[1]
    overfit = (surprises[:, -1].var() - explained) * terms / (size - terms - 1)
    if overfit > _NOTABLE_OVERFIT * explained > 0:
        notes.append(f"With so few draws, about {min(overfit / explained, 1):.0%} of the one-year variance is noise.")
    if len(forecast.data.triangles) > 1 or is_part(forecast):
        notes.append(
            f"Only the {forecast.data.measure} amounts of this result count as news. Next year's other data may "
            "move the estimate too, so the one-year risk may be understated."
        )
    if (forecast.cells.age[soon] >= len(timeline.ages)).any():
        notes.append("The oldest origins' tail falls within the year, and so counts as news about every origin's tail.")
    return losses, notes
