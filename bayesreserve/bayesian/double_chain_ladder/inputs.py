"""The double chain ladder's triangles as typed records. Amounts are in units of the mean paid for a claim so far."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.bayesian.components.guides import Guide
from bayesreserve.bayesian.double_chain_ladder.conflicts import conflicts
from bayesreserve.bayesian.double_chain_ladder.counts import Reporting
from bayesreserve.bayesian.double_chain_ladder.delay import Delay, delay_curves
from bayesreserve.bayesian.double_chain_ladder.priors import DEVELOPMENT_INFLATION, Inflation, Views, ZeroClaims
from bayesreserve.classical import Mack
from bayesreserve.classical.dcl.algebra import Ladder
from bayesreserve.classical.dcl.book import checked_counts, forecast_cells, payment_counts, reported_before
from bayesreserve.classical.dcl.rough_fit import Experience
from bayesreserve.classical.links import ratio
from bayesreserve.data import Bools, Cells, Claims, Floats, Ints, Timeline, Triangle
from bayesreserve.priors import Curve
from bayesreserve.priors.judgements import figure
from bayesreserve.sampling import Inputs, Observed

# Log sds for incurred ultimates, set by judgement: how far all origins together may run high or low, and the
# doubt in one origin's that its past development does not show.
INCURRED_BIAS = 0.05
INCURRED_DOUBT = 0.03
# The guides leave the sampler little to learn.
_SAMPLER = {"tune": 150, "target_accept": 0.8}


@dataclass(frozen=True)
class Paid(Observed):
    """The fitted cells.

    Attributes
    ----------
    weight, events
        1 / (dispersion × the cell's rough claim size), and the amount times that.
    by_origin, origin_events
        A row for each origin that holds its cells' weights, and the sum of its events.
    """

    origin: Ints
    age: Ints
    weight: Floats
    events: Floats
    by_origin: Floats
    origin_events: Floats

    @classmethod
    def of(cls, data: Experience, timeline: Timeline, seen: bool, notes: list[str]) -> Paid:
        """Weigh the cells; by nothing, for the prior predictive."""
        cells = data.amounts.cells
        weight = seen * data.amounts.weight / data.amounts.dispersion
        events = _without_net_recoveries(timeline, cells, data.amounts.values * weight, notes)
        origin_events = np.bincount(cells.origin, events, len(timeline.origins))
        return cls(*cells, weight, events, _by_origin(cells, weight, timeline), origin_events)


@dataclass(frozen=True)
class Counted(Observed):
    """The numbers of payments, in the cells of `Data.reported`.

    Attributes
    ----------
    payments
        The number in each cell of `Paid`.
    events, unpaid
        The number in each cell, and each origin's reported claims without one, over their dispersion.
    by_origin
        A row for each origin, which turns its cells' numbers into a share of its reported claims.
    """

    payments: Floats
    origin: Ints
    events: Floats
    unpaid: Floats
    by_origin: Floats

    @classmethod
    def of(cls, data: Experience, timeline: Timeline, seen: bool) -> Counted | None:
        """Weigh the numbers of payments, if there are any."""
        if data.payments is None:
            return None
        cells = data.settlements.cells
        reported = data.counts.sum(axis=1)
        return cls(
            payments=data.payments[data.amounts.cells],
            origin=cells.origin,
            events=seen * data.payments[cells] / data.settlements.dispersion,
            unpaid=seen * (reported - data.payments.sum(axis=1)) / data.settlements.dispersion,
            by_origin=_by_origin(cells, 1 / reported[cells.origin], timeline),
        )

    def log_likelihood(self, expected: Any) -> Any:
        """Return the multinomial quasi-likelihood, in which a reported claim is paid in one cell or not yet."""
        import pytensor.tensor as pt

        unpaid_share = pt.maximum(1 - self.by_origin @ expected, 1e-12)
        return self.events @ pt.log(expected) + self.unpaid @ pt.log(unpaid_share)


@dataclass(frozen=True)
class Incurred(Observed):
    """Each origin's incurred chain ladder ultimate per claim, as a noisy reading of its claim size.

    Attributes
    ----------
    log_cost, precision
        The reading and its precision, which is zero where it is unused.
    origin, observed
        The origins whose reading is used, and their readings.
    ageing
        For each delay, the share of claims that then settle at each age.
    """

    log_cost: Floats
    precision: Floats
    origin: Ints
    observed: Floats
    ageing: Floats

    @classmethod
    def of(
        cls, incurred: Triangle, excluded: Bools, reports: Ladder, data: Experience, seen: bool, notes: list[str]
    ) -> Incurred:
        """Project the incurred triangle, with Mack's error."""
        timeline = incurred.timeline
        # An excluded amount stays in its origin's later totals, so that origin's incurred is set aside.
        aside = excluded.any(axis=1)
        if aside.any():
            notes.append(f"With a cell excluded, the incurred of {timeline.name_origins(aside)} is unused.")
        links = [(incurred.origins[i], incurred.ages[j]) for i, j in np.argwhere(excluded)]
        table = Mack(exclude=links).fit(Claims(incurred=incurred)).summary().iloc[:-1]
        ultimate = table["ultimate"].to_numpy()
        usable = (ultimate > 0) & (reports.ultimate > 0)
        if (unusable := ~usable & (reports.ultimate > 0)).any():
            notes.append(f"The incurred ultimate of {timeline.name_origins(unusable)} is not positive, and unused.")
        notes.append(
            "Each origin's incurred chain ladder ultimate, with Mack's error, also informs its claim size. "
            "That trusts case estimates to develop as they have done."
        )
        chance = ratio(np.array(data.claim_dispersion), reports.ultimate)
        variance = ratio(table["sd"].to_numpy(), ultimate) ** 2 + chance + INCURRED_DOUBT**2
        log_cost = np.log(np.where(usable, ratio(ultimate, reports.ultimate) / data.scale, 1.0))
        used = usable & ~aside & seen
        ages = np.arange(len(timeline.ages))
        ageing = [np.bincount(np.minimum(ages + delay, ages[-1]), reports.pattern, len(ages)) for delay in ages]
        return cls(log_cost, used / variance, np.flatnonzero(used), log_cost[used], np.array(ageing))

    def observe(self, log_cost: Any) -> None:
        """Declare the readings that are used, given each origin's mean."""
        import pymc as pm

        pm.Normal("incurred", log_cost[self.origin], self.precision[self.origin] ** -0.5, observed=self.observed)


@dataclass(frozen=True)
class Data:
    """All that the graph reads.

    Attributes
    ----------
    reported
        For each cell and each delay, the claims reported so long before: Nᵢ,ⱼ₋ₗ.
    index_guide
        Where the data put log δ, to guide the sampler.
    """

    origin_inflation: Inflation
    development_inflation: Inflation
    delay: Delay
    zero_claims: ZeroClaims
    reported: Floats
    paid: Paid
    counted: Counted | None
    incurred: Incurred | None
    index_guide: Guide

    def size_guide(self, paid: Any, log_cost: Any) -> Guide:
        """Guide each origin's log claim size, given the means of the cells and of log U if the size were 1."""
        import pytensor.tensor as pt

        events = self.paid.origin_events
        guide = Guide(pt.log((events + 1e-10) / (self.paid.by_origin @ paid + 1e-10)), events)
        if self.incurred is None:
            return guide
        return guide.joined(Guide(self.incurred.log_cost - log_cost, self.incurred.precision))


@dataclass(frozen=True)
class Extra:
    """What only the forecast reads. ``prior_mean_delay`` is a judgement that the sampler did not see."""

    experience: Experience
    reporting: Reporting
    cells: Cells
    prior_mean_delay: Curve | None


def prepare(
    claims: Claims, views: Views, excluded: Bools, notes: list[str], tail: bool, seen: bool
) -> Inputs[Data, Extra]:
    """Tabulate the priors and weigh the triangles. For the prior predictive, the payments are not ``seen``."""
    timeline = claims.timeline
    n_ages = len(timeline.ages)
    counts, count_notes = checked_counts(claims)
    payments, payment_notes = payment_counts(claims, counts)
    cells, tail_notes = forecast_cells(timeline, tail)
    counted = payments is not None
    notes = [*_who_decides(views, counted), *payment_notes, *count_notes, *notes, *tail_notes]

    by_age = Inflation.by_age(views, counted, timeline, notes)
    experience = Experience.of(claims, counts, payments, by_age.median, ~excluded)
    zeros = ZeroClaims.of(views.zero_claims, timeline, experience, seen, notes)
    first_size = experience.size[0] / (1.0 if counted else 1 - zeros.median[0])
    curves = delay_curves(views.delay, timeline)
    notes += [note for curve in curves.values() for note in curve.notes]
    # Without data a narrow judgement on the mean delay samples badly, so the forecast draws from it instead.
    prior_mean_delay = None if seen else curves.pop(n_ages, None)
    reporting = Reporting.of(claims.triangles["counts"], notes)
    paid = Paid.of(experience, timeline, seen, notes)
    incurred = None
    if claims.incurred is not None:
        incurred = Incurred.of(claims.incurred, excluded, reporting.ladder, experience, seen, notes)
    data = Data(
        origin_inflation=Inflation.by_origin(views, first_size, timeline, notes),
        development_inflation=by_age,
        delay=Delay.of(curves, timeline, experience, seen),
        zero_claims=zeros,
        reported=reported_before(counts, experience.settlements.cells),
        paid=paid,
        counted=Counted.of(experience, timeline, seen),
        incurred=incurred,
        index_guide=Guide(np.log(experience.index), counted * np.bincount(paid.age, paid.events, n_ages)),
    )
    dispersion = figure(experience.amounts.dispersion)
    notes.append(f"The payments' dispersion, {dispersion} claims, is estimated and taken as known.")
    notes += conflicts(views, by_age, zeros, experience, timeline)
    extra = Extra(experience, reporting, cells, prior_mean_delay)
    return Inputs(claims, data, coords={"delay": range(n_ages)}, notes=notes, extra=extra, sampler=_SAMPLER)


def _who_decides(views: Views, counted: bool) -> list[str]:
    if counted:
        return ["Development inflation, zero claims and the delay are learned from the numbers of payments."]
    inflation = "yours" if views.development_inflation is not None else f"{DEVELOPMENT_INFLATION[0]} a year"
    return [
        "Counts and payments cannot tell development inflation from the delay, so the prior decided it "
        f"({inflation}), and with it the RBNS/IBNR split. A paid_counts triangle of claims closed with payment "
        "would identify it.",
        "Counts and payments cannot tell zero claims from origin inflation, so the prior decided them "
        + ("(none: claim sizes are per reported claim)." if views.zero_claims is None else "(yours)."),
    ]


def _by_origin(cells: Cells, weight: Floats, timeline: Timeline) -> Floats:
    return np.asarray((np.arange(len(timeline.origins))[:, None] == cells.origin) * weight)


def _without_net_recoveries(timeline: Timeline, cells: Cells, events: Floats, notes: list[str]) -> Floats:
    """Keep recoveries, except where they outweigh all the payments of an age or an origin."""
    if (events < 0).any():
        notes.append("Recoveries lower the fitted means and widen the range, but no future cell is drawn negative.")
    while True:
        for groups, name in ((cells.age, timeline.name_ages), (cells.origin, timeline.name_origins)):
            if (negative := np.bincount(groups, events) < 0).any():
                notes.append(f"Recoveries outweigh the payments of {name(negative)}, fitted as paying nothing.")
                events = np.where(negative[groups], 0.0, events)
                break
        else:
            return events
