"""A report's sections on the way from the best estimate to the booked figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesreserve.data import DataError
from bayesreserve.reporting.sections import Section, amount, plain
from bayesreserve.reporting.workbook import Sheet
from bayesreserve.results import Result
from bayesreserve.risk import discount, implied_confidence, one_year, risk_adjustment
from bayesreserve.risk.base import between, has_range, is_discounted
from bayesreserve.risk.discounting import Rate, Timing, YieldCurve
from bayesreserve.risk.movement import RollForward


@dataclass(frozen=True)
class Basis:
    """The user's choices for the risk figures; `report` describes them."""

    rate: Rate
    timing: Timing
    confidence: float
    cost_of_capital: float
    booked: float | None

    def __post_init__(self) -> None:
        between(self.confidence, "confidence", 0, 1, "0.75")
        between(self.cost_of_capital, "cost_of_capital", 0, 1, "0.06")

    def present(self, result: Result) -> Result:
        """Discount a result, or return it as it is."""
        return discount(result, self.rate, timing=self.timing)


def risk_sections(result: Result, basis: Basis) -> list[Section]:
    """Make those of the sections on risk that the result can support."""
    present = basis.present(result)
    booking = _booking(result, present, basis)
    if not has_range(result):
        return [booking] if booking.tables else []
    year = _one_year(present)
    booking.notes = [note for note in dict.fromkeys(booking.notes) if note not in year.notes]
    return [booking, year]


def _booking(result: Result, present: Result, basis: Basis) -> Section:
    ranged, reserves = has_range(result), result.summary()["reserve"]
    section = Section("Discounting and risk adjustment" if ranged else "Discounting")
    section.notes += present.notes[len(result.notes) :]
    if present is not result:
        values, curve = present.summary()["reserve"], YieldCurve.of(basis.rate)
        table = pd.DataFrame({"undiscounted": reserves, "discount": values - reserves, "present_value": values})
        (section.appendix if ranged else section.tables).append(Sheet("Discounting", table))
        if len(curve.terms) > 1:
            spots = pd.DataFrame({"rate": curve.rates}, pd.Index(curve.terms, name="term_in_years"))
            section.appendix.append(Sheet("Yield curve", spots, "plain"))
        before, after = amount(result, reserves.iloc[-1]), amount(result, values.iloc[-1])
        section.words.append(f"Discounting takes the best estimate from {before} to {after}.")
        section.headline.append(("Discounted best estimate", float(values.iloc[-1])))
    elif not is_discounted(result):
        section.words.append("Nothing is discounted.")
    if ranged:
        _adjustments(section, result, basis)
    if basis.booked is not None:
        chance = implied_confidence(present, basis.booked)
        level = "under 0.1%" if chance < 0.001 else "over 99.9%" if chance > 0.999 else f"{chance:.1%}"
        section.words.append(f"The chance that the booked {amount(result, basis.booked)} suffices is {level}.")
    return section


def _adjustments(section: Section, result: Result, basis: Basis) -> None:
    section.words.append(
        "The risk adjustment is the margin held for uncertainty. These methods are alternatives, and each shows "
        "the chance that its total suffices. TVaR is the mean of the outcomes beyond the stated level."
    )
    rows: dict[str, list[float]] = {}
    levels = {"confidence": basis.confidence, "tvar": basis.confidence, "cost_of_capital": basis.cost_of_capital}
    for method, level in levels.items():
        choice: dict[str, Any] = {method: level}
        try:
            margin = risk_adjustment(result, rate=basis.rate, timing=basis.timing, **choice)
        except DataError as error:
            section.notes.append(f"There is no figure by {method.replace('_', ' ')}. {error}")
            continue
        name = margin.title.removeprefix("Risk adjustment: ")
        rows[name] = [*margin.table.iloc[-1], margin.confidence]
        section.notes += margin.notes[:-1]
        if method == "confidence":
            section.headline.append((f"Risk adjustment at {100 * level:g}%", margin.amount))
            notes = [f"At the {name}.", margin.notes[-1]]
            section.appendix.append(Sheet("Risk adjustment by origin", margin.table, notes=notes))
    columns = ["best_estimate", "risk_adjustment", "total", "confidence"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")
    section.tables.append(Sheet("Risk adjustment", table))


def _one_year(present: Result) -> Section:
    try:
        year = one_year(present)
    except DataError as error:
        return Section("One-year view", [str(error)])
    words = (
        "In twelve months the estimate will be made again. The gain or loss on today's reserve by then has a "
        f"standard deviation of {amount(present, year.sd)}, against "
        f"{amount(present, year.table['ultimate_sd'].iloc[-1])} for the whole run-off. There is a 1 in 200 chance "
        f"of a loss above {amount(present, year.capital)}.{' These are present values.' * is_discounted(present)}"
    )
    table = year.table.rename(columns={"one_year_sd": "one-year_sd"})
    section = Section("One-year view", [words], [Sheet("One-year view", table)], list(year.notes))
    section.headline.append(("1 in 200 one-year loss" + ", discounted" * is_discounted(present), year.capital))
    if year.draws is not None:
        section.plots.append((year.plot, "How much of the uncertainty emerges in the next twelve months."))
    return section


def movement(rolled: RollForward) -> Section:
    """Set out what has happened since the previous valuation."""
    total, outcomes = rolled.table.iloc[-1], plain(rolled.outcomes)
    say = {name: amount(rolled.current, value) for name, value in (*total.items(), *rolled.outcomes.iloc[-1].items())}
    words = [
        f"The ultimate has gone from {say['opening']} to {say['closing']}. Experience, which is the new data under "
        f"the previous assumptions, accounts for {say['experience']}; changed assumptions for {say['assumptions']}; "
        f"and new origins for {say['new_origins']}."
    ]
    if say["actual"]:
        words.append(f"The origins that were forecast moved by {say['actual']}, against {say['expected']} expected.")
    if "percentile" in outcomes:
        outcomes = outcomes.assign(percentile=outcomes["percentile"] / 100)
        words[-1] += " The percentile is the chance that the previous forecast gave to a lower amount."
    tables = [Sheet("Change in the ultimate", rolled.table), Sheet("Actual against expected", outcomes)]
    return Section("Since the previous valuation", words, tables, list(rolled.notes))
