"""The roll-forward: what happened since the last valuation, and why the ultimate moved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, DataError, Floats, Triangle, as_claims, leading, listing
from bayesreserve.data.errors import naming
from bayesreserve.method import Method, to_plain
from bayesreserve.results import Forecast, Result
from bayesreserve.results.canvas import short
from bayesreserve.results.display import grouped_notes
from bayesreserve.results.result import mean_cells, with_total
from bayesreserve.risk.base import View, check_result, is_altered
from bayesreserve.risk.book import Book
from bayesreserve.risk.outcomes import Interval, actual_amounts, against, expected_amounts
from bayesreserve.risk.previous_assumptions import carry, check_free_of_ages
from bayesreserve.sampling.foreign_draws import SUPPLIED

_COLUMNS = ("opening", "dropped", "restated", "experience", "assumptions", "new_exposure", "new_origins", "closing")
_SHOWN_IF_ANY = ("dropped", "restated", "new_exposure")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RollForward(View):
    """The way from the opening ultimate to the closing one; ``summary()`` adds up along each row.

    Attributes
    ----------
    current
        This period's fit or portfolio, to report or save.
    segments
        For a portfolio, the roll-forward by origin of each segment that is in both valuations.
    """

    current: Any
    outcomes: pd.DataFrame
    segments: Mapping[str, RollForward] = field(default_factory=dict)
    # The forecast of the total new amount: draws, or a mean alone.
    _expected: Floats

    def actual_vs_expected(self) -> pd.DataFrame:
        """Tabulate the new amounts against their forecast: its mean, 90% range, and the percentile (0 to 100)."""
        return self._flagged(self.outcomes)


def roll_forward(
    previous: Result | Book,
    data: Claims | Triangle | Result | Book | Mapping[str, Claims | Triangle | Result],
    *,
    model: Method | None = None,
    occurred: bool = False,
    progress: bool = True,
) -> RollForward:
    """Compare new data with the last forecast, and split the change in the ultimate by its cause.

    Last period's model is fitted to the new data, with the same seed. The change up to there is experience;
    from there to this period's model it is changed assumptions.

    Parameters
    ----------
    previous
        Last period's result, such as a saved fit opened with `load`; or last period's portfolio.
    data
        This period's claims, or a fit already made to them. For a portfolio: this period's, or the claims by segment.
    model
        This period's model, if it differs and ``data`` is not already fitted.
    occurred
        Whether to count only the claims that had occurred by each valuation date, as `Forecast.occurred` does.
    progress
        Whether to say on standard error what a long fit is waiting for.

    Returns
    -------
    RollForward
        With ``summary()``, ``actual_vs_expected()``, ``current`` and ``notes``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> data = br.datasets.load("raa")
    >>> last_year = br.classical.ChainLadder().fit(data._up_to(data.timeline.latest - 1))
    >>> roll_forward(last_year, data).summary().columns.tolist()
    ['opening', 'experience', 'assumptions', 'new_origins', 'closing']
    """
    check_result(previous, "previous")
    if isinstance(previous, Book):
        return _by_segment(previous, data, model, occurred, progress)
    if isinstance(data, Book | Mapping):
        raise DataError("The new data are a portfolio, so previous must be one too. Join fits with portfolio.combine.")
    claims = data.data if isinstance(data, Result) else as_claims(data)
    given = data if isinstance(data, Result) else None
    _check_whole(previous, given)
    if model is not None and (given or not isinstance(model, Method) or not hasattr(model, "fit")):
        raise DataError("model must be a reserving model, and goes with data that are not yet fitted.")
    interval = Interval.between(previous.data, claims)
    unchanged, current = _fits(previous, claims, given, model, interval, progress)

    actual, restated, notes = actual_amounts(previous.data.main, claims.main, interval)
    expected, remarks = expected_amounts(previous, interval)
    shared = [interval.now.origins[row] for row in interval.new]
    fits = previous, unchanged, current
    return RollForward(
        title=f"Roll-forward of the ultimate{' of claims that have occurred' if occurred else ''} over {interval}",
        table=_movements(fits, interval, restated, occurred),
        notes=(*notes, *remarks, *_notes(fits, interval)),
        converged=all(fit.converged for fit in fits),
        current=current,
        outcomes=against(actual, expected, pd.Index([*shared, "Total"], name="origin", dtype=object)),
        _expected=np.asarray(expected.sum(axis=-1)),
    )


def _check_whole(*results: Result | None) -> None:
    if any(result is not None and is_altered(result) for result in results):
        raise DataError(
            "A roll-forward needs whole, undiscounted results. Give the fits themselves, with occurred=True to count "
            "only claims that have occurred."
        )


def _fits(
    previous: Result, claims: Claims, current: Result | None, model: Any, interval: Interval, progress: bool
) -> tuple[Result, Result]:
    """Return the new data's fits under last period's assumptions, and under this period's."""
    run: dict[str, Any] = {"progress": progress}
    if isinstance(like := current if isinstance(current, Forecast) else previous, Forecast):
        run |= {"seed": like.seed, "draws": len(like.payments)}
    if model is not None:
        current = model.fit(claims, **run)
    if current and to_plain(previous.model) == to_plain(current.model) and not hasattr(previous.model, "fit"):
        return current, current
    if not hasattr(previous.model, "fit"):
        raise DataError(
            "The previous fit's model is not built in, or fits many segments together, so it cannot be fitted again. "
            "Give this period's fit of the same model, or put yours back with "
            "dataclasses.replace(previous, model=YourModel())."
        )
    then, now = interval.then, interval.now
    try:
        if interval.shifted:
            check_free_of_ages(previous.model)
        carried = carry(previous.model, then, now, interval.periods, current.model if current else None)
        if current and to_plain(carried) == to_plain(carry(current.model, now, now, 0)):
            return current, current
        unchanged = carried.fit(claims, **run)
    except DataError as error:
        raise DataError(f"Last period's model cannot be fitted to the new data. {error}") from None
    return unchanged, current or unchanged


