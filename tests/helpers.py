"""Small tools that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
# Results of R packages, which may not be redistributed. Tests that need them skip without it.
REFERENCE = ROOT.parent / "shared" / "reference"


def triangle(rows, cumulative=False, first=2015):
    """Make a triangle from ragged rows, with yearly origins and lags from 1."""
    wide = pd.DataFrame([dict(enumerate(row)) for row in rows], index=range(first, first + len(rows)), dtype=float)
    return br.Triangle.from_frame(wide.rename(columns=lambda j: j + 1), cumulative=cumulative)


def upper(square):
    """Keep the part of a square of increments that is known when its last origin is one period old."""
    return triangle([row[: len(square) - i] for i, row in enumerate(square)])


def changed(data, edit):
    """Apply a function to a triangle's frame of increments."""
    return br.Triangle.from_frame(edit(data.incremental()), cumulative=False)


def with_cell(data, origin, age, value):
    """Replace one increment."""
    wide = data.incremental()
    wide.loc[origin, age] = value
    return br.Triangle.from_frame(wide, cumulative=False)


def mean_error(forecast, other_draws=np.inf):
    """Four Monte Carlo errors of the mean reserve, with those of a reference made from so many draws."""
    return 4 * np.hypot(forecast.diagnostics.mc_error, forecast.total.std() / np.sqrt(other_draws))


def sd_error(draws, effective=None):
    """Four Monte Carlo errors of a sample's sd, from its kurtosis."""
    kurtosis = np.mean((draws - draws.mean()) ** 4) / draws.var() ** 2
    return 4 * draws.std() * np.sqrt((kurtosis - 1) / (4 * (effective or len(draws) / 2)))
