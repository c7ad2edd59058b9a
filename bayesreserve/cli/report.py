"""The ``report`` command."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, cast

import typer

from bayesreserve import reporting
from bayesreserve.cli.output import print_notes
from bayesreserve.data import DataError
from bayesreserve.reporting.writing import check_report_path
from bayesreserve.risk.discounting import Timing
from bayesreserve.spec import load


def report(
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A fit saved with --save.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="An .html or .xlsx file.  [default: FIT.html]")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    rate: Annotated[str, typer.Option(help="A discount rate, as in 0.03, or a curve, as in 1=0.03,5=0.035.")] = "0",
    timing: Annotated[str, typer.Option(help="Payments fall at the start, middle or end of a period.")] = "middle",
    confidence: Annotated[float, typer.Option(help="The level of the risk adjustment.")] = 0.75,
    cost_of_capital: Annotated[float, typer.Option(help="The yearly charge on capital.")] = 0.06,
    booked: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="A booked reserve, to find its confidence level.")
    ] = None,
    previous: Annotated[Path | None, typer.Option(metavar="LAST.nc", help="Roll forward from this fit.")] = None,
) -> None:
    """Write a saved fit's report, as one HTML page or an Excel workbook."""
    rates, result = _rates(rate), load(fit)
    last = load(previous) if previous else None
    output = output or fit.with_suffix(".html")
    check_report_path(output)
    if any(saved and saved.resolve() == output.resolve() for saved in (fit, previous)):
        raise DataError(f"The report would replace the saved fit {output}. Give another --output.")
    reporting.report(
        result,
        output,
        title=title,
        rate=rates,
        timing=cast(Timing, timing),
        confidence=confidence,
        cost_of_capital=cost_of_capital,
        booked=None if booked is None else _amount(booked),
        previous=last,
    )
    print_notes(
        [*result.diagnostics.warning, *(f"{previous}: {w}" for w in (last.diagnostics.warning if last else ()))]
    )
    print(output)
    if not result.converged or (last and not last.converged):
        raise typer.Exit(3)


def _amount(text: str) -> float:
    """Read an amount, also as the tables print it."""
    try:
        return float(text.replace(",", "") if re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d*)?", text) else text)
    except ValueError:
        raise DataError(f"Cannot read --booked {text}. Write it as 13500000 or 13,500,000.") from None


def _rates(text: str) -> float | dict[float, float]:
    try:
        if "=" not in text:
            return float(text)
        points = [(float(term), float(rate)) for term, rate in (point.split("=") for point in text.split(","))]
    except ValueError:
        raise DataError(f"Cannot read --rate {text}. Write 0.03, or years=rate as in 1=0.03,5=0.035.") from None
    if len(dict(points)) < len(points):
        raise DataError(f"--rate {text} gives a term twice. Keep one rate for each.")
    return dict(points)
