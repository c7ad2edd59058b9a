"""Segments and models that the portfolio's tests share."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bayesreserve as br
from bayesreserve import portfolio
from tests.helpers import upper

PATTERN = np.array([0.3, 0.25, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02])


def fit(segments, model, **settings):
    return portfolio.fit(segments, model, **{"seed": 1, "workers": 1, "progress": False} | settings)


def books(count, seed=0):
    """Simulate over-dispersed Poisson triangles of growing size."""
    rng = np.random.default_rng(seed)
    return {f"book {k}": upper(10 * rng.gamma(300 * (k + 1) * PATTERN, size=(8, 8))) for k in range(count)}


def linked_squares(rng, correlation, factors, sigma=1.0, origins=None):
    """Simulate cumulative squares under Mack's model, with errors correlated between segments."""
    factors = np.broadcast_to(factors, (len(correlation), np.shape(factors)[-1]))
    count, links = factors.shape
    squares = np.zeros((count, origins or links + 1, links + 1))
    squares[..., 0] = rng.uniform(800, 1200, squares.shape[:2])
    for j in range(links):
        errors = rng.multivariate_normal(np.zeros(count), correlation, squares.shape[1]).T
        spread = np.reshape(sigma, (-1, 1)) * 0.8**j * np.sqrt(squares[..., j])
        squares[..., j + 1] = factors[:, j, None] * squares[..., j] + spread * errors
    return squares


def known(squares):
    """Name the triangles of cumulative squares."""
    return {f"book {k}": upper(np.diff(square, prepend=0.0)) for k, square in enumerate(squares)}


@dataclass(frozen=True, kw_only=True)
class Mortal(br.classical.Bootstrap):
    """Kills its own process while ``flag`` exists, taking the flag away if ``once``; or waits on it."""

    flag: str = ""
    once: bool = False
    waits: bool = False

    def fit(self, data, **run):
        flag = Path(self.flag)
        if flag.exists() and self.waits:
            flag.write_text(str(os.getpid()))
            time.sleep(600)
        if flag.exists():
            if self.once:
                flag.unlink()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(600)
        return br.classical.Bootstrap().fit(data, **run)


def with_one_mortal(**settings):
    """Give three bootstrapped segments, of which the last is mortal."""
    segments = books(3)
    return segments | {"book 2": (segments["book 2"], Mortal(**settings))}
