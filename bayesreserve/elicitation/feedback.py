"""What judgements do to the reserve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, Floats, Triangle, as_claims
from bayesreserve.elicitation.questions import Question, with_answers
from bayesreserve.priors import Judgement, fixed
from bayesreserve.results import Forecast

# A judgement conflicts with the data if either exceeds the other in fewer than this share of draws.
_CONFLICT = 0.025


def reserves_under(
    data: Claims | Triangle,
    model: Any,
    views: Mapping[str, Mapping[str, Judgement]],
    *,
    seed: int = 1,
    draws: int = 4000,
) -> dict[str, Forecast]:
    """Fit the model under each view: a name, with its judgements by the question's key.

    Examples
    --------
    ``reserves_under(data, model, {"pricing": {"tail": br.fixed(1.1)}, "no judgement": {}})``
    """
    claims = as_claims(data)
    models = {name: with_answers(model, claims, said) for name, said in views.items()}
    fits = {each: each.fit(claims, seed=seed, draws=draws, progress=False) for each in dict.fromkeys(models.values())}
    return {name: fits[each] for name, each in models.items()}


def tornado(
    data: Claims | Triangle, model: Any, answers: Mapping[Question, Judgement], *, seed: int = 1, draws: int = 4000
) -> pd.DataFrame:
    """Tabulate the mean reserve with each judgement held at its 5th and 95th percentile, widest swing first."""
    agreed, rows = {question.key: judgement for question, judgement in answers.items()}, {}
    for question, judgement in answers.items():
        curve, floor = question.curve(judgement), 0.0
        if question.argument == "shift":  # The data rule out anything below their largest recovery.
            floor = float(curve.cdf(-np.nanmin(as_claims(data).main.increments)))
        low, high = curve.quantile(floor + (1 - floor) * np.array([0.05, 0.95])).tolist()
        views = {end: agreed | {question.key: fixed(value)} for end, value in (("low", low), ("high", high))}
        fits = reserves_under(data, model, views, seed=seed, draws=draws)
        means = {f"reserve_at_{end}": fit.total.mean() for end, fit in fits.items()}
        converged = all(fit.converged for fit in fits.values())
        rows[question.key] = {
            "low": low,
            "high": high,
            **means,
            "swing": np.ptp([*means.values()]),
            "converged": converged,
        }
    columns = ["low", "high", "reserve_at_low", "reserve_at_high", "swing", "converged"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("question")
    return table.sort_values("swing", ascending=False)


def prior_weights(forecast: Forecast) -> pd.Series | None:
    """Return the weight in each origin that is not on its own claims, or None if the model has no such weight."""
    if "credibility" not in forecast.posterior.values:
        return None
    return (1 - forecast.credibility()["mean"]).rename("prior_weight")


def conflicts(answers: Mapping[Question, Judgement], judged: Forecast, unjudged: Forecast) -> list[str]:
    """Warn of each judgement that the data contradict, given the fits with and without judgement."""
    warnings = []
    for question, judgement in answers.items():
        draws = _evidence(question, unjudged if question.argument in ("loss_ratio", "ultimate") else judged)
        if draws is None or not np.ptp(draws):
            continue
        curve = question.curve(judgement)
        if curve.sd or question.argument in ("loss_ratio", "ultimate"):
            below = float(curve.cdf(draws[:: max(len(draws) // 500, 1)]).mean())
            if not _CONFLICT < below < 1 - _CONFLICT:
                low, high = map(question.show, np.quantile(draws, [0.05, 0.95]))
                warnings.append(
                    f"The judgement on {question.subject} (about {question.show(float(curve.quantile(0.5)))}) "
                    f"conflicts with the data, which point to between {low} and {high}."
                )
    return warnings


def _evidence(question: Question, forecast: Forecast) -> Floats | None:
    """Return a fit's draws of the quantity asked about, if it has them."""
    values, data = forecast.posterior.values, forecast.data
    if question.argument not in ("loss_ratio", "ultimate"):
        draws = values.get({"delay": "mean_delay"}.get(question.argument, question.argument))
        return None if draws is None else draws.reshape(len(draws), -1).mean(axis=1)
    rows = [k for k, origin in enumerate(data.timeline.origins) if question.origin in (None, str(origin))]
    total = values["expected_ultimate"][:, rows].sum(axis=1)
    return np.asarray(total / np.asarray(data.premium)[rows].sum() if question.argument == "loss_ratio" else total)
