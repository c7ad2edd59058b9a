"""Where the data of a fit come from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesreserve import datasets
from bayesreserve.data import Claims, DataError
from bayesreserve.data.claims import MEASURES
from bayesreserve.reading import read_premium, read_triangle


@dataclass(frozen=True)
class Sources:
    """A bundled data set, files, or a data set with some measures replaced by files."""

    dataset: str | None = None
    paid: str | None = None
    incurred: str | None = None
    counts: str | None = None
    paid_counts: str | None = None
    premium: str | Sequence[float] | Mapping[str, float] | None = None
    cumulative: bool | None = None

    def relative_to(self, folder: Path) -> Sources:
        """Take the file names as relative to a folder."""
        files = {name: getattr(self, name) for name in (*MEASURES, "premium")}
        moved: dict[str, Any] = {name: str(folder / file) for name, file in files.items() if isinstance(file, str)}
        return replace(self, **moved)

    def read(self) -> Claims:
        """Read the claims."""
        parts: dict[str, Any] = {}
        if self.dataset:
            parts |= datasets.load(self.dataset).triangles
        for measure in MEASURES:
            if file := getattr(self, measure):
                parts[measure] = read_triangle(file, cumulative=self.cumulative)
        if not parts:
            raise DataError("No data are named. Give dataset or paid under [data].")
        if self.premium is not None:
            parts["premium"] = read_premium(self.premium) if isinstance(self.premium, str) else self.premium
        return Claims(**parts)
