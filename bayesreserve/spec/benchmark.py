"""The chain ladder's reserve, set beside another method's."""

from __future__ import annotations

import pandas as pd

from bayesreserve.bayesian.business import tail_curve
from bayesreserve.classical import ChainLadder
from bayesreserve.data import DataError
from bayesreserve.results import Forecast, Result


def beside_chain_ladder(result: Result) -> tuple[pd.DataFrame, list[str]]:
    """Add to a forecast's summary the chain ladder with its exclusions and mean tail, or say why not."""
    table, settings = result.summary(), result.model.settings()
    if not isinstance(result, Forecast):
        return table, []
    shared = {name: settings[name] for name in ("exclude", "exclude_diagonals") if name in settings}
    tail = settings.get("tail")
    factor = 1.0 if tail is None or isinstance(tail, str | bool) else tail_curve(tail).mean
    try:
        reserves = ChainLadder(tail=factor, **shared).fit(result.data).summary()["reserve"]
    except DataError as error:
        return table, [f"There is no chain ladder to compare with. {error}"]
    return table.assign(chain_ladder=reserves), []
