"""Whether a sampler's draws can be trusted."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesreserve.data import Floats

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGING = 0.005


class ConvergenceWarning(UserWarning):
    """A fit's draws may not represent its model."""


@dataclass(frozen=True)
class Diagnostics:
    """ArviZ's checks on a fit.

    Attributes
    ----------
    r_hat
        The largest rank-normalised R-hat, over the parameters and the total reserve.
    ess_bulk, ess_tail
        Effective sample sizes of the total reserve.
    divergences, draws
        Divergent transitions, and draws in all.
    mc_error
        The Monte Carlo standard error of the mean reserve.
    retried
        Whether a poor first run was replaced by a stricter one.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    draws: int
    mc_error: float
    retried: bool = False

    @property
    def diverged(self) -> bool:
        """Whether too many draws diverged."""
        return self.divergences >= MAX_DIVERGING * self.draws

    @property
    def mixed(self) -> bool:
        """Whether the chains agree, and a quarter of the draws are effective."""
        return self.r_hat <= MAX_R_HAT and self.ess_bulk >= self.draws / 4

    @property
    def problems(self) -> list[str]:
        """Each failed check, in words."""
        checks = [
            (self.r_hat <= MAX_R_HAT, f"the chains disagree (R-hat {self.r_hat:.3f}, above {MAX_R_HAT})"),
            (self.ess_bulk >= MIN_ESS, f"only {self.ess_bulk:.0f} draws are effective (under {MIN_ESS})"),
            (not self.diverged, f"{self.divergences} draws diverged"),
        ]
        return [words for passed, words in checks if not passed]

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def warning(self) -> list[str]:
        """The note that heads an unconverged result; empty if all is well."""
        problems = "; ".join(self.problems)
        return [f"NOT CONVERGED: {problems}. Do not book these figures; try more draws."] if problems else []

    def __str__(self) -> str:
        return (
            f"{'Converged' if self.ok else 'NOT CONVERGED'}: R-hat {self.r_hat:.3f}, effective sample size "
            f"{self.ess_bulk:,.0f} from {self.draws:,} draws, {self.divergences} divergences."
        )

    @classmethod
    def of_independent(cls, total: Floats) -> Diagnostics:
        """Describe draws that are independent by construction, as a bootstrap's are."""
        size = len(total)
        return cls(1.0, size, size, 0, size, float(total.std(ddof=1) / np.sqrt(size)))

    @classmethod
    def of_chains(cls, total: Floats, parameters: Iterable[Floats], divergences: int, chains: int) -> Diagnostics:
        """Check draws that lie chain after chain along the first axis."""
        from arviz_stats.base import array_stats

        size = len(total)
        columns = np.column_stack([values.reshape(size, -1) for values in (total, *parameters)])
        if not np.isfinite(columns).all():
            return cls(np.inf, 0.0, 0.0, divergences, size, np.nan)
        varying = np.ptp(columns, axis=0) > 1e-9 * np.abs(columns).max(axis=0)
        by_chain = columns[:, varying].T.reshape(-1, chains, size // chains)
        r_hat = float(np.nanmax(r_hats(by_chain), initial=1.0))
        if not varying[0]:
            return cls(r_hat, size, size, divergences, size, 0.0)
        bulk = float(array_stats.ess(by_chain[0], method="bulk"))
        tail = float(array_stats.ess(by_chain[0], method="tail", prob=0.05))
        return cls(r_hat, bulk, tail, divergences, size, float(array_stats.mcse(by_chain[0])))


def r_hats(by_chain: Floats) -> Floats:
    """Return ArviZ's rank-normalised split R-hat for each chain-by-draw table, all at once and ten times as fast."""
    from arviz_stats.base import array_stats
    from scipy.special import ndtri

    count, chains, half = *by_chain.shape[:2], by_chain.shape[2] // 2
    split = np.concatenate([by_chain[..., :half], by_chain[..., -half:]], axis=1).reshape(count, 2 * chains * half)
    scores, worst = ndtri((np.arange(split.shape[1]) + 5 / 8) / (split.shape[1] + 1 / 4)), np.zeros(count)
    ordered = np.sort(split, axis=1)
    for values in (split, np.abs(split - ordered[:, [chains * half - 1, chains * half]].mean(axis=1, keepdims=True))):
        ranked: Floats = np.empty(split.shape)
        np.put_along_axis(ranked, values.argsort(axis=1), scores, axis=1)
        ranked = ranked.reshape(count, 2 * chains, half)
        between, within = ranked.mean(axis=2).var(axis=1, ddof=1), ranked.var(axis=2, ddof=1).mean(axis=1)
        worst = np.maximum(worst, np.sqrt(between / within + (half - 1) / half))
    tied = (np.diff(ordered, axis=1) == 0).mean(axis=1) > 0.2  # Ranking ties in turn would set the chains apart.
    if tied.any():
        with np.errstate(divide="ignore", invalid="ignore"):
            worst[tied] = array_stats.rhat(by_chain[tied])
    return worst
