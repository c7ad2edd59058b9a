"""The workshop's record as one HTML page."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bayesreserve.data import DataError
from bayesreserve.elicitation import plots, tables
from bayesreserve.reporting.page import write_page
from bayesreserve.results.files import check_writable

if TYPE_CHECKING:
    from bayesreserve.elicitation.workshop import Workshop


def export(shop: Workshop, path: Path) -> None:
    """Write the result, each question's answers, and the whole log."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"The record is exported as a page, so name a file that ends in .html, not {path}.")
    check_writable(path)
    forecast = shop.forecast()
    asked = [
        (question, shop.plot_answers(key), tables.answers(shop, key), tables.in_use(shop, key))
        for key, question in shop.questions.items()
        if shop.answers(key) or question in shop._minutes.agreed()
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # The tables hold every name in full.
        write_page(
            path,
            "workshop.html",
            package=__package__,
            title=shop.title,
            subtitle=f"Experts: {', '.join(f'{name} (weight {w:.0%})' for name, w in shop.weights.items())}",
            alerts=[*forecast.diagnostics.warning, *shop.conflicts()],
            shop=shop,
            forecast=forecast,
            tables=tables,
            asked=asked,
            views=plots.views(shop.views()),
        )