def _notes(fits: tuple[Result, ...], interval: Interval) -> list[str]:
    then, now = interval.then, interval.now
    notes = []
    if any(SUPPLIED in fit.notes for fit in fits):
        notes.append(
            leading(
                "A forecast here came from a model that was changed by hand, and the settings do not hold that "
                "change. Its effect is not split between experience and assumptions correctly. Make it in build()."
            )
        )
    if len(interval.old) < len(then.origins):
        gone = ~np.isin(np.arange(len(then.origins)), interval.old)
        notes.append(f"No longer in the data: {then.name_origins(gone)}.")
    if len(now.ages) > len(then.ages):
        notes.append(
            f"The triangle now runs to age {now.ages[-1]}, not {then.ages[-1]}. At most a tail was forecast there. "
            "What develops there counts as experience, and a tail factor now applies from the later age."
        )
    if errors := [fit.diagnostics.mc_error for fit in fits if isinstance(fit, Forecast)]:
        notes.append(f"The total movements have a Monte Carlo error of up to {short(np.sqrt(2) * max(errors))}.")
    return notes


def _movements(fits: tuple[Result, ...], interval: Interval, restated: Floats, occurred: bool) -> pd.DataFrame:
    labels = {str(origin): origin for fit in fits for origin in fit.data.timeline.origins}
    opening, middle, closing = (_ultimates(fit, occurred).reindex(labels) for fit in fits)
    shared = [str(interval.now.origins[row]) for row in interval.new]
    corrections = pd.Series(restated, shared).reindex(labels)
    new_exposure = 0 * corrections
    if occurred:  # What the previous forecast allowed for the exposure that has run since.
        previous, current = fits[0], fits[-1]
        run_then = previous.data.occurred_share[interval.old]
        run_now = current.data.occurred_share[interval.new]
        since = np.divide(run_now - run_then, 1 - run_then, out=np.zeros(len(shared)), where=run_then < 1)
        new_exposure = (_ultimates(previous, False) - opening) * pd.Series(since, shared)
    table = pd.DataFrame(
        {
            "opening": opening,
            "dropped": -opening.where(closing.isna()),
            "restated": corrections,
            "experience": middle - opening - corrections - new_exposure,
            "assumptions": (closing - middle).where(opening.notna()),
            "new_exposure": new_exposure,
            "new_origins": closing.where(opening.isna()),
            "closing": closing,
        },
        index=list(labels),
    )
    return _totalled(table, pd.Index([*labels.values(), "Total"], name="origin", dtype=object))


