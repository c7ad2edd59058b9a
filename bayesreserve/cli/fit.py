"""The ``fit`` command."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve.cli import options
from bayesreserve.cli.output import print_json, print_notes, print_table, records
from bayesreserve.data import DataError
from bayesreserve.results import Forecast, Result
from bayesreserve.results.files import check_writable
from bayesreserve.spec.benchmark import beside_chain_ladder


@options.with_data_flags
def fit(
    source: options.Source,
    data: dict[str, Any],
    model: Annotated[str | None, typer.Option(metavar="NAME", help="See `bayesreserve models`.")] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    draws: options.Draws = None,
    as_json: options.Json = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE.nc", help="Save the whole fit.")] = None,
) -> None:
    """Fit a model and print the reserve by origin, with its range."""
    spec = options.specification(source, settings, seed, draws, **data).with_model(model)
    method = spec.model()
    if save:
        check_writable(save)
        if save.suffix != ".nc":
            raise DataError(f"--save writes NetCDF, so name a file that ends in .nc, not {save}.")
    result = method.fit(options.read_claims(spec), seed=spec.seed, draws=spec.draws)
    if save and not isinstance(result, Forecast):
        raise DataError(f"--save keeps draws, and {spec.name} has none. Use --json to keep its figures.")
    show(result, as_json)
    if save:
        result.save(save)
    if not result.converged:
        raise typer.Exit(3)


def show(result: Result, as_json: bool) -> None:
    """Print one result."""
    table, more = beside_chain_ladder(result)
    notes = [*result.notes, *more]
    print_notes(notes)
    if as_json:
        *origins, total = records(table)
        document: dict[str, Any] = {"model": result.model.name, "origins": origins, "total": total}
        document |= {"converged": result.converged, "notes": notes, "cash_flows": records(result.cash_flows())}
        if result.parts:
            document["parts"] = {name: records(result.part(name).summary()) for name in result.parts}
        if isinstance(result, Forecast):
            document |= {"seed": result.seed, "diagnostics": asdict(result.diagnostics)}
        print_json(document)
        return
    print(f"{type(result.model).__name__} on {result.data.main.source}")
    parts = {name: result.part(name).summary()["reserve"] for name in result.parts}
    print_table(table.drop(columns=["p50", "p75"]).assign(**parts))
    if isinstance(result, Forecast):
        print(f"{result.diagnostics} Monte Carlo error {result.diagnostics.mc_error:,.0f}. Seed {result.seed}.")
