"""The benchmark methods, in NumPy."""

from bayesreserve.classical.chain_ladder import ChainLadder, Mack
from bayesreserve.classical.dcl import DoubleChainLadder, DoubleChainLadderBootstrap, extract_priors
from bayesreserve.classical.log_linear import LogLinear

__all__ = ["ChainLadder", "DoubleChainLadder", "DoubleChainLadderBootstrap", "LogLinear", "Mack", "extract_priors"]
