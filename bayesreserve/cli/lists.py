"""The ``models`` and ``datasets`` commands."""

from __future__ import annotations

from dataclasses import fields
from inspect import getdoc
from textwrap import fill
from typing import Annotated

import typer

from bayesreserve.datasets import catalogue
from bayesreserve.spec import DEFAULT_MODEL, MODELS, make_model


def models(name: Annotated[str | None, typer.Argument(help="A model to describe in full.")] = None) -> None:
    """List the models and the arguments that --set takes."""
    if name:
        print(f"{getdoc(type(make_model(name)))}\n\nDefaults\n--------\n{make_model(name)}")
        return
    for each, model in MODELS.items():
        purpose = str(getdoc(model)).splitlines()[0]
        _entry(each, f"{purpose}{' (The default.)' * (each == DEFAULT_MODEL)}")
        _entry("", f"Takes: {', '.join(field.name for field in fields(model)) or 'nothing'}")
    _entry("", "`bayesreserve portfolio` also takes hierarchical and portfolio-link-ratios.")


def datasets() -> None:
    """List the bundled data sets and their sources."""
    for name, row in catalogue().iterrows():
        _entry(name, f"{row['description']} Holds: {row['measures']}.")
        _entry("", f"Source: {row['source']}")


def _entry(name: str, text: str) -> None:
    print(fill(text, 110, initial_indent=f"{name:<22}", subsequent_indent=" " * 22))
