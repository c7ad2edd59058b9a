"""From the double chain ladder's parameters to its future cells, and to replicates of the past ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesreserve.bayesian.double_chain_ladder.cells import draw_paid, mean_paid
from bayesreserve.bayesian.double_chain_ladder.delay import delays_with_mean
from bayesreserve.bayesian.double_chain_ladder.inputs import Data, Extra
from bayesreserve.bayesian.model import Draws, Prediction, restatement_of
from bayesreserve.classical.dcl.book import held
from bayesreserve.classical.odp import odp_noise
from bayesreserve.classical.prices import Prices
from bayesreserve.data import Floats
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs

# Below this share of the largest count, a Fourier transform gives only rounding error.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class _Split(Mapping[str, Floats]):
    """RBNS and IBNR. IBNR is held in single precision and RBNS not at all, which saves 1 GB on ten years of months."""

    payments: Floats
    ibnr: NDArray[np.float32]

    def __getitem__(self, name: str) -> Floats:
        return self.payments - self.ibnr if name == "rbns" else {"ibnr": self.ibnr}[name].astype(np.float64)

    def __iter__(self) -> Iterator[str]:
        return iter(("rbns", "ibnr"))

    def __len__(self) -> int:
        return 2


def predict(draws: Draws, inputs: Inputs[Data, Extra], tail: bool, rng: np.random.Generator) -> Prediction:
    """Draw the claims still to be reported, then the payments on those and on the reported ones."""
    timeline = inputs.claims.timeline
    data = inputs.extra.experience
    cells = inputs.extra.cells
    chances = draws["settlement_delay"]
    n_draws, n_ages = chances.shape
    if inputs.extra.prior_mean_delay is not None:
        chances = delays_with_mean(inputs.extra.prior_mean_delay, timeline, n_draws, rng)
    if "expected_claims" in draws:  # The built model, sampled by hand, has them.
        claims, pattern = draws["expected_claims"], draws["reporting_pattern"]
    else:
        claims, pattern = inputs.extra.reporting.draw(n_draws, rng)
    size = data.scale * draws["claim_size"]
    index = held(draws["development_index"], 2 * n_ages - 1)
    delay = np.fft.rfft(chances, 2 * n_ages)

    def settling(reported: Floats) -> Floats:
        """Spread reports over the ages at which they settle; a Fourier transform keeps that quick for months."""
        spread = np.fft.irfft(np.fft.rfft(reported, 2 * n_ages) * delay)[:, :-1]
        return np.where(spread > _ROUNDING * reported.max(), spread, 0.0)

    restatement = restatement_of(inputs)
    prices = restatement.prices or Prices(timeline)
    rates = prices.rates(n_draws, rng)
    steps = timeline.steps_of(cells)
    price = prices.growth_by_step(rates, np.arange(steps.max(initial=0) + 1))
    payments = np.zeros((n_draws, len(cells.age)))
    ibnr = np.zeros(payments.shape, dtype=np.float32)
    reserve = np.zeros(size.shape)
    for origin in np.unique(cells.origin):
        first, last = np.flatnonzero(cells.origin == origin)[[0, -1]]
        columns = slice(first, last + 1)
        ages = slice(cells.age[first], cells.age[last] + 1)
        paying = 1 - draws["zero_claims"][:, [origin]]
        cost = mean_paid(size[:, [origin]], index[:, ages], paying, 1) * price[:, steps[columns]]
        # Counted payments measure the dispersion for one that is paid, and ``cost`` is for any claim.
        dispersion = data.claim_dispersion / (1.0 if data.payments is None else paying)
        reported = settling(data.counts[origin])[:, ages]
        payments[:, columns] = draw_paid(cost, reported, dispersion, rng)
        reserve[:, origin] = (cost * reported).sum(axis=1)
        to_come = claims[:, [origin]] * pattern * ~timeline.past[origin]
        if to_come.any():
            unreported = settling(odp_noise(to_come, inputs.extra.reporting.dispersion, rng))[:, ages]
            ibnr[:, columns] = draw_paid(cost, unreported, dispersion, rng)
            payments[:, columns] += ibnr[:, columns]
            reserve[:, origin] += (cost * settling(to_come)[:, ages]).sum(axis=1)

    paid = np.cumsum(settling(pattern) * index, axis=1)
    parameters = {
        "expected_ultimate": (("origin",), restatement.given.main.to_date + reserve),
        "expected_claims": (("origin",), claims),
        "reporting_pattern": (("age",), pattern),
        "developed": (("age",), paid[:, :n_ages] / paid[:, [-1 if tail else n_ages - 1]]),
        "mean_claim": ((), size[:, 0]),
        "origin_index": (("origin",), size / size[:, :1]),
        "development_index": (("age",), draws["development_index"]),
        "zero_claims": (("origin",), draws["zero_claims"]),
        "settlement_delay": (("delay",), chances),
        "mean_delay": ((), chances @ inputs.arrays.delay.years),
        **{name: ((), draws[name]) for name in ("origin_spread", "origin_inflation", "development_inflation")},
    }
    if prices.path:
        parameters["inflation"] = (("year_ahead",), rates) if len(prices.path) > 1 else ((), rates[:, 0])
    return Prediction(cells, payments, reserve, parameters, _Split(payments, ibnr))


def replicate(draws: Draws, inputs: Inputs[Data, Extra], rng: np.random.Generator) -> Replicates:
    """Simulate the fitted paid cells, given the claims reported or else the numbers of payments."""
    data = inputs.extra.experience
    origin, age = cells = data.amounts.cells
    counted = inputs.arrays.counted
    paying = 1.0 if counted else 1 - draws["zero_claims"][:, origin]
    settling = counted.payments if counted else draws["settlement_delay"] @ inputs.arrays.reported.T
    cost = mean_paid(data.scale * draws["claim_size"][:, origin], draws["development_index"][:, age], paying, 1)
    return Replicates(cells, draw_paid(cost, settling, data.amounts.dispersion, rng))
