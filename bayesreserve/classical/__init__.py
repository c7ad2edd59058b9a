"""The benchmark methods, in NumPy."""

from bayesreserve.classical.chain_ladder import ChainLadder, Mack
from bayesreserve.classical.log_linear import LogLinear

__all__ = ["ChainLadder", "LogLinear", "Mack"]
