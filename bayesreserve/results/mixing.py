"""R-hat and effective sample sizes, as Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) define them.

The tests hold them equal to ArviZ's, which take longer to import than a model takes to fit.
"""

from __future__ import annotations

import numpy as np

from bayesreserve.data import Floats


def r_hats(by_chain: Floats) -> Floats:
    """Return the rank-normalised split R-hat of each chain-by-draw table."""
    split = _split(by_chain)
    count, chains, half = split.shape
    pooled = split.reshape(count, chains * half)
    worst = np.zeros(count)
    for values in (pooled, np.abs(pooled - np.median(pooled, axis=1, keepdims=True))):
        scores = _normal_scores(values).reshape(split.shape)
        between = scores.mean(axis=2).var(axis=1, ddof=1)
        within = scores.var(axis=2, ddof=1).mean(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            worst = np.fmax(worst, np.sqrt(between / within + (half - 1) / half))
    return worst


def bulk_size(chains: Floats) -> float:
    """Return the effective sample size of the ranks."""
    split = _split(chains)
    return _effective_size(_normal_scores(split.reshape(1, -1)).reshape(split.shape))


def tail_size(chains: Floats) -> float:
    """Return the smaller of the effective sample sizes of the 5% and 95% points."""
    return min(_effective_size(_split(1.0 * (chains <= point))) for point in np.quantile(chains, [0.05, 0.95]))


def mean_error(chains: Floats) -> float:
    """Return the Monte Carlo standard error of the mean."""
    return float(chains.std(ddof=1) / np.sqrt(_effective_size(_split(chains))))


def _split(by_chain: Floats) -> Floats:
    half = by_chain.shape[-1] // 2
    return np.concatenate([by_chain[..., :half], by_chain[..., -half:]], axis=-2)


def _normal_scores(rows: Floats) -> Floats:
    """Replace each row's values by the normal scores of their ranks. Ties share their mean rank."""
    from scipy.special import ndtri

    size = rows.shape[1]
    by_half_rank = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(rows.shape)
    for row, values in zip(scores, rows, strict=True):
        order = values.argsort()
        ordered = values[order]
        row[order] = by_half_rank[::2]
        tied = np.flatnonzero(ordered[1:] == ordered[:-1])
        tied = np.concatenate([tied, tied + 1])
        first, after = (ordered.searchsorted(ordered[tied], side) for side in ("left", "right"))
        row[order[tied]] = by_half_rank[first + after - 1]
    return scores


def _effective_size(chains: Floats) -> float:
    """Sum the autocorrelations in pairs, for as long as those stay positive, and never let the pairs rise."""
    length = chains.shape[1]
    if np.ptp(chains) == 0:
        return float(chains.size)
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + chains.mean(axis=1).var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlation[2 * kept], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
