"""The arguments that several commands take, and the specification that they add up to."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve import datasets
from bayesreserve.data import DataError
from bayesreserve.spec import Specification, read_specification
from bayesreserve.spec.settings import parse_setting
from bayesreserve.spec.sources import Sources

Source = Annotated[str, typer.Argument(help="A file, a bundled data set's name, or a TOML specification.")]
Cumulative = Annotated[
    bool | None, typer.Option("--cumulative/--incremental", help="Whether the files hold running totals.")
]
Counts = Annotated[str | None, typer.Option(metavar="FILE", help="Numbers of reported claims.")]
PaidCounts = Annotated[str | None, typer.Option(metavar="FILE", help="Numbers of non-zero payments.")]
Incurred = Annotated[str | None, typer.Option(metavar="FILE", help="Paid plus case estimates.")]
Premium = Annotated[str | None, typer.Option(metavar="FILE", help="Premium by origin.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A model argument, as in 'tail=between(1.01, 1.05)'."),
]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same draws.")]
Draws = Annotated[int | None, typer.Option(help="Draws in all.  [default: 4000]")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]


def specification(
    source: str, settings: list[str] | None, seed: int | None, draws: int | None, **data: Any
) -> Specification:
    """Start from the source, and let each flag that was given override it."""
    if source.lower().endswith(".toml"):
        spec = read_specification(source)
    elif Path(source).is_file():
        spec = Specification(Sources(paid=source))
    elif source in datasets.catalogue().index:
        spec = Specification(Sources(dataset=source))
    else:
        names = ", ".join(datasets.catalogue().index)
        raise DataError(f"{source} is neither a file nor a bundled data set ({names}).")
    return replace(
        spec,
        sources=replace(spec.sources, **{name: value for name, value in data.items() if value is not None}),
        settings={**spec.settings, **dict(map(parse_setting, settings or []))},
        seed=spec.seed if seed is None else seed,
        draws=spec.draws if draws is None else draws,
    )
