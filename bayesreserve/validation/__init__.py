"""Back-tests, scores and tests of assumptions."""

from bayesreserve.validation.backtesting import Backtest, backtest
from bayesreserve.validation.blend import Blend

__all__ = ["Backtest", "Blend", "backtest"]
