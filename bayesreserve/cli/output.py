"""Tables to standard output, notes to standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayesreserve.results.result import as_text


def print_table(table: pd.DataFrame) -> None:
    """Print a table of amounts in full, whatever the terminal's width."""
    print(as_text(table).reset_index().rename(columns=lambda name: name.replace("_", " ")).to_string(index=False))


def print_notes(notes: Iterable[str]) -> None:
    """Print notes on standard error."""
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Turn a table into a list of rows, with its labels as text."""
    labelled = table.reset_index().astype(dict.fromkeys(table.index.names, str))
    return list(labelled.to_dict("records"))


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON, with null for a figure that does not exist."""
    print(json.dumps(_finite(document), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
