"""The double chain ladder, which splits the reserve by whether a claim has been reported."""

from bayesreserve.classical.dcl.bootstrap import DoubleChainLadderBootstrap
from bayesreserve.classical.dcl.estimator import DoubleChainLadder
from bayesreserve.classical.dcl.extraction import extract_priors

__all__ = ["DoubleChainLadder", "DoubleChainLadderBootstrap", "extract_priors"]
