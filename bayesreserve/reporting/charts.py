"""The plots that a report draws from its tables, for forecasts and estimates alike."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.results import Result
from bayesreserve.results.canvas import BLUE, INK, ORANGE, canvas, label_ticks, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def by_origin(result: Result, summary: pd.DataFrame) -> Figure:
    """Plot each origin's reserve and range, and the chain ladder's if the table has it."""
    return _bars("Reserve by origin", summary.iloc[:-1], "reserve", "Origin", result.converged)


def cash_flows(result: Result, flows: pd.DataFrame) -> Figure:
    """Plot each future period's amount and range."""
    return _bars("When it falls due", flows, "mean", "Calendar period", result.converged)


def _bars(title: str, table: pd.DataFrame, column: str, axis: str, converged: bool) -> Figure:
    figure, (axes,) = canvas(title, size=(9, 3.4), converged=converged)
    where = np.arange(len(table))
    axes.bar(where, table[column], color=BLUE, alpha=0.55, label="Best estimate")
    if "p5" in table:
        axes.vlines(where, table["p5"], table["p95"], color=INK, linewidth=1.2, label="90% range")
    if "chain_ladder" in table:
        axes.plot(where, table["chain_ladder"], "D", color=ORANGE, markersize=5, label="Chain ladder")
    axes.set_xlabel(axis)
    axes.yaxis.set_major_formatter(short)
    label_ticks(axes, list(table.index), most=15)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
