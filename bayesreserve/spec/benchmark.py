"""The chain ladder's reserve, set beside another method's."""

from bayesreserve.risk.benchmark import beside_chain_ladder

__all__ = ["beside_chain_ladder"]
