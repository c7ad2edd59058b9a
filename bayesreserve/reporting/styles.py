"""How a column of figures is shown, alike in a page and in a workbook."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

Kind = Literal["amount", "percent", "ratio", "plain"]

_KINDS: Mapping[str, Kind] = {"cv": "percent", "share": "percent", "percentile": "percent", "confidence": "percent"}
_HEADINGS = {"sd": "SD", "cv": "CV", "rbns": "RBNS", "ibnr": "IBNR", "tvar": "TVaR"}


class Style(NamedTuple):
    """A number format, in Python's terms and in Excel's."""

    python: str
    excel: str

    def text(self, value: object) -> str:
        """Write one cell; a figure that does not exist is left empty."""
        if is_blank(value):
            return ""
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, Real):
            return str(value) if self == PLAIN and isinstance(value, Integral) else format(float(value), self.python)
        return str(value)


PLAIN = Style("z.6g", "General")
_WHOLE = Style("z,.0f", "#,##0")
_FIXED = {"percent": Style("z.1%", "0.0%"), "ratio": Style("z,.3f", "#,##0.000"), "plain": PLAIN}


def is_blank(value: object) -> bool:
    """Tell whether a cell holds nothing."""
    return value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value))


def amount_style(size: float) -> Style:
    """Choose the decimals that suit amounts of up to this size."""
    if size >= 1000 or not size > 0:
        return _WHOLE
    digits = int(np.clip(3 - np.floor(np.log10(size)), 2, 10))
    return Style(f"z,.{digits}f", f"#,##0.{'0' * digits}")


def column_styles(table: pd.DataFrame, kinds: Mapping[str, Kind] | Kind | None = None) -> list[Style]:
    """Give each column its format. Columns are amounts unless ``kinds`` or a name such as "cv" says otherwise."""
    given = dict.fromkeys(table.columns, kinds) if isinstance(kinds, str) else {**_KINDS, **(kinds or {})}
    chosen = [given.get(name, "amount") for name in table.columns]
    sizes = np.abs(table.loc[:, [kind == "amount" for kind in chosen]].select_dtypes("float").to_numpy(dtype=float))
    amounts = amount_style(float(sizes[np.isfinite(sizes)].max(initial=0)))
    return [
        _FIXED.get(kind, _WHOLE if pd.api.types.is_integer_dtype(dtype) else amounts)
        for kind, dtype in zip(chosen, table.dtypes, strict=True)
    ]


def heading(name: object) -> str:
    """Turn a column's name into its heading, as in "Chain ladder" or "99.5%"."""
    words = [_HEADINGS.get(word, re.sub(r"^p(\d[\d.]*)$", r"\1%", word)) for word in str(name).split("_")]
    text = " ".join(words)
    return text[:1].upper() + text[1:]


def headings(table: pd.DataFrame, verbatim: bool) -> list[str]:
    """Head the index's levels and then the columns, which stay as they are if ``verbatim``."""
    levels = [heading(name or "") for name in table.index.names]
    return [*levels, *map(str if verbatim else heading, table.columns)]


def labelled_rows(table: pd.DataFrame) -> list[tuple[tuple[object, ...], tuple[object, ...]]]:
    """List each row's labels and values."""
    rows = table.itertuples(name=None)
    return [(label if table.index.nlevels > 1 else (label,), tuple(values)) for label, *values in rows]
