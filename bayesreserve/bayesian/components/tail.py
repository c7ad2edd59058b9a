"""What wraps any model that takes a tail: constant prices, a short last diagonal, inflation, and the tail itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal

import numpy as np

from bayesreserve.bayesian.model import BayesianModel, Prediction, restatement_of
from bayesreserve.classical.links import ratio
from bayesreserve.classical.part_period import PartPeriod
from bayesreserve.classical.prices import Inflating
from bayesreserve.classical.projection import Projection, mean_of
from bayesreserve.classical.restatement import Restatement, judged_units
from bayesreserve.classical.tail import (
    PERIODS_RULE,
    RunOff,
    fit_tail,
    is_periods,
    no_tail_notes,
    overdue_note,
    plain_factors,
    short_tail_notes,
    tail_conflicts,
)
from bayesreserve.data import Bools, Cells, Claims, DataError, Floats, Triangle
from bayesreserve.method import LEAST_TAIL, TAIL_RULE, Excluding
from bayesreserve.priors import Curve, Judgement, Pool, about, as_judgement, fit_curve, fixed
from bayesreserve.priors.curves import stated_values
from bayesreserve.priors.judgements import About
from bayesreserve.results.result import grouped
from bayesreserve.sampling import Inputs

# An extrapolated tail's cv: for the curve's form, besides its standard error; and at the most.
_FORM_DOUBT = 0.4
_MOST_DOUBT = 0.9


@dataclass(frozen=True, kw_only=True)
class TailModel(Inflating, Excluding, BayesianModel):
    """A model that takes a tail, inflation, exclusions and a short last diagonal.

    A subclass needs no code for them. It sees whole diagonals in constant prices, and predicts to the last age, or
    past it if it has a tail of its own. One that applies the factor itself gives one cell an origin for the tail,
    and reports ``tail_factor``.
    """

    _reports_own_parameters = True
    _any_shape = True
    # Whether payments come out of case reserves, so that the cells past the last age pay off those still open.
    _follows_case_reserves: ClassVar[bool] = False
    # Whether each cell's mean is ``expected_ultimate`` times the pattern, judgement included.
    _follows_expected_ultimate: ClassVar[bool] = False

    tail: Judgement | float | Literal["extrapolate"] = 1.0
    tail_periods: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.tail, str) and self.tail != "extrapolate":
            raise DataError(f"tail must be a number or a judgement, or 'extrapolate', not {self.tail!r}.")
        tail_curve(self._tail_judgement)
        self._number("tail_periods", PERIODS_RULE, is_periods)
        if self.tail_periods and not self._has_tail and self.tail != "extrapolate":
            raise DataError("tail_periods spreads a tail, and there is none. Give tail= too.")

    @property
    def _tail_judgement(self) -> Judgement | float:
        return 1.0 if isinstance(self.tail, str) else self.tail

    @property
    def _has_tail(self) -> bool:
        """Whether a factor is judged; an extrapolated one is not."""
        return as_judgement(self._tail_judgement) != fixed(1)

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        words = super().describe()
        words["tail"] = f"a factor of {as_judgement(self._tail_judgement)}" if self._has_tail else "none"
        if self.tail == "extrapolate":
            words["tail"] = "the pattern goes on decaying at its learned rate"
        if self.tail_periods is None:
            del words["tail periods"]
        return words

    def fitted_cells(self, claims: Claims) -> tuple[Cells, list[str]]:
        """Give the cells to fit, which are those known and not excluded, and the notes on any left out."""
        excluded, notes = self._excluded(claims.main)
        return Cells.where(~np.isnan(claims.main.increments) & ~excluded), notes

    def _checked_inputs(self, data: Claims | Triangle) -> Inputs:
        return replace(super()._checked_inputs(data), _adjusted_later=True)

    def _restated(self, claims: Claims) -> Restatement:
        def complete(short: Claims) -> PartPeriod:
            excluded = self._excluded(short.main)[0]
            return PartPeriod.of(short, excluded, credible=True, from_case=self._follows_case_reserves)

        return Restatement.of(claims, self._prices(claims.timeline), complete, judged=self._works_from_judgement)

    def _judged_units(self, claims: Claims, by_premium: bool) -> Floats:
        """Give what turns a loss ratio, or an ultimate, in money of the day into an amount of the restated claims."""
        return judged_units(claims, by_premium)

    def _judged(self, prediction: Prediction, inputs: Inputs[Any, Any], rng: np.random.Generator) -> Prediction:
        """Apply judgement to a prediction of the restated claims, which already has its tail."""
        return prediction

    def _adjusted(self, predicted: Prediction, inputs: Inputs[Any, Any], rng: np.random.Generator) -> Prediction:
        """Add the tail, judgement and the rest of a short period; then inflate, and spread the tail."""
        restatement = restatement_of(inputs)
        unjudged, lumped = self._to_ultimate(predicted, restatement.claims, rng)
        judged = self._judged(unjudged, inputs, rng)
        if not lumped:
            judged = _postponed(judged, restatement.claims)
        parameters = dict(judged.parameters)
        projection = _projection(judged)
        if restatement.part is not None:
            projection = self._following(restatement.part, unjudged, judged).with_rest(projection, rng)

        rates = None
        if restatement.prices is not None and restatement.prices.path:
            rates = restatement.prices.rates(len(projection.payments), rng)
            parameters["inflation"] = (("year_ahead",), rates) if rates.shape[1] > 1 else ((), rates[:, 0])

        run_off = None
        notes = [] if _beyond(judged.cells, restatement.claims).any() else no_tail_notes(restatement.given)
        if lumped:
            run_off, notes = self._run_off(restatement, float(parameters["tail_factor"][1].mean()))
        final = restatement.in_money(projection, rates, run_off, judged=self._has_tail)
        if final.incurred_changes is not None and final.payments is not predicted.payments:
            final = final.leaving_open(_projection(predicted).left_open(restatement.claims), restatement.given)
        return _prediction(final, parameters, [*judged.notes, *notes])

    def _following(self, part: PartPeriod, unjudged: Prediction, judged: Prediction) -> PartPeriod:
        """Move the rest of a short period as judgement moves the later cells."""
        count = part.completed.main.shape[0]
        means = {name: values.mean(axis=0) for name, (_, values) in judged.parameters.items()}
        if self._follows_expected_ultimate:
            scale = ratio(means["expected_ultimate"] * means["developed"][-1], part.rest.level, 1.0)
        else:
            before, after = (grouped(mean_of(each.payments), each.cells.origin, count) for each in (unjudged, judged))
            comparable = (before > np.abs(part.rest.mean) / 4) & (after >= 0)
            scale = np.where(comparable, ratio(after, before), 1.0)
        return part.following(scale, means.get("credibility", np.ones(count)))

    def _run_off(self, restatement: Restatement, tail: float) -> tuple[RunOff, list[str]]:
        """Time the tail, say what it is, and check a judged one against the data."""
        factors = self._factors(restatement.claims)
        run_off = RunOff.of(restatement.claims.main, factors, tail, self.tail_periods)
        notes = run_off.notes(restatement.given, tail)
        if self._has_tail:
            curve = tail_curve(self._tail_judgement)
            notes += tail_conflicts(restatement.claims, factors, curve)
        else:
            notes += short_tail_notes(restatement.claims, tail)
        return run_off, notes

    def _factors(self, claims: Claims) -> Floats:
        return plain_factors(claims.main, self._excluded(claims.main)[0])

    def _tail_curve(self, claims: Claims) -> Curve:
        """Give the factor's distribution: as judged, or around that of a curve through the chain ladder's factors."""
        if self.tail != "extrapolate":
            return tail_curve(self._tail_judgement)
        fitted = fit_tail(claims.main, self._factors(claims))
        excess = fitted.factor - 1
        cv = min(float(np.hypot(fitted.error, _FORM_DOUBT)), _MOST_DOUBT)
        if excess < 1e-9:
            return tail_curve(fitted.factor)
        curve = fit_curve(about(fitted.factor, cv * excess / fitted.factor), "lognormal", "tail", 1.0)
        return replace(curve, notes=(*fitted.notes, f"The amount in that tail is given a cv of {cv:.0%}."))

    def _completed(self, own: Prediction, inputs: Inputs[Any, Any], rng: np.random.Generator) -> Prediction:
        """Apply the tail, judgement and inflation if `predict` was called by hand, or by a model that wraps this."""
        if inputs._adjusted_later:
            return own
        restatement = self._restated(inputs.claims)
        if restatement.part is not None or self.inflation_index is not None:
            raise DataError("With a price index or a short last diagonal, give the draws to forecast(data, draws).")
        return self._adjusted(own, replace(inputs, _restatement=restatement), rng)

    def _to_ultimate(self, predicted: Prediction, claims: Claims, rng: np.random.Generator) -> tuple[Prediction, bool]:
        """Apply the tail if the model has not, and tell whether there is now one cell an origin to be spread."""
        beyond = _beyond(predicted.cells, claims)
        if "tail_factor" in predicted.parameters and predicted.cells.age.max(initial=0) == claims.main.shape[1]:
            return predicted, True
        if not self._has_tail and (self.tail != "extrapolate" or beyond.any()):
            unused = ["tail_periods is not used, as this model times its own tail."] * bool(self.tail_periods)
            return replace(predicted, notes=[*predicted.notes, *unused]), False

        curve = self._tail_curve(claims)
        factor = curve.quantile(rng.random(len(predicted.payments)))
        whole = _extended(claims, predicted, factor, keep_open=self._follows_case_reserves)
        parameters = dict(whole.parameters)
        if "developed" in parameters:  # Restate the model's ultimate as its amount at the last age times the factor.
            dims, developed = parameters["developed"]
            change = developed[:, -1:] * factor[:, None]
            parameters["developed"] = dims, ratio(developed, change)
            if "expected_ultimate" in parameters:
                dims, ultimate = parameters["expected_ultimate"]
                parameters["expected_ultimate"] = dims, ultimate * change
        return replace(whole, parameters=parameters, notes=[*whole.notes, *curve.notes]), True


def _beyond(cells: Cells, claims: Claims) -> Bools:
    return cells.age >= len(claims.timeline.ages)


def _postponed(prediction: Prediction, claims: Claims) -> Prediction:
    """Start a model's own tail next period, for the origins that have passed the last age already."""
    timeline = claims.timeline
    origin, age = cells = prediction.cells
    beyond = _beyond(cells, claims)
    lateness = beyond * np.maximum(timeline.latest + 1 - timeline.steps_of(cells), 0)
    if not lateness.any():
        return prediction
    delay = np.zeros(len(timeline.origins), dtype=np.int64)
    np.maximum.at(delay, origin, lateness)
    note = overdue_note(timeline.name_origins(delay > 0), prediction.payments[:, lateness > 0].sum(axis=1).mean())
    return replace(prediction, cells=Cells(origin, age + beyond * delay[origin]), notes=[*prediction.notes, note])


def _projection(prediction: Prediction) -> Projection:
    return Projection(**{each.name: getattr(prediction, each.name) for each in fields(Projection)})


def _prediction(projection: Projection, parameters: Mapping[str, Any], notes: list[str]) -> Prediction:
    return Prediction(**vars(projection), parameters=parameters, notes=notes)


def _extended(claims: Claims, prediction: Prediction, factor: Floats, keep_open: bool) -> Prediction:
    """Put a factor's tail, as one cell an origin, in place of any cells past the last age.

    With ``keep_open`` those cells pay off case reserves. The factor includes them, but does not write them off.
    """
    count, ages = claims.timeline.shape
    beyond = _beyond(prediction.cells, claims)
    origin = prediction.cells.origin

    def tail_and_own(amounts: Floats) -> tuple[Floats, Floats]:
        reached = claims.main.to_date + grouped(amounts[:, ~beyond], origin[~beyond], count)
        return (factor[:, None] - 1) * reached, grouped(amounts[:, beyond], origin[beyond], count)

    tail, own = tail_and_own(prediction.payments)
    expected, own_expected = tail_and_own(prediction.payments if prediction.expected is None else prediction.expected)
    notes = list(prediction.notes)
    if keep_open:
        recovering = tail.mean(axis=0) < 0
        kept = own.mean(axis=0) > np.maximum(tail.mean(axis=0), 0)
        tail = np.where(kept, own + recovering * tail, tail)
        expected = np.where(kept, own_expected + recovering * expected, expected)
        if kept.any():
            notes.append(
                f"More is open at the last age than the tail provides for {claims.timeline.name_origins(kept)}, "
                "so those case reserves are paid in full."
            )
    cells = Cells(np.arange(count), np.full(count, ages))
    incurred = tail - own
    if prediction.incurred_changes is not None:
        incurred += grouped(prediction.incurred_changes[:, beyond], origin[beyond], count)
    whole = _projection(prediction).only(~beyond).followed_by(cells, tail, expected, incurred)
    return _prediction(whole, {**prediction.parameters, "tail_factor": ((), factor)}, notes)


def tail_curve(tail: Judgement | float) -> Curve:
    """Fit a tail factor: gamma above 1 if the judgement rules out recoveries, and otherwise above 0."""
    judgement = as_judgement(tail, "tail")
    if isinstance(judgement, Pool):
        return Curve.mixed([tail_curve(member) for member in judgement.members], judgement.weights)
    if np.median(stated_values(judgement)) < LEAST_TAIL:
        raise DataError(f"tail must be {TAIL_RULE}, not {judgement}.")
    lowest = judgement.mean * (1 - judgement.cv) if isinstance(judgement, About) else min(stated_values(judgement))
    return fit_curve(judgement, "gamma", "tail", 1.0 if lowest > 1 else 0.0)
