"""The look that all plots share. Matplotlib's own settings are left alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesreserve.data import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY, INK, RED = "#2a6fb0", "#d9771f", "#8a8f98", "#22262b", "#b3261e"
PALETTE = (BLUE, ORANGE, "#2e8b6a", "#8c5bb0", "#b0456f", "#7a6a2a", "#3aa6b9", GREY)


@cache
def _figure_class() -> type[Figure]:
    from matplotlib.figure import Figure

    class Plot(Figure):
        """A figure that Jupyter shows once, without pyplot's global state."""

        def _repr_png_(self) -> bytes:
            image = BytesIO()
            self.savefig(image, format="png", dpi=100)
            return image.getvalue()

    return Plot


def canvas(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4), *, converged: bool = True
) -> tuple[Figure, list[Axes]]:
    """Start a titled figure, flagged if it shows a fit that has not converged."""
    figure = _figure_class()(figsize=size, layout="constrained")
    heading = title if converged else f"NOT CONVERGED: {title}"
    figure.suptitle(literal(heading), x=0.01, ha="left", weight="bold", color=INK if converged else RED)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """Keep a user's label from being read as a formula."""
    return str(text).replace("$", r"\$")


def short(value: float, _position: float | None = None) -> str:
    """Write an amount briefly, as in 18.7M."""
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def label_ticks(axes: Axes, labels: Sequence[object], most: int = 10, positions: Any = None) -> None:
    """Put labels on whole-number positions of the x axis, thinned to fit."""
    every = max(-(-len(labels) // most), 1)
    texts = [literal(label) for label in labels][::every]
    where = list(range(len(labels)) if positions is None else positions)[::every]
    slanted = sum(map(len, texts)) > 4.5 * most
    axes.set_xticks(where, texts, rotation=35 if slanted else 0, ha="right" if slanted else "center")


def histograms(axes: Axes, draws: dict[str, Floats], colours: Sequence[str] = PALETTE, cut: float = 0.002) -> None:
    """Overlay distributions on one scale, less the share ``cut`` at each end."""
    ends = np.array([np.quantile(values, [cut, 1 - cut]) for values in draws.values()])
    pad = 1e-3 * (np.abs(ends).max() or 1)
    for (label, values), (low, high), colour in zip(draws.items(), ends, colours, strict=False):
        edges = np.linspace(low - pad, high + pad, 46)
        heights = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        axes.stairs(heights, edges, fill=True, alpha=0.55, color=colour, label=literal(label))
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(short)


def intervals(axes: Axes, draws: Floats, shift: float, colour: str, label: str) -> None:
    """Draw each column's median, with its 50% and 90% intervals."""
    low, lower, median, upper, high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    where = np.arange(draws.shape[1]) + shift
    axes.vlines(where, low, high, color=colour, linewidth=1.2)
    axes.vlines(where, lower, upper, color=colour, linewidth=4)
    axes.plot(where, median, "o", color=colour, markerfacecolor="white", markersize=5, label=literal(label))
    axes.yaxis.set_major_formatter(short)
