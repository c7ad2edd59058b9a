"""The lognormal credibility model and the three-parameter lognormal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesreserve.bayesian import two_way
from bayesreserve.bayesian.base import Draws, Prediction
from bayesreserve.bayesian.blocks import shifted_log_density
from bayesreserve.bayesian.business import JudgedModel, amount_scale
from bayesreserve.bayesian.lognormal_priors import MOST_SIGMA, gap_table, sigma_table, ultimate_arrays
from bayesreserve.classical import LogLinear
from bayesreserve.data import Bools, Cells, Claims, DataError, Floats
from bayesreserve.priors import Judgement, as_judgement, fit_curve
from bayesreserve.priors.curves import stated_values
from bayesreserve.priors.judgements import figure
from bayesreserve.results import Replicates
from bayesreserve.sampling import Inputs


@dataclass(frozen=True, kw_only=True)
class _Lognormal(JudgedModel):
    """All that the two models share; they differ in what they do with increments that are not positive."""

    rows: Literal["exchangeable", "vague"] = "exchangeable"
    sigma: Judgement | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._choice("rows", "exchangeable", "vague")
        if self.sigma is not None:
            fit_curve(as_judgement(self.sigma, "sigma"), "lognormal", "sigma")
            if max(stated_values(as_judgement(self.sigma))) > MOST_SIGMA:
                raise DataError(f"sigma is an sd of logarithms, and at most {MOST_SIGMA:g}; it is {self.sigma}.")

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        words = super().describe()
        words["rows"] = {
            "exchangeable": "unjudged origins are alike (per unit of premium, if given), by a learned spread",
            "vague": "each unjudged origin stands alone",
        }[self.rows]
        default = f"any order of size up to {MOST_SIGMA:g}"
        words["sigma"] = f"a cell's sd on the log scale is {as_judgement(self.sigma) if self.sigma else default}"
        return words

    def _non_positive(self, claims: Claims, known: Bools, scale: float) -> tuple[Bools, Inputs]:
        """Return the cells that have a logarithm, and the inputs that deal with the others."""
        raise NotImplementedError

    def inputs(self, claims: Claims) -> Inputs:
        """Turn the data and priors into scaled arrays."""
        triangle, timeline, scale = claims.main, claims.timeline, amount_scale(claims)
        excluded, notes = self._excluded(triangle)
        known = ~np.isnan(triangle.increments) & ~excluded
        used, own = self._non_positive(claims, known, scale)
        if not used.any():
            raise triangle.error("No cell is left to fit. Exclude fewer.")
        prior = self._judged_ultimates(claims, "lognormal")
        pooled = ~prior.judged & (self.rows == "exchangeable")
        bare = ~used.any(axis=1) & ~prior.judged
        if (bare & ~pooled).any():
            raise triangle.error(
                f"There is no cell to fit for {timeline.name_origins(bare)}. Give it a judgement, or use "
                "rows='exchangeable'."
            )
        if bare.any():
            notes.append(f"With no cell to fit, {timeline.name_origins(bare)} is taken to be like the others.")
        if not used.any(axis=0).all():
            where = timeline.name_ages(~used.any(axis=0))
            notes.append(f"With no cell to fit, a payment at {where} is taken to be like one at the age before.")

        arrays = {**own.arrays, **ultimate_arrays(prior, scale), "pooled": pooled}
        arrays["log_sigma"] = log_sigma = sigma_table(self.sigma)
        arrays["log_tail"], tail_notes = self._tail_table(timeline)
        shifts = arrays["floor"] + np.exp(arrays["log_gap"]) if "log_gap" in arrays else np.zeros(1)
        amounts, cells = triangle.increments / scale, Cells.where(used)
        arrays |= two_way.rough_fit(amounts, used, shifts, log_sigma)
        if not arrays["sigma_precision"] and self.sigma is None:
            raise triangle.error("There are too few cells to learn their noise. Give a judgement on sigma.")
        arrays["size"] = _sizes(claims, arrays["rough_ultimate"], notes if pooled.any() else [])
        observed = {"paid": amounts[cells], "origin": cells.origin, "age": cells.age, "seen": [1.0]}
        extra = {"scale": scale, "cells": Cells.where(known)}
        notes = [*notes, *own.notes, *prior.notes, *tail_notes]
        return Inputs(claims, arrays, {**own.observed, **observed}, notes=notes, extra=extra)

    @staticmethod
    def graph(data: Mapping[str, Any]) -> None:
        """Declare the PyMC variables."""
        two_way.graph(data)

    def predict(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Prediction:
        """Simulate the future cells."""
        claims, scale, cells = inputs.claims, inputs.extra["scale"], inputs.claims.timeline.future()
        cell = _CellDraws.of(draws, cells)
        shift = draws.get("shift", np.zeros(1))[:, None]
        paying = np.exp(draws["log_share"]) * (1 - draws.get("zero_chance", 0.0))
        to_last_age = np.exp(draws["level"]) - paying.shape[1] * shift
        typical = np.exp(draws["level"]).mean(axis=1, keepdims=True) * paying - shift
        developed = np.cumsum(typical, axis=1) / (typical.sum(axis=1) * draws["tail_factor"])[:, None]
        evidence = inputs.arrays["origin_cells"] * (draws["prior_sd"] / draws["sigma"][:, None]) ** 2
        parameters: dict[str, tuple[tuple[str, ...], Floats]] = {
            "expected_ultimate": (("origin",), scale * to_last_age * draws["tail_factor"][:, None]),
            "credibility": (("origin",), evidence / (1 + evidence)),
            "developed": (("age",), developed),
            "sigma": ((), draws["sigma"]),
        }
        notes = []
        if np.any(inputs.arrays["pooled"]):
            parameters["origin_spread"] = ((), draws["origin_spread"])
        if inputs.arrays.get("any_zero"):
            parameters["zero_chance"] = (("age",), draws["zero_chance"])
        if "shift" in draws:
            parameters["shift"] = ((), scale * draws["shift"])
            low, high = (figure(end) for end in scale * np.quantile(shift, [0.05, 0.95]))
            notes.append(f"No future recovery in one cell can exceed the shift: {low} to {high} (90% range).")
        within = Prediction(cells, scale * cell.simulate(rng), scale * cell.mean, parameters, notes=notes)
        return self._with_tail(claims, within, draws["tail_factor"])

    def replicate(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Replicates:
        """Simulate the fitted cells, and give the real ones' log density in the data's units."""
        cells, scale = inputs.extra["cells"], inputs.extra["scale"]
        cell, actual = _CellDraws.of(draws, cells), inputs.claims.main.increments[cells] / scale
        zero = (actual == 0) & ("zero_chance" in draws)
        density = shifted_log_density(np.where(zero, 1.0, actual), cell.location, cell.sigma, cell.shift)
        density += np.log1p(-cell.zero_chance) - np.log(scale)
        if zero.any():
            density[:, zero] = np.log(cell.zero_chance[:, zero])
        return Replicates(cells, scale * cell.simulate(rng), density)


@dataclass(frozen=True, kw_only=True)
class LognormalCredibility(_Lognormal):
    """The lognormal credibility model: log Xᵢⱼ = μ + αᵢ + βⱼ + ε, with ε ~ Normal(0, σ).

    Each origin's level is a credibility-weighted mean of its own cells and its prior: a judgement, or
    the other origins. Zero increments occur with a chance that is logistic in the age. Negative ones are
    refused; use `ThreeParameterLognormal`.

    Parameters
    ----------
    rows
        Unjudged origins are "exchangeable" (per unit of premium, if given) with a learned spread, or "vague".
    loss_ratio, ultimate
        One or the other: a judgement for all origins, or a sequence or mapping by origin.
    common
        The share of that doubt which all origins have in common. By default 0.5 for one judgement,
        and 0 for judgements by origin.
    sigma
        A judgement on σ, which is at most 3 so that the reserve has a mean and a variance.
    tail
        The factor from the last age to ultimate, or a judgement on it.
    exclude, exclude_diagonals
        (origin, age) pairs and calendar periods to leave out of the fit.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.LognormalCredibility(tail=br.between(1.01, 1.05)).describe()["tail"]
    'a factor of between 1.01 and 1.05 (90% sure)'
    """

    name = "lognormal"

    def _non_positive(self, claims: Claims, known: Bools, scale: float) -> tuple[Bools, Inputs]:
        triangle, timeline = claims.main, claims.timeline
        negative, zero = known & (triangle.increments < 0), known & (triangle.increments == 0)
        if negative.any():
            raise triangle.error(
                f"A negative increment has no logarithm: {timeline.name_cells(negative)}. Use the "
                "three-parameter model (ThreeParameterLognormal, --model lognormal3), or exclude those cells."
            )
        asked = known & zero.any()
        arrays = {"any_zero": zero.any(), "age_position": np.linspace(-0.5, 0.5, len(timeline.ages))}
        observed = {"is_zero": zero[asked].astype(np.int64), "zero_age": Cells.where(asked).age}
        note = f"Zero increments ({zero.sum()}) are modelled by a chance of no payment that changes with age."
        return known & ~zero, Inputs(claims, arrays, observed, notes=[note] if zero.any() else [])


@dataclass(frozen=True, kw_only=True)
class ThreeParameterLognormal(_Lognormal):
    """The three-parameter lognormal: log(Xᵢⱼ + δ) = μ + αᵢ + βⱼ + ε, with the shift δ sampled.

    It accepts zero and negative increments. No future increment can fall below −δ. It takes the
    arguments of `LognormalCredibility`, and one more.

    Parameters
    ----------
    shift
        A judgement on δ, the largest plausible recovery in one cell, in the data's units. By default δ
        exceeds the largest recovery so far by about 1% of a typical origin, within a factor of 12.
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

    def _non_positive(self, claims: Claims, known: Bools, scale: float) -> tuple[Bools, Inputs]:
        floor = -float(claims.main.increments[known].min(initial=0))
        shift = self.shift
        if shift == "profile":
            profile = LogLinear(shift=shift, exclude=self.exclude, exclude_diagonals=self.exclude_diagonals)
            shift = float(profile.fit(claims).parameters["shift"])
        table, notes = gap_table(claims.main, shift, floor, scale)
        return known, Inputs(claims, {"floor": floor / scale, "log_gap": table}, notes=notes)


