"""Several methods, or several grains, on one data set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, DataError, Grain, Label, Timeline, Triangle, as_claims
from bayesreserve.method import Method, in_words
from bayesreserve.results import Result
from bayesreserve.results.canvas import BLUE, GREY, INK, RED, canvas, literal, short
from bayesreserve.results.result import PERCENTILES, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    results
        Each fit, by its label.
    refused
        The reason of each model that could not take the data.
    remarks
        What bears on the comparison itself.
    """

    results: Mapping[str, Result]
    refused: Mapping[str, str]
    remarks: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """False if any fit's draws cannot be trusted."""
        return all(result.converged for result in self.results.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The refusals and remarks, then each fit's notes, with the labels of those that made it."""
        made: dict[str, list[str]] = {}
        for label, result in self.results.items():
            for note in result.notes:
                made.setdefault(note, []).append(label)
        each = (note if len(by) == len(self.results) > 1 else f"{', '.join(by)}: {note}" for note, by in made.items())
        return (*(f"{label} is left out: {why}" for label, why in self.refused.items()), *self.remarks, *each)

    def summary(self, percentiles: Sequence[float] = PERCENTILES) -> pd.DataFrame:
        """Tabulate each fit's total: latest, ultimate, reserve, sd, cv and percentiles."""
        rows = [each.summary(percentiles).select_dtypes("float").iloc[-1] for each in self.results.values()]
        table = pd.DataFrame(rows, index=pd.Index(list(self.results), name="model"))
        return table if self.converged else table.assign(converged=[each.converged for each in self.results.values()])

    def by_origin(self, column: str = "reserve") -> pd.DataFrame:
        """Set one column of the fits' summaries side by side, with a row for each origin and the total."""
        tables = {
            label if each.converged else f"{label} (NOT CONVERGED)": each.summary()
            for label, each in self.results.items()
        }
        first = next(iter(tables.values()))
        if column not in first.select_dtypes("float"):
            raise DataError(f"There is no column {column!r}. Use one of: {', '.join(first.select_dtypes('float'))}.")
        if not all(table.index.equals(first.index) for table in tables.values()):
            raise DataError("The grains have different origins. Use summary(), or one of the results.")
        return pd.DataFrame({label: table[column] for label, table in tables.items()})

    def plot(self) -> Figure:
        """Plot each fit's total reserve, with its 50% and 90% ranges where it has them."""
        table = self.summary((5, 25, 75, 95))
        where = np.arange(len(table))
        figure, (axes,) = canvas("Reserves compared", size=(8, 1.6 + 0.42 * len(table)), converged=self.converged)
        colours = [BLUE if each.converged else RED for each in self.results.values()]
        if table["p5"].notna().any():
            axes.hlines(where, table["p5"], table["p95"], colors=colours, linewidth=1.4, label="90% range")
            axes.hlines(where, table["p25"], table["p75"], colors=colours, linewidth=6, label="50% range")
        axes.plot(table["reserve"], where, "o", color=INK, markerfacecolor="white", label="Best estimate")
        for row, reserve in zip(where, table["reserve"], strict=True):
            axes.annotate(short(reserve), (reserve, row), (0, 6), textcoords="offset points", ha="center", size=8)
        axes.set_yticks(where, [literal(fill(label, 36, max_lines=2)) for label in table.index])
        axes.set_ylim(len(table) - 0.5, -0.7)
        axes.margins(x=0.08)
        axes.grid(axis="x", color=GREY, alpha=0.25)
        axes.set_axisbelow(True)
        axes.xaxis.set_major_formatter(short)
        axes.set_xlabel("Total reserve")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return figure

    def __repr__(self) -> str:
        return "\n".join([as_text(self.summary()).to_string(), *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"{as_text(self.summary()).to_html()}<ul>{notes}</ul>"


def compare(
    data: Claims | Triangle,
    models: Method | Sequence[Method] | Mapping[Label, Method],
    *,
    grains: Sequence[str] | None = None,
    seed: int | None = None,
    draws: int = 4000,
    progress: bool = True,
) -> Comparison:
    """Fit several models to one data set, and set their reserves and ranges side by side.

    A model that refuses the data is left out, with its reason in the notes.

    Parameters
    ----------
    data
        The claims; a bare triangle is taken as paid.
    models
        The models, or a mapping from your own labels to them.
    grains
        Fit each model at each of these: "month", "quarter", "half-year" or "year". Cells are grouped by
        calendar period, counting back from the valuation.
    seed, draws, progress
        Passed to each model's ``fit``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> models = [br.classical.Mack(), br.classical.LinkRegression(alpha=0)]
    >>> compare(br.datasets.load("raa"), models).summary()["reserve"].round().to_dict()
    {'mack': 52135.0, 'link-regression': 43772.0}
    """
    claims, labelled = as_claims(data), _labelled(models)
    versions, remarks = {"": claims}, list[str]()
    if grains:
        wanted = [Grain.parse(grain) for grain in ([grains] if isinstance(grains, str) else grains)]
        versions = {f" by {grain}": _coarsened(claims, grain, remarks) for grain in wanted}
    results, refused = {}, {}
    for label, model in labelled.items():
        for suffix, version in versions.items():
            try:
                results[label + suffix] = model.fit(version, seed=seed, draws=draws, progress=progress)
            except DataError as error:
                refused[label + suffix] = str(error)
    if not results:
        raise DataError(" ".join(["No model could be fitted.", *(f"{name}: {why}" for name, why in refused.items())]))
    if len({result.cells.age.max(initial=0) >= len(result.data.timeline.ages) for result in results.values()}) > 1:
        remarks.append("Only some of these reserves include a tail.")
    return Comparison(results, refused, tuple(dict.fromkeys(remarks)))


def _labelled(models: Method | Sequence[Method] | Mapping[Label, Method]) -> dict[str, Any]:
    """Label each model by its name, adding the settings that tell those of one name apart."""
    given: list[Any] = list(
        models.values() if isinstance(models, Mapping) else models if isinstance(models, list | tuple) else [models]
    )
    if not given or not all(isinstance(model, Method) and hasattr(model, "fit") for model in given):
        raise DataError("models must list models, as in [br.classical.Mack(), br.LinkRatios()].")
    if isinstance(models, Mapping):
        return {str(label): model for label, model in models.items()}
    labelled, seen = {}, Counter[str]()
    for model in given:
        alike = [other.settings() for other in given if type(other) is type(model)]
        changed = [field.name for field in fields(model) if getattr(model, field.name) != field.default]
        apart = [name for name in changed if any(each[name] != alike[0][name] for each in alike)]
        label = vars(type(model)).get("name") or type(model).__name__
        label += f" ({', '.join(f'{name}={in_words(getattr(model, name))}' for name in apart)})" if apart else ""
        seen[label] += 1
        labelled[label if seen[label] == 1 else f"{label} {seen[label]}"] = model
    return labelled


def _coarsened(claims: Claims, grain: Grain, remarks: list[str]) -> Claims:
    """Group origins and calendar periods into longer ones, the last of which ends at the valuation."""
    old, error = claims.timeline, claims.main.error
    if grain == old.origin_grain == old.development_grain:
        return claims
    if grain.years < old.origin_grain.years:
        raise error(f"The origins are by {old.origin_grain}, so they cannot be shown by {grain}. Use a longer grain.")
    steps = np.arange(old.latest + 2)
    if old.development_grain.months:
        months = steps * old.development_grain.months
    elif old.start:
        months = (np.datetime64(old.start) + steps).astype("datetime64[M]").astype(np.int64)
    else:
        raise error(f"The days have no dates, so they cannot be grouped by {grain}. Label the origins by date.")
    back = (months[-1] - 1 - months[:-1]) // grain.months
    period, lead = back[0] - back, int((months[0] - months[-1]) % grain.months)
    if old.cut_short or old.first_months or months[-1] == months[-2] or lead % (old.origin_grain.months or 1):
        raise error(f"The valuation falls inside a period, so the cells cannot be grouped by {grain}.")
    if lead:
        remarks.append(f"Periods count back from the valuation, so the first {grain} is {lead} months short.")
    remarks.append(
        "Each grain projects to its own last age. A longer grain's ends sooner for claims late in the period, "
        "which can lower its reserve."
    )
    offsets = np.array(old.offsets)
    starts, group = np.unique(period[offsets], return_inverse=True)
    members = [[label for label, g in zip(old.origins, group, strict=True) if g == k] for k in range(len(starts))]
    origins = tuple(each[0] if len(each) == 1 else f"{each[0]} to {each[-1]}" for each in members)
    n_ages = int((period[offsets + old.latest_age] - period[offsets]).max()) + 1
    start = old.start if old.start and not lead and old.start.day == 1 else None
    ages = tuple(range(1, n_ages + 1))
    timeline = Timeline(origins, ages, grain, grain, tuple(starts.tolist()), int(period[-1]), start=start)
    ends = np.searchsorted(period, period[offsets][:, None] + np.arange(n_ages), side="right") - 1
    reached = np.minimum(ends - offsets[:, None], len(old.ages) - 1)

    def summed(values: Any) -> Any:
        return np.add.reduceat(values, np.searchsorted(group, np.arange(len(starts))), axis=0)

    def grouped(triangle: Triangle) -> Triangle:
        totals = summed(np.take_along_axis(triangle.totals, reached, axis=1))
        return Triangle.from_values(timeline, totals, cumulative=True, source=triangle.source, notes=triangle.notes)

    premium = None if claims.premium is None else summed(np.asarray(claims.premium))
    return Claims(premium=premium, **{name: grouped(triangle) for name, triangle in claims.triangles.items()})
