"""The ``portfolio`` command."""

from __future__ import annotations

import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, cast

import pandas as pd
import typer

from bayesreserve import datasets
from bayesreserve import portfolio as portfolios
from bayesreserve.cli import options
from bayesreserve.cli.output import print_json, print_notes, print_table, records
from bayesreserve.data import DataError, DataWarning, listing
from bayesreserve.portfolio.allocation import Measure, check_margin, margin_words
from bayesreserve.portfolio.segments import Segment, check_names
from bayesreserve.reading import read_segments
from bayesreserve.reporting.writing import check_report_path
from bayesreserve.spec import MODELS, Specification
from bayesreserve.spec.settings import parse_setting

_JOINT = {each.name: each for each in (portfolios.Hierarchical, portfolios.PortfolioLinkRatios)}


@options.with_data_flags
def portfolio(
    sources: Annotated[list[str], typer.Argument(help="One long file, or a specification or file for each segment.")],
    by: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Names the segments. May be repeated.")] = None,
    *,
    data: dict[str, Any],
    model: Annotated[str | None, typer.Option(metavar="NAME", help=f"Any model, or {' or '.join(_JOINT)}.")] = None,
    settings: options.Settings = None,
    correlation: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="Between segments: a number, a CSV matrix, or 'residuals' (the default)."),
    ] = None,
    prob: Annotated[float, typer.Option(help="The confidence level of the risk margin.")] = 0.95,
    measure: Annotated[str, typer.Option(metavar="NAME", help="The margin: quantile, tvar or sd.")] = "quantile",
    output: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keeps each segment, for a rerun to skip.  [default: SOURCE-fits]"),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes.  [default: one for each core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler instead.")] = None,
    seed: options.Seed = None,
    draws: options.Draws = None,
    as_json: options.Json = False,
    report: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Write a page (.html) or workbook (.xlsx), or both.")
    ] = None,
    poolability: Annotated[bool, typer.Option("--poolability", help="Only test whether they develop alike.")] = False,
) -> None:
    """Fit many segments and add them up. Exit status 2 also means that some failed and the rest are shown."""
    check_margin(prob, measure)
    for path in report or ():
        check_report_path(path)
    if model not in (None, "default", *MODELS, *_JOINT):
        raise DataError(f"There is no model {model!r}. The models are: {', '.join([*MODELS, *_JOINT])}.")
    joint = _joint(model, settings) if model in _JOINT else None
    folder = output or Path(f"{Path(sources[0]).stem if len(sources) == 1 else 'portfolio'}-fits")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        segments, own_seed = _segments(sources, by or [], model, settings, data)
        if poolability:
            test = portfolios.poolability(segments)
            print_json(asdict(test) | {"poolable": test.poolable}) if as_json else print(test)
            return
        seed = own_seed if seed is None else seed
        run: dict[str, Any] = {"seed": seed, "draws": draws, "workers": workers, "scheduler": scheduler}
        result = portfolios.fit(segments, joint, correlation=_correlation(correlation), output=folder, **run)
    for warning in caught:
        if issubclass(warning.category, DataWarning):
            print(f"Warning: {warning.message}", file=sys.stderr)
    for name, reason in result.failures.items():
        print(f"Error: {name}: {reason}", file=sys.stderr)
    if not result.names:
        raise DataError("No segment could be fitted.")
    fitted = len(result.names) - len(result.skipped)
    print(f"Fitted {fitted:,} and kept {len(result.skipped):,} unchanged, in {folder}.", file=sys.stderr)
    _show(result, prob, cast(Measure, measure), as_json)
    for path in report or ():
        result.report(path, prob, cast(Measure, measure))
    if not (result.complete and result.converged):
        raise typer.Exit(3 if result.complete else 2)


def _joint(name: Any, settings: list[str] | None) -> Any:
    try:
        return _JOINT[name](**dict(map(parse_setting, settings or [])))
    except TypeError as error:
        raise DataError(str(error)) from None


