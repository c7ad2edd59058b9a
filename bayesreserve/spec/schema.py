"""The keys that a specification may hold."""

from __future__ import annotations

from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesreserve.data import DataError


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Data(_Table):
    dataset: str | None = None
    paid: str | None = None
    incurred: str | None = None
    counts: str | None = None
    paid_counts: str | None = None
    premium: str | list[float] | dict[str, float] | None = None
    cumulative: bool | None = None
    sheet: str | None = None
    cells: str | None = None
    columns: dict[str, str] | None = None
    select: dict[str, str | int] | None = None
    combine: bool | None = None
    origin_grain: str | None = None
    development_grain: str | None = None
    year_end: int | None = None
    valuation: str | int | date | None = None
    as_of: str | int | date | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    embedded: dict[Literal["paid", "incurred", "counts", "paid_counts"], Any] | None = None


class _Sampling(_Table):
    seed: int | None = None
    draws: int = 4000


class Document(_Table):
    """A whole specification."""

    format: Literal[1] = 1
    data: _Data
    model: dict[str, Any] = {}
    sampling: _Sampling = _Sampling()
    workshop: dict[str, Any] | None = None


def checked(document: dict[str, Any]) -> Document:
    """Check a parsed specification, naming the first key at fault."""
    try:
        return Document.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = [str(part) for part in first["loc"]]
        if first["type"] != "extra_forbidden":
            raise DataError(f"{'.'.join(place[:2])}: {first['msg']}.") from None
        table: type[_Table] = Document if len(place) == 1 else _Data if place[0] == "data" else _Sampling
        raise DataError(f"{'.'.join(place)} is unknown. The keys there are: {', '.join(table.model_fields)}.") from None
