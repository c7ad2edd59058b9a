"""Several methods, or several grains, on one data set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.data import Claims, DataError, Label, Triangle, as_claims
from bayesreserve.method import Method
from bayesreserve.results import Result
from bayesreserve.results.canvas import BLUE, GREY, INK, RED, canvas, literal, short
from bayesreserve.results.result import PERCENTILES, as_text
from bayesreserve.validation.naming import labelled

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
    """

    results: Mapping[str, Result]
    refused: Mapping[str, str]
    _remarks: tuple[str, ...] = ()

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
        return (*(f"{label} is left out: {why}" for label, why in self.refused.items()), *self._remarks, *each)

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
        Fit each model at each of these: "month", "quarter", "half-year" or "year"; see `Triangle.to_grain`.
    seed, draws, progress
        Passed to each model's ``fit``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> models = [br.classical.Mack(), br.classical.LinkRegression(alpha=0)]
    >>> compare(br.datasets.load("raa"), models).summary()["reserve"].round().to_dict()
    {'mack': 52135.0, 'link-regression': 43772.0}
    """
    claims, named = as_claims(data), labelled(models)
    versions, remarks = {"": claims}, list[str]()
    if grains:
        versions = {
            f" by {grain}": claims.to_grain(grain) for grain in ([grains] if isinstance(grains, str) else grains)
        }
        remarks.append(
            "Each grain projects to its own last age. A longer grain's ends sooner for claims late in the period, "
            "which can lower its reserve."
        )
    results, refused = {}, {}
    for label, model in named.items():
        for suffix, version in versions.items():
            try:
                results[label + suffix] = model.fit(version, seed=seed, draws=draws, progress=progress)
            except DataError as error:
                refused[label + suffix] = str(error)
    if not results:
        raise DataError(" ".join(["No model could be fitted.", *(f"{name}: {why}" for name, why in refused.items())]))
    if len({result.cells.age.max(initial=0) >= len(result.data.timeline.ages) for result in results.values()}) > 1:
        remarks.append("Only some of these reserves include a tail.")
    return Comparison(results, refused, tuple(remarks))
