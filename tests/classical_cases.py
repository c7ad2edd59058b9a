"""Every classical method and setting, and simulated data, for the tests and benchmarks to share."""

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve import classical as c

METHODS = {
    "chain ladder": c.ChainLadder(),
    **{name: c.ChainLadder(average=name) for name in ("simple", "median", "lowest", "highest", "trend", "log-trend")},
    "latest 3": c.ChainLadder(latest=3),
    "exponential tail": c.ChainLadder(tail="exponential"),
    "inverse-power tail": c.ChainLadder(tail="inverse-power"),
    "Mack": c.Mack(),
    "grossing-up": c.GrossingUp(),
    "grossing-up, latest 3": c.GrossingUp(latest=3, average="median", tail=1.02),
    "average cost": c.AverageCost(),
    **{name: c.LossRatio(method=name, loss_ratio=0.7) for name in ("expected", "bf", "benktander")},
    "Cape Cod": c.LossRatio(decay=0.8),
    "additive": c.Additive(),
    "separation": c.Separation(),
    "Munich": c.Munich(),
    "log-linear": c.LogLinear(),
    "log-linear, profile shift": c.LogLinear(shift="profile", estimator="maximum-likelihood"),
    **{f"{family} GLM": c.GLM(family=family) for family in ("odp", "gamma", "lognormal")},
    **{f"{family} bootstrap": c.Bootstrap(family=family) for family in ("odp", "gamma", "lognormal")},
    "Anscombe PPE bootstrap": c.Bootstrap(residuals="anscombe", procedure="ppe", negatives="zero", tail=1.02),
    "continuous": c.ContinuousChainLadder(),
    "vector projection": c.LinkRegression(alpha=0),
    "alpha by likelihood": c.LinkRegression(),
    "alpha by error": c.LinkRegression(alpha="error"),
    "multivariate": c.LinkRegression(alpha=1, multivariate=True),
}


def staircase(square, *, every=1, cumulative=False, **grains):
    """Keep what is known of a square when its last origin, ``every`` ages after the one before, is that old."""
    rows, columns = square.shape
    steps = every * np.arange(rows)[:, None] + np.arange(columns)
    known = np.where(steps < max(every * rows, columns), square, np.nan)
    wide = pd.DataFrame(known, index=range(1, rows + 1), columns=range(1, columns + 1))
    if grains.get("origin_grain") == "month":
        wide.index = [f"{1980 + k // 12}-{k % 12 + 1:02d}" for k in range(rows)]
    return br.Triangle.from_frame(wide, cumulative=cumulative, **grains)


def poisson_square(rng, rows=10, columns=10, dispersion=20.0):
    """Simulate positive increments with a decaying pattern."""
    mean = np.outer(rng.uniform(0.8, 1.2, rows), 3000 * np.exp(-2.5 * np.arange(columns) / columns))
    return dispersion * rng.gamma(mean / dispersion)


def first_study(rng, months=60, claims=3000):
    """Simulate Tee's first study: return the monthly triangle of counts, and the number still to come.

    Claims fall evenly over 30-day months and wait an exponential time, 95% of it within the whole span.
    """
    origin = np.repeat(np.arange(months), rng.poisson(claims, months))
    day = rng.integers(0, 30, len(origin)) + np.floor(rng.exponential(30 * months / -np.log(0.05), len(origin)))
    square = np.histogram2d(origin, day // 30, bins=np.arange(months + 1) - 0.5)[0]
    counts = staircase(square, origin_grain="month", development_grain="month")
    return br.Claims(counts=counts), square[~counts.timeline.past].sum()


# Tee (2017) tables 2.3 to 2.9: the total's prediction error, its PPE, and the number of negative pseudo-values.
TEE = {
    ("2.3", "raw"): (1_959_079, 2_991_495, 22_557),
    ("2.3", "zero-corrected"): (1_962_403, 3_028_286, 23_184),
    ("2.3", "standardised"): (1_939_728, 2_998_899, 22_306),
    ("2.4", "raw"): (1_743_656, 2_376_659, 11_632),
    ("2.4", "zero-corrected"): (1_772_161, 2_400_911, 12_172),
    ("2.4", "standardised"): (1_941_261, 2_979_436, 12_110),
    ("2.5", "raw"): (5_767_157, 7_552_630, 20_112),
    ("2.5", "zero-corrected"): (5_970_660, 7_876_209, 21_315),
    ("2.5", "standardised"): (6_056_343, 8_041_991, 21_315),
    ("2.6", "raw"): (4_808_814, 6_337_605, 0),
    ("2.6", "zero-corrected"): (4_970_282, 6_607_874, 0),
    ("2.6", "standardised"): (5_033_233, 6_727_019, 0),
    ("2.7", "raw"): (12_073_216, 7_912_197, 0),
    ("2.7", "zero-corrected"): (12_957_863, 8_053_281, 0),
    ("2.7", "standardised"): (13_976_414, 8_191_420, 0),
    ("2.8", "raw"): (7_227_323, 6_425_181, 0),
    ("2.8", "zero-corrected"): (7_611_566, 6_316_504, 0),
    ("2.8", "standardised"): (8_062_255, 6_464_284, 0),
}


def tee_bootstrap(table, adjustment):
    """Make the bootstrap behind one column of her tables; only her Pearson residuals are inflated."""
    family, anscombe = divmod(int(table[-1]) - 3, 2)
    return c.Bootstrap(
        family=("odp", "gamma", "lognormal")[family],
        residuals="anscombe" if anscombe else "pearson",
        adjustment=adjustment,
        inflate=not anscombe,
        negatives="zero",
    )
