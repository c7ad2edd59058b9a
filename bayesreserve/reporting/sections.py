"""A report's opening: the headline, the reserve by origin and the cash flows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.classical import Mack
from bayesreserve.data import DataError
from bayesreserve.reporting import charts
from bayesreserve.reporting.styles import amount_style
from bayesreserve.reporting.workbook import Sheet
from bayesreserve.results import Forecast, Result
from bayesreserve.risk.base import has_range, is_discounted, is_part
from bayesreserve.risk.benchmark import chain_ladder_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Section:
    """One part of a report, in the order in which a page shows it.

    Attributes
    ----------
    plots
        What draws each figure, and its caption. A workbook has none.
    appendix
        Tables for the workbook alone.
    headline
        Amounts for the top of the report.
    """

    title: str
    words: list[str] = field(default_factory=list)
    tables: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    code: str = ""
    plots: list[tuple[Callable[[], Figure], str]] = field(default_factory=list)
    appendix: list[Sheet] = field(default_factory=list)
    headline: list[tuple[str, float]] = field(default_factory=list)


def amount(result: Result, value: float) -> str:
    """Write an amount with the decimals that suit the result's size."""
    return amount_style(float(np.abs(result.data.main.to_date).sum())).text(value)


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """Drop a table's empty columns, and its flag of convergence, for which the report has a banner."""
    table = table.drop(columns="converged", errors="ignore")
    return table.dropna(axis=1, how="all") if len(table) else table


def model_name(result: Result) -> str:
    """Name the model; a user's own, in a saved fit, keeps the name that it had."""
    own = type(result.model).__name__
    return result.model.describe().get("model", own) if own == "SavedModel" else own


def subtitle(result: Result) -> str:
    """Say what was fitted, to what, and at which date."""
    timeline = result.data.timeline
    valued = f", valued at {timeline.valuation.day} {timeline.valuation:%B %Y}" if timeline.valuation else ""
    return (
        f"{model_name(result)} on the {result.data.measure.replace('_', ' ')} triangle, origins "
        f"{timeline.origins[0]} to {timeline.origins[-1]}{valued}. Amounts are in the data's own units."
    )


def lead(result: Result) -> str:
    """Put the answer into a few sentences."""
    total = result.summary().iloc[-1]
    say = {name: amount(result, value) for name, value in total.items()}
    measure = result.data.measure.replace("_", " ")
    what = "what remains to be paid" if measure == "paid" else f"the future development of {measure}"
    what = f"one part (see the notes) of {what}" if is_part(result) else what
    basis = "discounted" if is_discounted(result) else "undiscounted"
    opening = f"The best estimate of {what} is {say['reserve']}, {basis}, on top of {say['latest']} to date."
    if not has_range(result):
        return f"{opening} This method gives no range."
    return (
        f"{opening} If the model holds, there is a 90% chance that the outcome lies between {say['p5']} and "
        f"{say['p95']}, and a 1 in 200 chance that it exceeds {say['p99.5']}."
    )


def headline(result: Result) -> list[tuple[str, float]]:
    """List the figures that open the report."""
    names = {"reserve": "Best estimate", "sd": "Standard deviation", "p99.5": "1 in 200 outcome"}
    total = result.summary().iloc[-1]
    return [(words, float(total[name])) for name, words in names.items() if pd.notna(total[name])]


def reserve(result: Result) -> Section:
    """Set out the reserve by origin, with the chain ladder beside it."""
    section, table = Section("Reserve by origin"), plain(result.summary([5, 75, 95, 99.5]))
    words = "Latest is the amount to date, and the reserve is the best estimate of the rest."
    if has_range(result):
        words += (
            " SD is its standard deviation and CV that as a share of the reserve. Each percentage heads the reserve"
            " that suffices with that chance; these do not add up, as the origins do not all go wrong together."
        )
    section.words.append(words)
    try:
        ladder = chain_ladder_for(result)
    except DataError as error:
        section.notes.append(f"There is no chain ladder to compare with. {error}")
    else:
        if not isinstance(result.model, Mack) and result.model != ladder.model:
            table["chain_ladder"] = ladder.summary()["reserve"]
            section.words.append(_comparison(result, ladder.total, ladder.model.settings()["tail"]))
            section.headline.append(("Chain ladder", ladder.total))
    section.tables.append(Sheet("Reserve", table))
    if result.parts:
        each = {name: result.part(name).summary() for name in result.parts}
        columns = {name: part["reserve"] for name, part in each.items()} | {"reserve": table["reserve"]}
        columns |= {f"{name}_sd": part["sd"] for name, part in each.items()}
        section.tables.append(Sheet("Parts of the reserve", plain(pd.DataFrame(columns))))
        if "ibnr" in result.parts:
            section.notes.append("RBNS is for claims reported but not settled, and IBNR for those not yet reported.")
    if isinstance(result, Forecast):
        section.plots.append((result.plot, "The distribution of the total reserve."))
        if result.expected is not None:
            split = plain(result.uncertainty())
            chance, doubt = (amount(result, split[name].iloc[-1]) for name in ("process_sd", "parameter_sd"))
            section.notes.append(
                f"Chance alone gives a standard deviation of {chance}, and doubt about the model's parameters "
                f"one of {doubt}. Their squares add up to about that of the total."
            )
            section.appendix.append(Sheet("Uncertainty", split))
        levels = [0.5, 1, *range(5, 100, 5), 99, 99.5]
        points = pd.DataFrame({"reserve": result.quantile([p / 100 for p in levels])}, levels)
        section.appendix.append(Sheet("Percentiles", points.rename_axis("percentile")))
    section.plots.append((partial(charts.by_origin, result, table), "The reserve of each origin."))
    return section


def _comparison(result: Result, ladder: float, tail: float) -> str:
    basis = "no tail" if tail == 1 else f"a tail factor of {tail:.4g}"
    words = f"The volume-weighted chain ladder, with {basis}, gives {amount(result, ladder)}."
    if ladder > 0:
        gap = result.summary()["reserve"].iloc[-1] / ladder - 1
        side = "the same" if abs(gap) < 0.0005 else f"{abs(gap):.1%} {'higher' if gap > 0 else 'lower'}"
        words += f" The best estimate is {side}."
    return words


def cash_flows(result: Result, present: Result) -> Section:
    """Set out when the reserve falls due."""
    table = plain(result.cash_flows([5, 95]))
    if table.empty:
        return Section("Cash flows", ["Nothing is left to develop."])
    if present is not result:
        table["present_value"] = present.cash_flows()["mean"]
    grain = result.data.timeline.development_grain
    words = f"The amount expected in each future {grain}{', with its range' if 'sd' in table else ''}."
    plot = partial(charts.cash_flows, result, table), f"Future amounts by {grain}."
    return Section("Cash flows", [words], [Sheet("Cash flows", table)], plots=[plot])
