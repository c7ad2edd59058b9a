"""The ``fit`` command."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve import reporting
from bayesreserve.cli import options
from bayesreserve.cli.output import print_json, print_notes, print_table, records
from bayesreserve.data import DataError
from bayesreserve.reporting.writing import check_report_path
from bayesreserve.results import Forecast, Result
from bayesreserve.results.files import check_writable
from bayesreserve.risk.benchmark import beside_chain_ladder
from bayesreserve.validation import Comparison, compare


@options.with_data_flags
def fit(
    source: options.Source,
    data: dict[str, Any],
    model: options.Models = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    draws: options.Draws = None,
    as_json: options.Json = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE.nc", help="Save the whole fit.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report, as .html or .xlsx.")] = None,
) -> None:
    """Fit a model and print the reserve by origin, with its range; or several, side by side."""
    spec = options.specification(source, settings, seed, draws, **data)
    methods = spec.models(model or [spec.name])
    if len(methods) > 1:
        if save or report:
            raise DataError("--save and --report take one fit. Give one --model.")
        comparison = compare(options.read_claims(spec), methods, seed=spec.seed, draws=spec.draws)
        _show_several(comparison, as_json)
        raise typer.Exit(0 if comparison.converged else 3)
    if save:
        check_writable(save)
        if save.suffix != ".nc":
            raise DataError(f"--save writes NetCDF, so name a file that ends in .nc, not {save}.")
    if report:
        check_report_path(report)
    result = methods[0].fit(options.read_claims(spec), seed=spec.seed, draws=spec.draws)
    if save and not isinstance(result, Forecast):
        raise DataError(f"--save keeps draws, and {result.model.name} has none. Use --json to keep its figures.")
    _show(result, as_json)
    if save:
        result.save(save)
    if report:
        reporting.report(result, report)
    if not result.converged:
        raise typer.Exit(3)


def _show(result: Result, as_json: bool) -> None:
    table, more = beside_chain_ladder(result)
    print_notes([*result.notes, *more])
    if as_json:
        print_json(_document(result))
        return
    print(f"{type(result.model).__name__} on {result.data.main.source}")
    parts = {name: result.part(name).summary()["reserve"] for name in result.parts}
    print_table(table.drop(columns=["p50", "p75"]).assign(**parts))
    if isinstance(result, Forecast):
        print(f"{result.diagnostics} Monte Carlo error {result.diagnostics.mc_error:,.0f}. Seed {result.seed}.")


def _show_several(comparison: Comparison, as_json: bool) -> None:
    print_notes(comparison.notes)
    if as_json:
        fits = [_document(result) for result in comparison.results.values()]
        print_json({"models": fits, "converged": comparison.converged, "notes": comparison.notes})
    else:
        print_table(comparison.summary())


def _document(result: Result) -> dict[str, Any]:
    table, more = beside_chain_ladder(result)
    *origins, total = records(table)
    document: dict[str, Any] = {"model": result.model.name, "origins": origins, "total": total}
    document |= {"converged": result.converged, "notes": [*result.notes, *more]}
    document["cash_flows"] = records(result.cash_flows())
    if result.parts:
        document["parts"] = {name: records(result.part(name).summary()) for name in result.parts}
    if isinstance(result, Forecast):
        document |= {"seed": result.seed, "diagnostics": asdict(result.diagnostics)}
    return document
