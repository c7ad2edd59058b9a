"""The ``workshop`` command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve.cli import options
from bayesreserve.elicitation import Workshop
from bayesreserve.elicitation.serving import require_extra, serve


@options.with_data_flags
def workshop(
    source: options.Source,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="A Bayesian model.  [default: bf]")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="[default: SOURCE-workshop.toml]")] = None,
    question: Annotated[list[str] | None, typer.Option(metavar="KEY", help="As in tail; may be repeated.")] = None,
    calibration: Annotated[int | None, typer.Option(help="Questions on which experts earn their weights.")] = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    port: Annotated[int, typer.Option(help="0 takes any free port.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the record as a page, and stop.")
    ] = None,
    *,
    data: dict[str, Any],
    settings: options.Settings = None,
    seed: options.Seed = None,
    draws: options.Draws = None,
) -> None:
    """Serve an elicitation workshop on this computer. Give its record as SOURCE to resume it."""
    if not export:
        require_extra()  # Before a record is written.
    spec = options.specification(source, settings, seed, draws, **data)
    if spec.is_record:
        others = (model, record, question, calibration, title, settings, seed, draws, *data.values())
        if any(each is not None for each in others):
            raise typer.BadParameter("A record resumes as it is. Only --port, --no-browser and --export apply to it.")
        shop = Workshop.resume(source)
    else:
        from_file = source.lower().endswith(".toml")
        shop = Workshop(
            options.read_claims(spec),
            spec.with_model(model or (None if from_file else "bf")).model(),
            record or f"{Path(source).stem}-workshop.toml",
            questions=question,
            calibration=calibration,
            title=title,
            seed=spec.seed,
            draws=spec.draws if from_file else draws,
        )
    if export:
        shop.export(export)
    else:
        serve(shop.path, port, browser)
