"""A portfolio from fits that are already made."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from bayesreserve.data import DataError
from bayesreserve.portfolio.joint import Joint
from bayesreserve.portfolio.result import Portfolio
from bayesreserve.portfolio.segmented import check_correlation
from bayesreserve.portfolio.segments import check_names
from bayesreserve.results import Result
from bayesreserve.spec import load


def combine(
    fits: Mapping[str, Result | str | PathLike[str]], *, correlation: Any = None, seed: int | None = None
) -> Portfolio:
    """Join finished or saved fits, which must have one valuation date.

    Parameters
    ----------
    fits
        Each segment's forecast or estimate, or the path of its saved fit, by name. Their models may differ.
    correlation
        Between the segments' reserves: a number, a matrix, or "residuals" to estimate it, which is the default.
    seed
        Decides how the draws are paired. Without one, the same fits always give the same portfolio.

    Examples
    --------
    >>> import bayesreserve as br
    >>> fits = {name: br.classical.Mack().fit(br.datasets.load(name)) for name in ("raa", "taylor_ashe")}
    >>> round(combine(fits, correlation=0.25).summary().loc["Total", "reserve"])
    18732991
    """
    if not isinstance(fits, Mapping):
        raise DataError("combine takes named fits, as in {'Motor': forecast, 'Fire': 'fire.nc'}.")
    if seed is not None and (not isinstance(seed, Integral) or not 0 <= seed < 2**63):
        raise DataError(f"seed must be a whole number of at least 0, not {seed!r}.")
    names = [" / ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in fits]
    check_names(names)
    stated = check_correlation(correlation, names)
    results = {name: _opened(name, given) for name, given in zip(names, fits.values(), strict=True)}
    return Portfolio._of(Joint(results), stated, int(seed or 0))


def _opened(name: str, given: object) -> Result:
    if isinstance(given, str | PathLike):
        return load(Path(given))
    if not isinstance(given, Result):
        raise DataError(
            f"{name} must be a fit or the path of a saved one, not {type(given).__name__}. "
            "For data that are not yet fitted, use portfolio.fit."
        )
    return given