def _segments(
    sources: list[str], by: list[str], model: str | None, settings: list[str] | None, data: dict[str, Any]
) -> tuple[dict[str, Any], int | None]:
    """Split one long file, with the seed of its specification, or take each source as a segment."""

    def specified(source: str) -> Specification:
        if model not in _JOINT:
            return options.specification(source, settings, None, None, **data).with_model(model)
        spec = options.specification(source, None, None, None, **data)
        if spec.settings:
            print_notes([f"{source}: {model} takes its data, and none of its settings ({listing(spec.settings)})."])
        return spec

    first = sources[0]
    if len(sources) == 1 and (by or not (first.lower().endswith(".toml") or first in datasets.catalogue().index)):
        spec = specified(first)
        return _split(spec, by), spec.seed
    if by:
        raise DataError("--by splits one long file. With several sources, each is a segment.")
    names, segments = [Path(each.rpartition("#")[2]).stem for each in sources], dict[str, Any]()
    check_names(names)
    for name, source in zip(names, sources, strict=True):
        try:
            segments[name] = specified(source)
        except DataError as error:
            segments[name] = error
    return segments, None


def _split(spec: Specification, by: list[str]) -> dict[str, Any]:
    files, model = spec.sources, spec.model()
    apart = [name for name in ("dataset", "incurred", "counts", "paid_counts", "premium") if getattr(files, name)]
    if apart:
        raise DataError(f"A long file holds every segment's measures as columns, so {listing(apart)} cannot apply.")
    segments: dict[str, Any] = dict(read_segments(files.paid, by, **files.reading_options()))
    for name, claims in segments.items():
        try:
            if not isinstance(claims, DataError):
                cut = claims if files.as_of is None else claims.as_of(files.as_of)
                segments[name] = Segment(cut, model, draws=spec.draws)
        except DataError as error:
            segments[name] = error
    return segments


def _correlation(text: str | None) -> Any:
    if text in (None, "residuals"):
        return text
    try:
        return float(str(text))
    except ValueError:
        pass
    try:
        with Path(str(text)).open(encoding="utf-8-sig") as file:
            cells = pd.read_csv(file, header=None, dtype=str, keep_default_na=False).map(str.strip).to_numpy()
        return pd.DataFrame(cells[1:, 1:], cells[1:, 0], cells[0, 1:]).astype(float)
    except (OSError, ValueError) as error:
        raise DataError(
            "--correlation takes a number, 'residuals', or a CSV file of numbers with the segments' names in its "
            f"first row and column. Cannot read {text}: {error}"
        ) from None


def _show(result: portfolios.Portfolio, prob: float, measure: Measure, as_json: bool) -> None:
    summary, own = result.summary(), result.segment_notes
    allocation = result.allocation(prob, measure) if summary["sd"].notna().all() else None
    shared = [note for note in own[result.names[0]] if all(note in notes for notes in own.values())]
    print_notes(f"{name}: {note}" for name, notes in own.items() for note in notes if note not in shared)
    print_notes([*shared, *result.notes])
    if not as_json:
        print_table(summary.drop(columns=["p50", "p75"]))
        if allocation is not None and len(result.names) > 1:
            print(f"\nRisk margin: {margin_words(prob, measure)}")
            print_table(allocation)
        print(f"Seed {result.seed}.")
        return
    if allocation is not None:
        summary = summary.join(allocation[["alone", "allocated", "benefit"]])
    *rows, last = records(summary)
    document = {
        "segments": [row | {"notes": own[row["segment"]]} for row in rows],
        "total": last if result.complete else None,
        "complete": result.complete,
        "failures": result.failures,
        "converged": result.converged,
        "margin": {"measure": measure, "prob": prob},
        "correlation": None if allocation is None else result.correlation.to_numpy().tolist(),
    }
    print_json(document | {"seed": result.seed, "skipped": result.skipped, "notes": result.notes})
