"""The benchmark methods, in NumPy."""

from bayesreserve.classical.bootstrap import Bootstrap
from bayesreserve.classical.chain_ladder import ChainLadder, Mack
from bayesreserve.classical.continuous import ContinuousChainLadder
from bayesreserve.classical.dcl import DoubleChainLadder, DoubleChainLadderBootstrap, extract_priors
from bayesreserve.classical.exposure import Additive, Separation
from bayesreserve.classical.glm import GLM
from bayesreserve.classical.log_linear import LogLinear
from bayesreserve.classical.loss_ratio import LossRatio
from bayesreserve.classical.munich import Munich
from bayesreserve.classical.ratios import AverageCost, GrossingUp
from bayesreserve.classical.regression import LinkRegression

__all__ = [
    "GLM",
    "Additive",
    "AverageCost",
    "Bootstrap",
    "ChainLadder",
    "ContinuousChainLadder",
    "DoubleChainLadder",
    "DoubleChainLadderBootstrap",
    "GrossingUp",
    "LinkRegression",
    "LogLinear",
    "LossRatio",
    "Mack",
    "Munich",
    "Separation",
    "extract_priors",
]
