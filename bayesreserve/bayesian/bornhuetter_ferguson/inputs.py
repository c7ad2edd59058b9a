"""The Bornhuetter-Ferguson model's data and priors. Every amount is counted in dispersions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.bayesian.components.ultimates import JudgedUltimates
from bayesreserve.classical.links import ratio
from bayesreserve.classical.odp import OdpFit
from bayesreserve.data import Bools, Cells, Floats, Triangle, error_in
from bayesreserve.sampling import Observed

# A factor needs a base of more than two dispersions to have a variance.
LEAST_BASE = 3.0
# The cv that stands for no judgement, and the one that stands for certainty.
VAGUE_CV = 100.0
LEAST_CV = 1e-4


@dataclass(frozen=True)
class Movements(Observed):
    """What the origins that have reached each age moved by there. The first age has no direction."""

    size: Floats  # mⱼ: the net increment, without its sign
    direction: Floats  # 1 for payments, -1 for net recoveries, 0 for none
    base: Floats  # nⱼ: the smaller of those origins' totals before and after

    @classmethod
    def of(cls, triangle: Triangle, odp: OdpFit, dispersion: float, notes: list[str]) -> Movements:
        """Sum the links of each age."""
        before = np.insert(odp.links.before.sum(axis=0), 0, 0.0)
        after = np.insert(odp.links.after.sum(axis=0), 0, 0.0)
        name = triangle.timeline.name_ages
        direction = np.sign(after - before) * ~np.isclose(after, before, rtol=1e-12, atol=0)
        if (wiped := (after <= 0) & (direction < 0)).any():
            raise error_in(
                triangle,
                f"Recoveries take the origins' total to zero or below at {name(wiped)}, so there is no pattern "
                "to apply. Exclude the cells at fault, or use the default model.",
            )
        base = np.minimum(before, after) / dispersion
        if (direction < 0).any():
            notes.append(f"The increments at {name(direction < 0)} sum below zero; net recoveries are projected there.")
        if (flat := (direction == 0) & (np.arange(len(before)) > 0)).any():
            notes.append(f"The increments at {name(flat)} sum to zero or are unknown; nothing is projected there.")
        if (thin := (base < LEAST_BASE) & (direction != 0)).any():
            notes.append(
                f"The factor into {name(thin)} rests on so little that it has no variance. "
                "It is taken as firmer than it is."
            )
        size = np.where(direction == 0, 1.0, np.abs(after - before) / dispersion)
        size *= np.maximum(ratio(np.array(LEAST_BASE), base), 1)  # Raised with the base, to keep their ratio.
        return cls(size, direction, np.maximum(base, LEAST_BASE))


@dataclass(frozen=True)
class Origins:
    """Each origin's amount to date, and the gamma prior on its expected ultimate."""

    to_date: Floats  # Cᵢ, less excluded cells and at least 0
    counted: Bools  # the cells that Cᵢ covers, by origin and age
    prior_shape: Floats  # aᵢ
    prior_rate: Floats  # bᵢ
    loading: Floats  # in the joint model, the log sd of the factor that all origins share; otherwise 0

    @classmethod
    def of(cls, to_date: Floats, counted: Bools, judged: JudgedUltimates, dispersion: float, joint: bool) -> Origins:
        """Match a gamma to each judgement's mean and sd. The joint model takes the common doubt out of it."""
        log_variance = np.log1p(np.where(judged.judged, judged.cv, VAGUE_CV) ** 2)
        common = joint * judged.common * judged.judged
        shape = 1 / np.maximum(np.expm1((1 - common) * log_variance), LEAST_CV**2)
        mean = np.where(judged.judged, judged.mean, max(to_date.max(), dispersion)) / dispersion
        return cls(np.maximum(to_date, 0) / dispersion, counted, shape, shape / mean, np.sqrt(common * log_variance))


@dataclass(frozen=True)
class PatternData:
    """What the graph reads."""

    movements: Movements
    log_tail: Floats  # the tail factor's quantiles
    joint: Origins | None  # the origins' totals, if they are to inform the pattern too


@dataclass(frozen=True)
class ForecastData:
    """What the forecast reads besides."""

    origins: Origins
    judgement: JudgedUltimates
    dispersion: float  # φ, in the data's units
    fitted: Cells


def amounts_to_date(triangle: Triangle, odp: OdpFit, judged: Bools, notes: list[str]) -> tuple[Floats, Bools]:
    """Give the amount from which each origin is projected, and the cells that it covers."""
    # An unjudged origin whose cells are all excluded has nothing else to be projected from.
    bare = ~odp.counted.any(axis=1) & ~judged
    # Nor can an amount be grossed up by a share that recoveries all but cancel.
    cancelled = 2 * odp.counted @ odp.pattern < odp.counted @ np.abs(odp.pattern)
    cancelled &= (~odp.counted & ~np.isnan(triangle.increments)).any(axis=1)
    whole = bare | cancelled
    amounts = np.where(whole, triangle.to_date, odp.amounts)
    for chosen, words in (
        (bare, "The excluded amount of {} is still projected, as it has no other cell and no judgement."),
        (cancelled, "The excluded amount of {} is still projected, as its other ages are largely net recoveries."),
        (amounts < 0, "The negative amount to date of {} counts as zero in updating its ultimate."),
        ((amounts <= 0) & ~judged, "With no amount to date and no judgement, {} gets almost no reserve."),
        (~judged & judged.any(), "With no judgement, {} follows the chain ladder."),
    ):
        if chosen.any():
            notes.append(words.format(triangle.timeline.name_origins(chosen)))
    if not judged.any():
        notes.append("No judgement was given on the ultimates, so this is the Bayesian chain ladder.")
    return amounts, np.where(whole[:, None], ~np.isnan(triangle.increments), odp.counted)
