"""A portfolio as a page or a workbook."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.data import listing
from bayesreserve.portfolio.allocation import Measure, check_margin, margin_words
from bayesreserve.reporting.page import write_page
from bayesreserve.reporting.styles import amount_style
from bayesreserve.reporting.workbook import Sheet, write_workbook
from bayesreserve.reporting.writing import check_report_path
from bayesreserve.results import canvas
from bayesreserve.results.storage import library_versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesreserve.portfolio.result import Portfolio

_RESERVE, _DIVERSIFICATION = "Reserve by segment", "Diversification"
# The most columns of figures that fit across a page, and the most bars in a plot.
_WIDEST, _MOST_BARS = 12, 15


def write(portfolio: Portfolio, path: Path, prob: float, measure: Measure) -> None:
    """Write the report that the file's suffix asks for."""
    check_report_path(path)
    check_margin(prob, measure)
    summary, workbook = portfolio.summary(), path.suffix.lower() == ".xlsx"
    alerts = [words for words in (portfolio._incomplete, portfolio._unconverged) if words]
    notes = [note for note in portfolio.notes if note not in alerts]
    allocation = None if portfolio._rangeless else portfolio.allocation(prob, measure)
    sheets = [_reserve(portfolio, summary if workbook else summary.drop(columns="p50"))]
    if portfolio.failures:
        reasons = pd.Series(portfolio.failures, name="reason").rename_axis("segment").to_frame()
        sheets.append(Sheet("Segments that failed", reasons, notes=["They are in none of these figures."]))
    if allocation is not None and len(portfolio.names) > 1:
        sheets += _dependence(portfolio, allocation, prob, measure, workbook)
    sheets += [*_cash_flows(portfolio, workbook), *_evidence(portfolio)]
    if workbook:
        remarks = pd.DataFrame({"note": notes}, index=pd.RangeIndex(1, len(notes) + 1))
        more = [Sheet("Reserve by origin", portfolio.by_origin()), Sheet("Notes on the total", remarks)]
        write_workbook(path, [*sheets, *more], alerts)
        return

    style, last = amount_style(float(summary["reserve"].abs().max())), summary.iloc[-1]
    cards, plots = {"Mean reserve": last["reserve"]}, {}
    if allocation is not None:
        cards |= {"Standard deviation": last["sd"], "99.5% point": last["p99.5"]}
        cards["Diversification benefit" + ("" if measure == "sd" else f" at {100 * prob:g}%")] = allocation[
            "benefit"
        ].iloc[-1]
        plots[_DIVERSIFICATION] = _margins(portfolio, allocation), "Each margin alone, and within the portfolio."
        if portfolio.complete:
            plots[_RESERVE] = _distribution(portfolio), "The total reserve, less the outer 0.2% at each end."
    write_page(
        path,
        "portfolio.html",
        package=__package__,
        title="Claims reserve of the portfolio",
        subtitle=f"{len(portfolio._segments.keys() | portfolio.failures.keys()):,} segments",
        alerts=alerts,
        cards=[(words, style.text(value)) for words, value in cards.items() if portfolio.complete],
        lead=notes,
        sheets=sheets,
        plots=plots,
    )


def _reserve(portfolio: Portfolio, summary: pd.DataFrame) -> Sheet:
    words = (
        "The reserve is the mean of what remains to be paid, undiscounted. "
        "A percentile is the reserve that suffices with that chance."
    )
    origins = portfolio.by_origin()
    if "chain_ladder" in origins:
        beside = origins["chain_ladder"].groupby("segment").sum(min_count=1).reindex(portfolio.names)
        summary = summary.assign(chain_ladder=[*beside, beside.sum(skipna=False)])
    return Sheet(_RESERVE, summary, notes=[words])


