"""The lognormal models' settings. Their equations and graphs are in `two_way.py` and `dynamic.py`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

import bayesreserve.bayesian.lognormal.dynamic as dynamic
import bayesreserve.bayesian.lognormal.dynamic_forecast as dynamic_forecast
import bayesreserve.bayesian.lognormal.two_way as two_way
from bayesreserve.bayesian.components.settings import JudgedModel, amount_scale
from bayesreserve.bayesian.lognormal.cells import Cell, in_blocks
from bayesreserve.bayesian.lognormal.conflicts import shift_conflicts, sigma_conflicts
from bayesreserve.bayesian.lognormal.dynamic_inputs import DynamicData, Features, dynamic_inputs
from bayesreserve.bayesian.lognormal.inputs import MOST_SIGMA, Setup, age_positions
from bayesreserve.bayesian.lognormal.two_way_inputs import TwoWayData, two_way_inputs
from bayesreserve.bayesian.model import Draws, Prediction
from bayesreserve.classical import LogLinear
from bayesreserve.data import Cells, Claims, DataError, Floats, error_in
from bayesreserve.priors import Judgement, as_judgement, fit_curve
from bayesreserve.priors.curves import stated_values
from bayesreserve.priors.judgements import figure
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs

_ROWS = {
    "exchangeable": "origins are alike (per unit of premium, if given), by a learned spread",
    "drifting": "origins are like their neighbours (per unit of premium, if given), by a learned drift",
    "vague": "each origin stands alone",
}


@dataclass(frozen=True, kw_only=True)
class _Lognormal(JudgedModel):
    """All that the models share; they differ in what they do with increments that are not positive."""

    rows: Literal["exchangeable", "drifting", "vague"] = "exchangeable"
    sigma: Judgement | float | None = None
    pattern: Literal["free", "smooth"] = "free"
    variance: Literal["constant", "by-age"] = "constant"
    calendar: bool = False
    changing_speed: bool = False
    surprises: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choice("rows", *_ROWS)
        self._choice("pattern", "free", "smooth")
        self._choice("variance", "constant", "by-age")
        for name in ("calendar", "changing_speed", "surprises"):
            self._choice(name, False, True)
        if self.sigma is not None:
            fit_curve(as_judgement(self.sigma, "sigma"), "lognormal", "sigma")
            if max(stated_values(as_judgement(self.sigma))) >= MOST_SIGMA:
                raise DataError(f"sigma is an sd of logarithms, and below {MOST_SIGMA:g}; it is {self.sigma}.")

    @property
    def _features(self) -> Features:
        smooth = self.pattern == "smooth"
        by_age = self.variance == "by-age"
        extrapolate = smooth and self.tail == "extrapolate"
        return Features(smooth, by_age, self.calendar, self.changing_speed, self.surprises, extrapolate)

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        words = super().describe() | {"rows": _ROWS[self.rows]}
        noise = as_judgement(self.sigma) if self.sigma else f"learned, and below {MOST_SIGMA:g}"
        words["sigma"] = f"a cell's sd on the log scale{', at the middle age,' * self._features.by_age} is {noise}"
        if floor := self._features.least_sigma:
            words["sigma"] += f"; every age has {floor:g} besides, added in quadrature"
        return words | self._features.describe()

    def _shift(self, claims: Claims) -> tuple[bool, Judgement | float | None]:
        """Tell whether there is a shift, and what is judged of it."""
        return False, None

    def inputs(self, claims: Claims) -> Inputs:
        """Turn the data and priors into scaled arrays."""
        triangle, timeline = claims.main, claims.timeline
        shifted, shift = self._shift(claims)
        excluded, notes = self._excluded(triangle)
        known = ~np.isnan(triangle.increments) & ~excluded
        if not shifted and (negative := known & (triangle.increments < 0)).any():
            raise error_in(
                triangle,
                f"A negative increment has no logarithm: {timeline.name_cells(negative)}. Use the "
                "three-parameter model (ThreeParameterLognormal, --model lognormal3), or exclude those cells.",
            )
        scale = amount_scale(claims)
        zero = known & (triangle.increments == 0) & (not shifted)
        if not (known & (triangle.increments != 0)).any():
            raise error_in(triangle, "No cell with an amount is left to fit. Exclude fewer.")
        if (bare := ~(known & ~zero).any(axis=1) & ~self._judged_ultimates(claims).judged).any():
            where = timeline.name_origins(bare)
            if self.rows == "vague":
                raise error_in(triangle, f"There is no cell to fit for {where}. Give it a judgement, or pool the rows.")
            notes.append(f"With no cell to fit, {where} is taken to be like the others.")
        setup = Setup(claims, scale, excluded, known, known & ~zero, self.rows, self.sigma, shifted, shift, notes)
        plain = self._features == Features() and self.rows != "drifting"
        return two_way_inputs(setup) if plain else dynamic_inputs(setup, self._features)

    @staticmethod
    def graph(data: TwoWayData | DynamicData) -> None:
        """Declare the PyMC variables: the papers' form, unless an option calls for the dynamic one."""
        return two_way.graph(data) if isinstance(data, TwoWayData) else dynamic.graph(data)

    def predict(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Prediction:
        """Simulate the future cells."""
        plain = isinstance(inputs.arrays, TwoWayData)
        within = two_way.predict(draws, inputs, rng) if plain else dynamic_forecast.predict(draws, inputs, rng)
        parameters = dict(within.parameters)
        notes = [] if self._has_tail else list(within.notes)  # They speak only of the model's own tail.
        if inputs.arrays.hurdle and inputs.arrays.hurdle.any_zero:
            parameters["zero_chance"] = (("age",), draws["zero_chance"])
        if inputs.arrays.shift:
            shift = draws["shift"] * inputs.extra.typical
            parameters["shift"] = ((), shift)
            low, high = (figure(end) for end in np.quantile(shift, [0.05, 0.95]))
            bound = "cannot exceed" if plain else "of a typical origin are bounded by about"
            notes.append(f"Future recoveries in one cell {bound} the shift: {low} to {high} (90% range).")
        if not inputs.prior:
            notes += self._conflicts(draws, inputs)
        return self._completed(replace(within, parameters=parameters, notes=notes), inputs, rng)

    def _conflicts(self, draws: Draws, inputs: Inputs) -> list[str]:
        if self.sigma is None:
            return []
        paid = inputs.arrays.paid
        some = {name: values[:: max(len(values) // 200, 1)] for name, values in draws.items()}
        middle = np.abs(age_positions(inputs.claims.timeline)[paid.age]) < 0.25
        fitted = _cell(some, inputs, Cells(paid.origin, paid.age))
        return sigma_conflicts(self.sigma, fitted, paid, middle | (self.variance == "constant"))

    def replicate(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Replicates:
        """Simulate the fitted cells, and give the real ones' log density in the data's units."""

        def simulate(block: Cells) -> tuple[Floats, Floats]:
            cell = _cell(draws, inputs, block)
            unit = inputs.extra.size[block.origin]
            return unit * cell.simulate(rng), cell.log_density(inputs.claims.main.increments[block], unit)

        return Replicates(inputs.extra.cells, *in_blocks(inputs.extra.cells, simulate))


def _cell(draws: Draws, inputs: Inputs, cells: Cells) -> Cell:
    if isinstance(inputs.arrays, TwoWayData):
        return two_way.cell(draws, *cells)
    return dynamic.cell(draws, *cells, inputs.claims.timeline.steps_of(cells), np)


@dataclass(frozen=True, kw_only=True)
class LognormalCredibility(_Lognormal):
    """The lognormal credibility model: log Xᵢⱼ = μ + αᵢ + βⱼ + ε, with ε ~ Normal(0, σ).

    Each origin's level is a credibility-weighted mean of its own cells and the other
    origins. Zero increments occur with a chance that is logistic in the age. Negative ones are
    refused; use `ThreeParameterLognormal`. Drifting rows, or any option from ``pattern`` to ``surprises``,
    selects the form and the priors of `DynamicLognormal`.

    Parameters
    ----------
    rows
        Origins are "exchangeable" with a learned spread, "drifting" as a random walk (both per
        unit of premium, if given), or "vague".
    loss_ratio, ultimate
        One or the other: a judgement for all origins, or a sequence or mapping by origin.
    common
        The share of that doubt which all origins have in common. By default 0.5 for one judgement,
        and 0 for judgements by origin.
    sigma
        A judgement on σ, which is kept below 3 so that a cell has a mean and a variance.
    tail, tail_periods
        The factor from the last age to ultimate, a judgement on it, or "extrapolate"; and the periods that it takes.
    inflation_index, inflation
        Past prices by calendar period, and the yearly rate or rates to come. Without an index, the rate is on top
        of the past inflation in the triangle.
    pattern, variance
        "smooth" ties late ages to a common decay; "by-age" lets σ change with the age.
    calendar, changing_speed, surprises
        Whether calendar effects walk on into the future; whether settlement speed changes across origins;
        and whether what remains to be paid can depart from the pattern.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods to leave out of the fit.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.LognormalCredibility(tail=br.between(1.01, 1.05)).describe()["tail"]
    'a factor of between 1.01 and 1.05 (90% sure)'
    """

    name = "lognormal"


@dataclass(frozen=True, kw_only=True)
class ThreeParameterLognormal(_Lognormal):
    """The three-parameter lognormal: log(Xᵢⱼ + δ) = μ + αᵢ + βⱼ + ε, with the shift δ sampled.

    It accepts zero and negative increments. No future increment can fall below −δ; in the dynamic form, δ is
    for an origin of typical size, before any surprise. It takes the arguments of `LognormalCredibility`, and one more.

    Parameters
    ----------
    shift
        A judgement on δ, the largest plausible recovery in one cell, in the data's units. By default δ
        exceeds the largest recovery so far by about 1% of a typical origin a year, within a factor of 12.
        "profile" holds δ at its profile-likelihood estimate, as de Alba first did.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.ThreeParameterLognormal(shift=br.between(50, 500)).describe()["shift"]
    'the largest possible recovery in a cell is between 50 and 500 (90% sure)'
    """

    name = "lognormal3"
    shift: Judgement | float | Literal["profile"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shift not in (None, "profile"):
            fit_curve(as_judgement(self.shift, "shift"), "lognormal", "shift")

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        default = "the largest so far, plus about 1% of a typical origin (within a factor of 12)"
        named: dict[object, str] = {None: default, "profile": "its profile estimate"}
        size = named.get(self.shift) or as_judgement(self.shift)
        return super().describe() | {"shift": f"the largest possible recovery in a cell is {size}"}

    def _conflicts(self, draws: Draws, inputs: Inputs) -> list[str]:
        notes = super()._conflicts(draws, inputs)
        if self.shift is None or self.shift == "profile":
            return notes
        return notes + shift_conflicts(self.shift, draws["shift"] * inputs.extra.typical)

    def _shift(self, claims: Claims) -> tuple[bool, Judgement | float | None]:
        if self.shift != "profile":
            return True, self.shift
        profile = LogLinear(shift="profile", exclude=self.exclude, exclude_diagonals=self.exclude_diagonals)
        return True, float(profile.fit(claims).parameters["shift"])


@dataclass(frozen=True, kw_only=True)
class DynamicLognormal(ThreeParameterLognormal):
    """A three-parameter lognormal in which the future need not repeat the past.

    Loss ratios drift, settlement speeds up or slows down, calendar effects walk on, and what remains to
    be paid is open to surprises. It needs only a paid triangle, and accepts zeros and negatives. It is
    `ThreeParameterLognormal` with every option on, and takes its arguments and one more.

    Parameters
    ----------
    use_incurred
        Whether an incurred triangle, if there is one, serves as a noisy measure of each origin's reserve.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.DynamicLognormal(tail="extrapolate").describe()["tail"]
    'the pattern goes on decaying at its learned rate'
    """

    name = "dynamic"
    rows: Literal["exchangeable", "drifting", "vague"] = "drifting"
    pattern: Literal["free", "smooth"] = "smooth"
    variance: Literal["constant", "by-age"] = "by-age"
    calendar: bool = True
    changing_speed: bool = True
    surprises: bool = True
    use_incurred: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choice("use_incurred", False, True)

    @property
    def _features(self) -> Features:
        return super()._features._replace(incurred=self.use_incurred)

    def _case_reserves(self, claims: Claims) -> Floats | None:
        if not self.use_incurred or claims.incurred is None or claims.measure != "paid":
            return None
        return claims.incurred.to_date - claims.main.to_date