def _ultimates(fit: Result, occurred: bool) -> pd.Series:
    reserves = mean_cells((fit.occurred() if occurred else fit).by_origin())
    return pd.Series(fit.data.main.to_date + reserves, list(map(str, fit.data.timeline.origins)))


def _totalled(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    table = table.reindex(columns=_COLUMNS).fillna(0.0)
    table = table.drop(columns=[name for name in _SHOWN_IF_ANY if not table[name].any()])
    return pd.DataFrame(with_total(table.to_numpy(dtype=float).T).T, index, table.columns)


def _by_segment(previous: Book, data: Any, model: Any, occurred: bool, progress: bool) -> RollForward:
    """Roll each segment forward, and add them up."""
    if not isinstance(data, Book | Mapping):
        raise DataError("previous is a portfolio, so give this period's portfolio, or its claims by segment.")
    for book in (previous, data):
        if isinstance(book, Book):
            book._check_complete()
    names = data.names if isinstance(data, Book) else list(data)
    if not set(names) & set(previous.names):
        raise DataError(f"The new data share no segment with the previous portfolio: {listing(previous.names, 20)}.")
    rolled, fits, rows = {}, {}, {}
    for name in names:
        with naming(name):
            segment = data[name]
            if isinstance(segment, DataError):
                raise segment
            if name in previous.names:
                rolled[name] = roll_forward(previous[name], segment, model=model, occurred=occurred, progress=progress)
                fits[name] = rolled[name].current
                rows[name] = rolled[name].table.iloc[-1]
            elif isinstance(segment, Result):
                _check_whole(segment)
                fits[name] = segment
                rows[name] = pd.Series(_ultimates(segment, occurred).sum(), ["new_origins", "closing"])
            else:
                raise DataError("This segment is new, so it has no previous model. Fit it, and give the fit.")
    gone = [name for name in previous.names if name not in names]
    for name in gone:
        opening = _ultimates(previous[name], occurred).sum()
        rows[name] = pd.Series({"opening": opening, "dropped": -opening})

    notes = grouped_notes({name: each.notes for name, each in rolled.items()})
    if new := [name for name in names if name not in rolled]:
        notes.append(f"New segments count as new origins: {listing(new)}.")
    if gone:
        notes.append(f"No longer in the portfolio: {listing(gone)}.")
    current = data if isinstance(data, Book) else previous._succeeded_by(fits)
    outcomes, expected = _total_outcome(previous, rolled)
    return RollForward(
        title=next(iter(rolled.values())).title,
        table=_totalled(pd.DataFrame(rows).T, pd.Index([*rows, "Total"], name="segment")),
        notes=tuple(notes),
        converged=current.converged and previous.converged and all(each.converged for each in rolled.values()),
        current=current,
        outcomes=outcomes,
        segments=rolled,
        _expected=expected,
    )


def _total_outcome(previous: Book, rolled: Mapping[str, RollForward]) -> tuple[pd.DataFrame, Floats]:
    """Set each segment's new amount against its forecast, and the total against their joint one."""
    own = pd.DataFrame([each.outcomes.iloc[-1] for each in rolled.values()])
    expected = own["expected"].to_numpy()
    if all(each._expected.ndim for each in rolled.values()):
        expected = previous._joined_like_reserves({name: each._expected for name, each in rolled.items()})
    table = against(own["actual"].to_numpy(), expected, pd.Index([*rolled, "Total"], name="segment"))
    table.iloc[:-1] = own.to_numpy()
    return table, np.asarray(expected.sum(axis=-1))
