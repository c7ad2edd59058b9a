"""What a model predicts from its draws, and the forecast made of that."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesreserve.data import Cells, Claims, Floats, error_in
from bayesreserve.method import Method
from bayesreserve.results import Diagnostics, Forecast, Posterior, Replicates

Draws = Mapping[str, Floats]

# A Monte Carlo error above this share of the mean reserve is reported in the notes.
_NOTABLE_MC_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model's ``predict`` returns, in the data's units.

    Attributes
    ----------
    cells
        The future cells, as from ``claims.timeline.future()``.
    payments, expected
        A row for each draw and a column for each cell: the simulated amount, and its mean given that
        draw's parameters.
    parameters
        Quantities to report, each as its dimensions and its draws. They replace the graph's of that name.
    parts
        Amounts that sum to ``payments``.
    notes
        What the draws show that the user should know.
    incurred_changes
        The change in incurred in each cell, in the shape of ``payments``, if the model forecasts it.
    """

    cells: Cells
    payments: Floats
    expected: Floats | None = None
    parameters: Mapping[str, tuple[tuple[str, ...], Floats]] = field(default_factory=dict)
    parts: Mapping[str, Floats] = field(default_factory=dict)
    notes: Sequence[str] = ()
    incurred_changes: Floats | None = None


def forecast_from(
    model: Method,
    claims: Claims,
    sampled: Posterior,
    predicted: Prediction,
    *,
    seed: int,
    also: Sequence[str] = (),
    added: Sequence[str] = (),
    replicate: Callable[[], Replicates | None] | None = None,
) -> Forecast:
    """Check a prediction's draws, and make its forecast.

    The prediction's ``expected`` must be summed by origin. Its parameters are reported, and ``also`` those of the
    sampled variables that are named. One that a user has ``added`` is reported under another name if its own is taken.
    """
    payments = predicted.payments
    if not np.isfinite(payments).all():
        name = type(model).__name__
        raise error_in(
            claims.main, f"{name} gives unbounded amounts on these data. Add judgement, or try another model."
        )
    parameters = {name: (sampled.dims[name], sampled.values[name]) for name in also} | dict(predicted.parameters)
    taken = [name for name in added if name in (*parameters, "total_reserve")]
    for name in added:
        parameters[f"added_{name}" if name in taken else name] = sampled.dims[name], sampled.values[name]
    dims = {name: each for name, (each, _) in parameters.items()}
    values = {name: each for name, (_, each) in parameters.items()}
    lengths = {dim: length for name in values for dim, length in zip(dims[name], values[name].shape[1:], strict=True)}
    coords = {dim: list(sampled.coords.get(dim, range(length))) for dim, length in lengths.items()}

    total = payments.sum(axis=1)
    divergences = int(np.sum(sampled.stats.get("diverging", 0)))
    checks = Diagnostics.of_chains(total, values.values(), divergences, sampled.chains)
    notes = [*checks.warning, *predicted.notes, *sampled.notes]
    notes += [f"The forecast has a {name!r} of its own, so yours is reported as 'added_{name}'." for name in taken]
    if checks.mc_error > _NOTABLE_MC_ERROR * abs(total.mean()):
        notes.append(f"The mean reserve has a Monte Carlo error of {checks.mc_error:,.0f}. Use more draws.")
    return Forecast(
        data=claims,
        model=model,
        cells=predicted.cells,
        payments=payments,
        parts=predicted.parts,
        incurred_changes=predicted.incurred_changes,
        expected=predicted.expected,
        notes=tuple(notes),
        diagnostics=replace(checks, retried=sampled.retried),
        seed=seed,
        posterior=replace(sampled, values=values, dims=dims, coords=coords),
        _replicate=replicate,
    )
