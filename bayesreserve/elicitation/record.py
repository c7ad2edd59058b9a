"""The workshop's record: a log that only grows, inside a specification that ``bayesreserve fit`` runs."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesreserve.data import DataError
from bayesreserve.results.files import replacing

FORMAT = 1
_HEADER = """\
# A bayesreserve workshop record. `bayesreserve fit` on this file gives the agreed reserve, and
# `bayesreserve workshop` on it resumes. [model] is rewritten from the log at every change.
"""


class Entry(BaseModel):
    """One thing that happened. A later entry on the same matter revises an earlier one, and both are kept."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    at: datetime
    kind: Literal["expert", "judgement", "reveal", "consensus", "weights"]
    who: str | None = None
    question: str | None = None
    judgement: dict[str, Any] | None = None
    chips: dict[str, list[float]] | None = None
    weights: dict[str, float] | Literal["equal", "earned"] | None = None
    why: str | None = None


class Record(BaseModel):
    """The [workshop] table."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Literal[1] = 1
    title: str
    start: dict[str, Any]
    questions: list[str]
    calibration: int = 0
    log: list[Entry] = []


def read_record(path: Path) -> Record:
    """Read the [workshop] table of a record."""
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))["workshop"]
        if table.get("format", FORMAT) > FORMAT:
            raise DataError(
                f"{path} has workshop format {table['format']}; this release reads up to {FORMAT}. Upgrade."
            )
        return Record.model_validate(table)
    except KeyError:
        raise DataError(f"{path} is not a workshop record. Choose another name for the record.") from None
    except (OSError, UnicodeError, TypeError, AttributeError, tomllib.TOMLDecodeError, ValidationError) as error:
        raise DataError(f"{path} cannot be read as a workshop record: {' '.join(str(error).split())[:200]}") from None


def write_record(path: Path, record: Record, specification: Mapping[str, Any]) -> None:
    """Write the whole file atomically."""
    import tomli_w

    parts = {key: value for key, value in specification.items() if key != "data"}
    document = without_none({**parts, "workshop": record.model_dump(), "data": specification["data"]})
    with replacing(path) as temporary:
        temporary.write_text(_HEADER + tomli_w.dumps(document), encoding="utf-8", errors="replace")


def without_none(value: Any) -> Any:
    """Drop the keys that have no value, since TOML has no null."""
    if isinstance(value, Mapping):
        return {key: without_none(each) for key, each in value.items() if each is not None}
    return [without_none(each) for each in value] if isinstance(value, list | tuple) else value
