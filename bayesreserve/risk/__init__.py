"""From a distribution to the booked figure: discounting, risk adjustment, the one-year view and the roll-forward."""

from bayesreserve.risk.adjustment import implied_confidence, risk_adjustment
from bayesreserve.risk.discounting import discount
from bayesreserve.risk.emergence import one_year
from bayesreserve.risk.movement import roll_forward

__all__ = ["discount", "implied_confidence", "one_year", "risk_adjustment", "roll_forward"]