@dataclass(frozen=True)
class _CellDraws:
    """The distribution of some scaled cells under each draw."""

    location: Floats
    sigma: Floats
    shift: Floats
    zero_chance: Floats

    @classmethod
    def of(cls, draws: Draws, cells: Cells) -> _CellDraws:
        sigma, nothing = draws["sigma"][:, None], np.zeros((1, 1))
        return cls(
            draws["level"][:, cells.origin] + draws["log_share"][:, cells.age] - sigma**2 / 2,
            sigma,
            draws["shift"][:, None] if "shift" in draws else nothing,
            draws["zero_chance"][:, cells.age] if "zero_chance" in draws else nothing,
        )

    @property
    def mean(self) -> Floats:
        return (1 - self.zero_chance) * (np.exp(self.location + self.sigma**2 / 2) - self.shift)

    def simulate(self, rng: np.random.Generator) -> Floats:
        amounts = np.exp(self.location + self.sigma * rng.standard_normal(self.location.shape)) - self.shift
        return amounts * (rng.random(amounts.shape) >= self.zero_chance) if self.zero_chance.any() else amounts


def _sizes(claims: Claims, rough_ultimate: Floats, notes: list[str]) -> Floats:
    """Return what each origin would be if all were alike: in proportion to premium, where that can be used."""
    size = np.ones(len(rough_ultimate))
    if claims.premium is not None:
        premium = np.asarray(claims.premium, dtype=np.float64)
        if (premium > 0).all():
            size = premium
            notes.append("Origins are pooled per unit of premium.")
        else:
            notes.append(f"Premium is not used, as {claims.timeline.name_origins(premium <= 0)} has none.")
    return np.asarray(size * np.exp(np.log(rough_ultimate / size).mean()))