def _dependence(
    portfolio: Portfolio, allocation: pd.DataFrame, prob: float, measure: Measure, workbook: bool
) -> list[Sheet]:
    basis = "its mean in the total's worst outcomes" if measure == "tvar" else "its covariance with the total"
    words = (
        f"The margin is {margin_words(prob, measure)}. The segments' margins alone are set against the total's, "
        f"which is allocated to each segment by {basis}. The difference is the benefit of diversification."
    )
    rows = {}
    for level in (None, 0.0, 0.25, 0.5, 0.75, 1.0):
        other = portfolio if level is None else portfolio.with_correlation(level)
        total, margins = other.summary((99.5,)).iloc[-1], other.allocation(prob, measure).iloc[-1]
        figures = {"sd": total["sd"], "p99.5": total["p99.5"], "margin": margins["allocated"]}
        rows["As used" if level is None else f"{level:.0%}"] = figures | {"benefit": margins["benefit"]}
    whole = "The total" if portfolio.complete else "The sum of the finished segments"
    sheets = [
        Sheet(_DIVERSIFICATION, allocation, notes=[words]),
        Sheet(
            "Under other correlations",
            pd.DataFrame(rows).T.rename_axis("correlation"),
            notes=[f"{whole} with one correlation between any two segments. The mean does not depend on it."],
        ),
    ]
    if workbook or len(portfolio.names) <= _WIDEST // 2:
        sheets.append(Sheet("Correlation used", portfolio.correlation.rename_axis("segment"), "ratio", verbatim=True))
    return sheets


def _cash_flows(portfolio: Portfolio, workbook: bool) -> list[Sheet]:
    if len(portfolio._calendars) > 1:
        return []
    flows = portfolio.cash_flows().drop(columns="converged", errors="ignore")
    if not workbook and flows.shape[1] > _WIDEST:
        flows = flows.iloc[:, : _WIDEST - 1].assign(Later=flows.iloc[:, _WIDEST - 1 :].sum(axis=1))
    return [Sheet("Cash flows", flows, verbatim=True, notes=["The mean payment in each calendar period."])]


def _evidence(portfolio: Portfolio) -> list[Sheet]:
    models, digests = {name: portfolio._segments[name].model for name in portfolio.names}, portfolio._digests
    settings = [
        (name, f"{type(model).__name__}, {key}: {words}" if key else f"Model: {type(model).__name__}")
        for name, model in models.items()
        for key, words in {"": "", **model.describe()}.items()
    ]
    checks = [(name, digest.checks) for name, digest in digests.items() if digest.checks]
    notes = [(name, note) for name, digest in digests.items() for note in digest.notes]
    libraries = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    repeat = f"To repeat the run, use the same data and models with seed {portfolio.seed}, on {libraries}."
    return [
        Sheet(title, _grouped(lines, heading, len(digests)), notes=words)
        for title, heading, lines, words in (
            ("Models and judgements", "setting", settings, [repeat]),
            ("Checks on the sampler", "checks", checks, ["R-hat near 1 means that independent runs agree."]),
            ("Notes on the segments", "note", notes, []),
        )
        if lines
    ]


def _grouped(lines: Iterable[tuple[str, str]], heading: str, count: int) -> pd.DataFrame:
    """Give each text once, with the segments that it holds for."""
    holders: dict[str, list[str]] = {}
    for name, text in lines:
        holders.setdefault(text, []).append(name)
    holders = dict(sorted(holders.items(), key=lambda pair: len(pair[1]) < count))
    labels = ["All" if len(names) == count > 1 else listing(names, 400) for names in holders.values()]
    return pd.DataFrame({heading: list(holders)}, index=pd.Index(labels, name="segments"))


def _distribution(portfolio: Portfolio) -> Figure:
    figure, (axes,) = canvas.canvas("Total reserve", size=(8, 3.2), converged=portfolio.converged)
    total = portfolio.total
    canvas.histograms(axes, {"total": total})
    for value, words, colour in (
        (total.mean(), "mean", canvas.INK),
        (np.quantile(total, 0.995), "99.5%", canvas.ORANGE),
    ):
        axes.axvline(value, color=colour, label=f"{words}: {canvas.short(value)}")
    axes.legend(handles=list(axes.lines), frameon=False, loc="upper left")
    return figure


def _margins(portfolio: Portfolio, allocation: pd.DataFrame) -> Figure:
    shown = allocation.iloc[:-1].nlargest(_MOST_BARS, "alone").iloc[::-1]
    title = "Risk margin by segment" + (f": the largest {len(shown)}" if len(portfolio.names) > len(shown) else "")
    figure, (axes,) = canvas.canvas(title, size=(8, 1.4 + 0.32 * len(shown)), converged=portfolio.converged)
    rows = np.arange(len(shown))
    for column, shift, colour in (("alone", 0.19, canvas.GREY), ("allocated", -0.19, canvas.BLUE)):
        axes.barh(rows + shift, shown[column], 0.38, color=colour, label=column)
    axes.set_yticks(rows, [canvas.literal(name if len(name) <= 40 else f"{name[:39]}…") for name in shown.index])
    axes.xaxis.set_major_formatter(canvas.short)
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure
